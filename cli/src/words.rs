//! I/O values as people type and read them.

use softphy_wire::cip::parse_integer;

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
