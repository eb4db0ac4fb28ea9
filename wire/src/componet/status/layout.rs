//! Where the fields of an STR response or STW request lie. The wire profile says.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use crate::text::{FileError, Source};

/// A field's name in the profile, and its width in bits.
pub(crate) type Field = (&'static str, u8);

/// The place of a field's lowest bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Place {
    word: u8,
    #[serde(default)]
    bit: u8,
}

/// A header word and the places of the fields that follow it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub header: u16,
    words: usize,
    fields: Vec<(Field, Place)>,
}

fn mask(width: u8) -> u16 {
    u16::MAX >> (16 - width)
}

impl Layout {
    pub fn blank(words: usize, fields: &[Field]) -> Self {
        Self { header: 0, words, fields: fields.iter().map(|&field| (field, Place::default())).collect() }
    }

    /// Moves the fields that a profile names, and checks that all still fit and none overlap.
    pub fn amend(&mut self, source: &Source, places: BTreeMap<Spanned<String>, Place>) -> Result<(), FileError> {
        let mut moved = Vec::new();
        for (key, place) in places {
            let Some(index) = self.fields.iter().position(|((name, _), _)| name == key.get_ref()) else {
                let names: Vec<_> = self.fields.iter().map(|((name, _), _)| *name).collect();
                return Err(source.error(key.span(), format!("unknown key `{key}`, expected {}", names.join(", "))));
            };
            let ((_, width), _) = self.fields[index];
            let (last_word, last_bit) = (self.words - 1, 16 - width);
            if !(1..=last_word).contains(&place.word.into()) || place.bit > last_bit {
                let cause = format!("{key} does not fit: its word is 1 to {last_word}, its bit at most {last_bit}");
                return Err(source.error(key.span(), cause));
            }
            self.fields[index].1 = place;
            moved.push((key, index));
        }
        for (key, index) in moved {
            let ((name, width), place) = self.fields[index];
            let clash = self.fields.iter().find(|&&((other, other_width), at)| {
                other != name && at.word == place.word && mask(other_width) << at.bit & mask(width) << place.bit != 0
            });
            if let Some(((other, _), _)) = clash {
                return Err(source.error(key.span(), format!("{key} overlaps {other} in word {}", place.word)));
            }
        }
        Ok(())
    }

    /// The words that hold `values`, given in the order of the fields.
    pub fn pack<const N: usize>(&self, values: [u16; N]) -> Vec<u16> {
        let mut words = vec![0; self.words];
        words[0] = self.header;
        for (&((_, width), place), value) in self.fields.iter().zip(values) {
            words[usize::from(place.word)] |= (value & mask(width)) << place.bit;
        }
        words
    }

    /// The fields' values, if `words` has this layout's header and length.
    pub fn unpack<const N: usize>(&self, words: &[u16]) -> Option<[u16; N]> {
        (words.len() == self.words && words[0] == self.header).then(|| {
            std::array::from_fn(|index| {
                let ((_, width), place) = self.fields[index];
                words[usize::from(place.word)] >> place.bit & mask(width)
            })
        })
    }
}
