//! Text that people and devices wrote: reading it however it was saved, pointing into it, and printing it safely.

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::code_page::{self, Guess};

/// The largest network file or profile that is read. The largest legal network takes a twentieth of it.
const MOST_MEBIBYTES: u64 = 1;
const MOST_NAME_CHARACTERS: usize = 64;

/// A file that cannot be read, or says something wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileError {
    /// The file, as the user named it.
    pub path: PathBuf,
    /// The line at fault, counted from 1, if one is.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: String,
}

impl FileError {
    #[doc(hidden)]
    pub fn new(path: &Path, line: Option<usize>, cause: impl Into<String>) -> Self {
        Self { path: path.to_owned(), line, cause: cause.into() }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Printable(&self.path.to_string_lossy()))?;
        if let Some(line) = self.line {
            write!(f, " line {line}")?;
        }
        write!(f, ": {}", Printable(&self.cause))
    }
}

impl std::error::Error for FileError {}

/// The text of a file, with its name for messages.
#[derive(Clone, Debug)]
pub struct Source {
    path: PathBuf,
    text: String,
}

impl Source {
    /// Text that is already in memory. Any line ending will do.
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        Self { path: path.into(), text: text.replace("\r\n", "\n").replace('\r', "\n") }
    }

    /// Reads a file saved as UTF-8 or UTF-16.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Ok(Self::decode(path, &read_limited(path, MOST_MEBIBYTES)?))
    }

    /// The same for a format that is older than Unicode. If the file is neither, its code page is guessed, and a
    /// warning says so.
    pub fn read_legacy(path: &Path, most_mebibytes: u64) -> Result<(Self, Option<FileError>), FileError> {
        let bytes = read_limited(path, most_mebibytes)?;
        let (text, guess) = match unmarked_encoding(&bytes).decode(&bytes) {
            (_, encoding, true) if encoding == UTF_8 => code_page::decode(&bytes),
            (text, ..) => (text.into_owned(), None),
        };
        let warning = guess.map(|Guess { line, encoding }| {
            let cause = format!("not UTF-8, so read as {}; if its text looks wrong, save it as UTF-8", encoding.name());
            FileError::new(path, Some(line), cause)
        });
        Ok((Self::new(path, &text), warning))
    }

    /// Decodes a file's bytes. Those of a legacy code page become U+FFFD, which is harmless in a comment.
    pub fn decode(path: &Path, bytes: &[u8]) -> Self {
        Self::new(path, &unmarked_encoding(bytes).decode(bytes).0)
    }

    /// The file's name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The text, with plain line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The path of a file that this one names. That may have been written on Windows.
    pub fn neighbour(&self, name: &Path) -> PathBuf {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        Some(folder.join(name))
            .filter(|path| path.exists())
            .unwrap_or_else(|| folder.join(name.to_string_lossy().replace('\\', "/")))
    }

    /// Checks the name that this file gives to a node or a signal.
    pub fn name(&self, given: &Spanned<String>) -> Result<String, FileError> {
        let name = given.get_ref().trim();
        let cause = if name.is_empty() || name.chars().count() > MOST_NAME_CHARACTERS {
            format!("a name has 1 to {MOST_NAME_CHARACTERS} characters")
        } else if name.contains(char::REPLACEMENT_CHARACTER) {
            "the name is in a legacy code page: save the file as UTF-8".to_owned()
        } else {
            return Ok(name.to_owned());
        };
        Err(self.error(given.span(), cause))
    }

    /// The line, counted from 1, on which `span` starts.
    pub fn line_of(&self, span: Range<usize>) -> usize {
        1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
    }

    /// An error about the text at `span`.
    pub fn error(&self, span: Range<usize>, cause: impl Into<String>) -> FileError {
        FileError::new(&self.path, Some(self.line_of(span)), cause)
    }

    /// Parses the text as TOML.
    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        toml::from_str(&self.text).map_err(|error| {
            let cause = error.message().replace("unknown field", "unknown key").replace("missing field", "missing key");
            let cause = cause.replace("unknown variant", "unknown value").replace('\n', "; ");
            FileError::new(&self.path, error.span().map(|span| self.line_of(span)), cause)
        })
    }
}

fn read_limited(path: &Path, most_mebibytes: u64) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take((most_mebibytes << 20) + 1).read_to_end(&mut bytes))
        .map_err(|error| FileError::new(path, None, format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > most_mebibytes << 20 {
        return Err(FileError::new(path, None, format!("is larger than the limit of {most_mebibytes} MiB")));
    }
    Ok(bytes)
}

/// The encoding of text that starts with `bytes` and has no byte-order mark.
pub fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [0, 1..=0x7F, ..] => UTF_16BE,
        [1..=0x7F, 0, ..] => UTF_16LE,
        _ => UTF_8,
    }
}

fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// JSON or TOML with `\u` escapes for the characters that their writers let through, and that could steer a terminal.
/// Those can only stand in a string between double quotes, where the escape means the same.
pub fn escape_controls(encoded: String) -> String {
    let is_left_over = |c: char| c >= '\u{7f}' && steers_terminal(c);
    if !encoded.contains(is_left_over) {
        return encoded;
    }
    encoded.chars().map(|c| if is_left_over(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() }).collect()
}

/// Shows text with its control characters escaped, so that a name cannot steer the terminal.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = String::with_capacity(self.0.len());
        for c in self.0.chars() {
            if steers_terminal(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
        }
        f.pad(&shown)
    }
}

/// A time with its unit, such as `"100ms"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Time(pub Duration);

impl TryFrom<String> for Time {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        const LONGEST: Duration = Duration::from_secs(24 * 3600);
        match humantime::parse_duration(&text.replace(',', ".").replace('µ', "u")) {
            Ok(duration) if duration <= LONGEST => Ok(Self(duration)),
            Ok(_) => Err(format!("`{text}` is longer than the limit of 24 hours")),
            Err(_) => Err(format!("`{text}` is not a time: write it like \"100ms\" or \"2s\"")),
        }
    }
}

/// A data rate as people type it: `4M`, `4 Mbps`, `500 kbit/s`, `4000k`, `1,5M`.
pub fn bits_per_second(text: &str) -> Option<f64> {
    let plain: String = text.to_lowercase().replace(',', ".").split_whitespace().collect();
    let number =
        ["bit/s", "bits/s", "bps", "b/s", "bit", "baud", "bd", "hz"].iter().find_map(|unit| plain.strip_suffix(unit));
    let number = number.unwrap_or(&plain);
    let (digits, scale) = [("m", 1e6), ("k", 1e3)]
        .into_iter()
        .find_map(|(prefix, scale)| Some((number.strip_suffix(prefix)?, scale)))
        .unwrap_or((number, 1.0));
    digits.parse::<f64>().ok().map(|value| value * scale)
}

/// A rate in a file: a number, or text for [`bits_per_second`].
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(untagged, expecting = "expected a rate such as 9600 or \"100k\"")]
pub enum RateValue {
    /// Bits a second.
    Number(u32),
    /// The same with a prefix or a unit.
    Text(String),
}

impl fmt::Display for RateValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
