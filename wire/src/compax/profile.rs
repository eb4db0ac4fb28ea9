//! The order of the cyclic bytes, which the document leaves out.

use std::path::Path;

use serde::Deserialize;
use toml::Spanned;

use super::field_bus::{self, CYCLIC};
use crate::io::words;
use crate::text::{FileError, Source};

/// The fields of a drive's outputs in the order of softphy's own words, each with its length in bytes.
const TO_DRIVE: [(&str, usize); 3] = [("control", 2), ("outputs", 2), ("override", 2)];
/// The same for its inputs.
const FROM_DRIVE: [(&str, usize); 4] = [("status", 2), ("inputs", 2), ("outputs", 2), ("position", 4)];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    #[serde(rename = "bus")]
    _bus: String,
    #[serde(default)]
    confirmed: bool,
    to_drive: Spanned<Vec<String>>,
    from_drive: Spanned<Vec<String>>,
    byte_order: ByteOrder,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum ByteOrder {
    HighFirst,
    LowFirst,
}

/// The order of the field bus's cyclic bytes. The default is a guess, and unconfirmed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    is_confirmed: bool,
    /// For each byte on the line, its place among the bytes of softphy's words.
    to_drive: Vec<usize>,
    from_drive: Vec<usize>,
}

impl Default for Profile {
    fn default() -> Self {
        Self::from_toml(Self::PROVISIONAL_TOML).expect("the provisional profile is valid")
    }
}

impl Profile {
    /// The text of the default, to edit.
    pub const PROVISIONAL_TOML: &str = include_str!("provisional-profile.toml");

    /// Reads and checks a profile.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::parse(&Source::read(path.as_ref())?)
    }

    /// Reads and checks a profile from its text.
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        Self::parse(&Source::new("profile", text))
    }

    /// Whether its file says that a real drive has confirmed it.
    pub fn is_confirmed(&self) -> bool {
        self.is_confirmed
    }

    fn parse(source: &Source) -> Result<Self, FileError> {
        source.check_heading(crate::Bus::Compax)?;
        let file: File = source.parse_toml()?;
        let places = |given: &Spanned<Vec<String>>, fields: &[(&str, usize)]| {
            places(given.get_ref(), fields, file.byte_order).ok_or_else(|| {
                let names: Vec<_> = fields.iter().map(|(name, _)| name).collect();
                source.error(given.span(), format!("list each of {names:?} once"))
            })
        };
        Ok(Self {
            is_confirmed: file.confirmed,
            to_drive: places(&file.to_drive, &TO_DRIVE)?,
            from_drive: places(&file.from_drive, &FROM_DRIVE)?,
        })
    }
}

fn places(names: &[String], fields: &[(&str, usize)], order: ByteOrder) -> Option<Vec<usize>> {
    let is_complete =
        names.len() == fields.len() && fields.iter().all(|(field, _)| names.iter().any(|name| name == field));
    let bytes_of = |name: &String| {
        let first: usize = fields.iter().take_while(|(field, _)| field != name).map(|(_, length)| length).sum();
        let length = fields.iter().find(|(field, _)| field == name).map_or(0, |(_, length)| *length);
        (0..length).map(move |byte| first + if order == ByteOrder::LowFirst { byte } else { length - 1 - byte })
    };
    is_complete.then(|| names.iter().flat_map(bytes_of).collect())
}

fn scatter(places: &[usize], head: &[u8], words: &[u16]) -> Vec<u8> {
    let octets = words::to_octets(words);
    field_bus::sealed(&head.iter().copied().chain(places.iter().map(|&place| octets[place])).collect::<Vec<_>>())
}

fn gather(places: &[usize], data: &[u8]) -> Option<Vec<u16>> {
    let mut octets = vec![0; places.len()];
    places.iter().zip(data).for_each(|(&place, &byte)| octets[place] = byte);
    (data.len() == places.len()).then(|| words::from_octets(&octets))
}

#[doc(hidden)]
impl Profile {
    /// The cyclic request with these three words of outputs.
    pub fn request(&self, address: u8, outputs: &[u16]) -> Vec<u8> {
        scatter(&self.to_drive, &[address, CYCLIC], outputs)
    }

    /// The words in the data of such a request.
    pub fn outputs(&self, data: &[u8]) -> Option<Vec<u16>> {
        gather(&self.to_drive, data)
    }

    /// The reply with these five words of inputs.
    pub fn reply(&self, flags: u8, inputs: &[u16]) -> Vec<u8> {
        scatter(&self.from_drive, &[flags], inputs)
    }

    /// The words in the data of such a reply.
    pub fn inputs(&self, data: &[u8]) -> Option<Vec<u16>> {
        gather(&self.from_drive, data)
    }
}
