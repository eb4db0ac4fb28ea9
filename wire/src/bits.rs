//! Bit strings in line order: every field goes least significant bit first.

/// Bits in the order they cross the line.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BitString(Vec<bool>);

impl BitString {
    /// The first `count` bits of `bytes`, or all of them if there are fewer.
    pub fn from_bytes(bytes: &[u8], count: usize) -> Self {
        bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1)).take(count).collect()
    }

    /// Packs the bits into bytes, padding the last with zeros.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.chunks(8).map(|chunk| value_of(chunk) as u8).collect()
    }

    /// Appends the low `width` bits of `value`.
    pub fn push(&mut self, value: impl Into<u16>, width: usize) {
        let value = value.into();
        self.0.extend((0..width).map(|bit| value >> bit & 1 == 1));
    }
}

impl std::ops::Deref for BitString {
    type Target = [bool];

    fn deref(&self) -> &[bool] {
        &self.0
    }
}

impl FromIterator<bool> for BitString {
    fn from_iter<I: IntoIterator<Item = bool>>(bits: I) -> Self {
        Self(bits.into_iter().collect())
    }
}

impl Extend<bool> for BitString {
    fn extend<I: IntoIterator<Item = bool>>(&mut self, bits: I) {
        self.0.extend(bits);
    }
}

/// Takes fields off the front of a bit string.
#[derive(Clone, Debug)]
pub struct BitReader<'a>(pub &'a [bool]);

impl BitReader<'_> {
    /// The next field of up to 16 bits, or `None` if the string ends first.
    pub fn take(&mut self, width: usize) -> Option<u16> {
        let (field, rest) = self.0.split_at_checked(width)?;
        self.0 = rest;
        Some(value_of(field))
    }
}

fn value_of(bits: &[bool]) -> u16 {
    bits.iter().rev().fold(0, |value, &bit| value << 1 | u16::from(bit))
}
