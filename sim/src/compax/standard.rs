//! A drive's side of the standard protocol (chapter 8). It reads telegrams with its own code, and not the master's.

use std::time::Duration;

use softphy_wire::compax::uart::{Character, Format};

use super::Axis;

const CR: u8 = 0x0D;
const BROADCAST: u8 = 32;
/// The document has no number for a command that a drive does not know, so this one is made up.
const UNKNOWN_COMMAND: &str = "E60";

pub struct Interface {
    /// `None` on RS-232.
    address: Option<u8>,
    p196: u8,
    format: Format,
    telegram: Vec<u8>,
    has_parity_error: bool,
    last_character: Duration,
    buffer: Option<String>,
}

impl Interface {
    pub fn new(address: Option<u8>, p196: u8, format: Format) -> Self {
        Self {
            address,
            p196,
            format,
            telegram: Vec::new(),
            has_parity_error: false,
            last_character: Duration::ZERO,
            buffer: None,
        }
    }

    pub fn has(&self, bit: u8) -> bool {
        self.p196 >> bit & 1 == 1
    }

    /// When a telegram that is for it will have paused too long (8.6).
    pub fn due(&self) -> Option<Duration> {
        let is_watched = self.has(4) && !self.telegram.is_empty();
        // It knows a character only at its end, and has begun to receive the next by then.
        is_watched.then(|| self.last_character + self.format.time(1 + 5 + 1))
    }

    pub fn time_out(&mut self) -> Option<Vec<u8>> {
        let is_for_it = self.digits() < self.telegram.len() && self.addressee() == self.address;
        self.forget();
        is_for_it.then(|| self.reply("E73"))
    }

    /// Takes a character, and returns the reply if that ends a request.
    pub fn hear(&mut self, character: Character, axis: &mut Axis) -> Option<Vec<u8>> {
        if character.flaws.false_start || (self.has(0) && [0x11, 0x13].contains(&character.byte)) {
            return None;
        }
        self.last_character = character.time;
        self.has_parity_error |= character.flaws.name().is_some();
        if character.byte != b'\n' || !self.telegram.is_empty() {
            self.telegram.push(character.byte);
        }
        let end = self.end().filter(|end| self.telegram.len() == end + 1 + usize::from(self.has(3)));
        let Some(end) = end else {
            // Noise need never end, and more than 40 characters are all the same.
            if self.telegram.len() > 64 {
                self.telegram.remove(50);
            }
            return None;
        };
        let addressee = self.addressee();
        let text = (addressee == self.address || addressee == Some(BROADCAST)).then(|| self.serve(end, axis)).flatten();
        self.forget();
        text.filter(|_| addressee != Some(BROADCAST)).map(|text| self.reply(&text))
    }

    fn forget(&mut self) {
        self.telegram.clear();
        self.has_parity_error = false;
    }

    /// On RS-232 they are part of the command, which it then does not know.
    fn digits(&self) -> usize {
        self.telegram
            .iter()
            .take(if self.address.is_some() { 2 } else { 0 })
            .take_while(|byte| byte.is_ascii_digit())
            .count()
    }

    fn addressee(&self) -> Option<u8> {
        String::from_utf8_lossy(&self.telegram[..self.digits()]).parse().ok()
    }

    /// Where the end of text is. The control information of a binary telegram counts up to it.
    fn end(&self) -> Option<usize> {
        match *self.telegram.get(self.digits())? {
            control @ 0x81..=0x8F => Some(self.digits() + usize::from(control & 0x7F)),
            _ => self.telegram.iter().position(|&byte| byte == CR),
        }
    }

    /// Returns the data of the reply, unless none is wanted.
    fn serve(&mut self, end: usize, axis: &mut Axis) -> Option<String> {
        let errors = [
            (self.has_parity_error, "E70"),
            (self.telegram.len() > 40, "E71"),
            (
                self.has(3) && self.telegram[..end].iter().fold(self.telegram[end + 1], |sum, byte| sum ^ byte) != 0,
                "E72",
            ),
            (self.telegram[end] != CR, UNKNOWN_COMMAND),
        ];
        if let Some((_, error)) = errors.into_iter().find(|(is_so, _)| *is_so) {
            return Some(error.to_owned());
        }
        let data = &self.telegram[self.digits()..end];
        let text = match data {
            [0x80..=0xFF, binary @ ..] => binary_as_text(binary).unwrap_or_default(),
            _ => String::from_utf8_lossy(data).into_owned(),
        };
        let command = text.trim_end_matches([',', '/', '?', ' ']);
        let has_option = |option: char| text[command.len()..].contains(option);
        if command != "!" && !command.is_empty() {
            self.buffer = Some(command.to_owned());
        }
        let result = match &self.buffer {
            _ if has_option(',') => Some(String::new()),
            Some(buffered) if !command.is_empty() => axis.command(buffered),
            _ => None,
        };
        let data = result.map_or(UNKNOWN_COMMAND.to_owned(), |data| if has_option('?') { text.clone() } else { data });
        (!has_option('/')).then_some(data)
    }

    fn reply(&self, data: &str) -> Vec<u8> {
        let address = self.address.filter(|_| self.has(6)).map(|address| address.to_string()).unwrap_or_default();
        let body = address + data;
        let check = body.bytes().reduce(|sum, byte| sum ^ byte).unwrap_or(0);
        let end = if self.has(5) { "\r" } else { "\r\n>" };
        body.bytes().chain(end.bytes()).chain(self.has(3).then_some(check)).collect()
    }
}

/// The table of 8.2.1.
fn binary_as_text(data: &[u8]) -> Option<String> {
    let Some((&code, rest)) = data.split_first() else { return Some(String::new()) };
    let (value, rest) = rest.split_at_checked(match code {
        b'A' | b'R' | b'S' => 6,
        b'O' => 3,
        _ => 2,
    })?;
    let number = || {
        value.iter().rev().skip(1).fold(f64::from(value[5] as i8), |sum, &byte| 256.0 * sum + f64::from(byte))
            / 16_777_216.0
    };
    let text = match (code, value) {
        (b'A', _) => format!("POSA{}", number()),
        (b'R', _) => format!("POSR{}", number()),
        (b'S', _) => format!("SPEED{}", number()),
        (b'L', &[high, low]) => format!("ACCEL{}", 256 * u32::from(high) + u32::from(low)),
        (b'D', &[high, low]) => format!("ACCEL-{}", 256 * u32::from(high) + u32::from(low)),
        (b'O', &[0, output, state]) => format!("OUTPUT{output}={}", char::from(state)),
        _ => return None,
    };
    Some(text + &binary_as_text(rest)?)
}
