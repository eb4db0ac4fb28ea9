//! I/O points packed into 16-bit words, point 0 in bit 0 of the first; and as people type and read them.

use crate::text::{FileError, Source};
use serde::Deserialize;
use toml::Spanned;

use crate::cip::parse_integer;

/// Points as a file gives them: one number with point 0 in its lowest bit, or a list of words.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(untagged, expecting = "expected a number that is not negative, or a list of 16-bit words")]
pub enum Value {
    /// Up to 63 points.
    Number(u64),
    /// Any number of points.
    Words(Vec<u16>),
}

impl Value {
    /// See [`fit`].
    pub fn fit(&self, points: u16) -> Option<Vec<u16>> {
        match self {
            Self::Number(number) => fit(&[0, 16, 32, 48].map(|shift| (number >> shift) as u16), points),
            Self::Words(words) => fit(words, points),
        }
    }

    /// Why it cannot be the `sim.input` of a node.
    pub fn flaw_as_input(&self, inputs: u16, has_loopback: bool) -> Option<&'static str> {
        match self.fit(inputs) {
            None => Some("sim.input does not fit its inputs"),
            Some(_) => has_loopback.then_some("give sim.loopback or sim.input, not both"),
        }
    }
}

/// The words that hold `points` points.
pub fn count(points: u16) -> usize {
    points.div_ceil(16).into()
}

/// The words of a node with `points` points, unless `words` has bits beyond them.
pub fn fit(words: &[u16], points: u16) -> Option<Vec<u16>> {
    let highest_set = words.iter().enumerate().rfind(|(_, word)| **word != 0);
    let used = highest_set.map_or(0, |(index, word)| 16 * index + word.ilog2() as usize + 1);
    (used <= usize::from(points))
        .then(|| words.iter().copied().chain(std::iter::repeat(0)).take(count(points)).collect())
}

/// Copies `count` points. Both slices must be long enough.
pub fn copy_points(source: &[u16], from: usize, target: &mut [u16], to: usize, count: usize) {
    for (from, to) in (from..).zip(to..).take(count) {
        let word = &mut target[to / 16];
        *word = *word & !(1 << (to % 16)) | (source[from / 16] >> (from % 16) & 1) << (to % 16);
    }
}

/// The words of these octets, low octet first.
pub fn from_octets(octets: &[u8]) -> Vec<u16> {
    octets.chunks(2).map(|pair| u16::from_le_bytes([pair[0], pair.get(1).copied().unwrap_or(0)])).collect()
}

/// The octets of these words, low octet first.
pub fn to_octets(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// One number with point 0 in its lowest bit, or 16-bit words between commas with the first word first.
pub fn parse(text: &str) -> Option<Vec<u16>> {
    if text.contains(',') {
        let list = text.trim().trim_start_matches('[').trim_end_matches(']').trim_end_matches(',');
        return list.split(',').map(|word| u16::try_from(parse_integer(word)?).ok()).collect();
    }
    // Hexadecimal may be as long as the widest node, which no integer type is.
    let plain = text.trim().to_lowercase().replace('_', "");
    if let Some(digits) = plain.strip_prefix("0x").filter(|digits| !digits.is_empty()) {
        let word =
            |digits: &[u8]| digits.iter().try_fold(0, |word, &c| Some(word << 4 | char::from(c).to_digit(16)? as u16));
        return digits.as_bytes().rchunks(4).map(word).collect();
    }
    let number = u128::try_from(parse_integer(text)?).ok()?;
    Some((0..8).map(|index| (number >> (16 * index)) as u16).collect())
}

/// In a form that [`parse`] reads back.
pub fn format(words: &[u16], points: u16) -> String {
    let word = |word: &u16| match points {
        0..=4 => format!("{word:#0width$b}", width = 2 + usize::from(points)),
        5..=8 => format!("{word:#04X}"),
        _ => format!("{word:#06X}"),
    };
    words.iter().map(word).collect::<Vec<_>>().join(",")
}

/// A node's outputs until the application writes others: as a network file gives them, or else zero.
pub fn initial(
    source: &Source,
    node: &str,
    given: Option<&Spanned<Value>>,
    outputs: u16,
) -> Result<Vec<u16>, FileError> {
    let Some(given) = given else { return Ok(vec![0; count(outputs)]) };
    let misfit = || source.error(given.span(), format!("{node}: the initial value does not fit {outputs} outputs"));
    given.get_ref().fit(outputs).ok_or_else(misfit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_lists_put_point_0_in_the_first_word() {
        assert_eq!(parse("0x1_BEEF"), Some(vec![0xBEEF, 1]));
        assert_eq!(parse("0xBEEF, 1"), Some(vec![0xBEEF, 1]));
        assert_eq!(parse("65537").unwrap()[..3], [1, 1, 0]);
        assert_eq!(parse(&format!("0x8{}", "0".repeat(63))).unwrap()[15], 0x8000);
        assert_eq!(parse(&format(&[0b10], 2)).unwrap()[0], 2);
        assert_eq!(["", "0x", "-1", "1,65536", "beef", "0xé"].map(parse), [const { None }; 6]);
    }
}
