//! What the link's commands and records mean to the field bus's gateware. docs/link.md lists the fields.

use std::time::Duration;

use super::uart::{Character, Flaws, Format};
use crate::bits::BitReader;
use crate::link::{CLOCK_HZ, Record, record_kind};

/// The bus number in the board's hello.
pub const BUS_ID: u8 = 4;
/// The record that follows the last exchange of a cycle.
pub const CYCLE_END: u8 = record_kind::CYCLE_END;
/// A recorded character: eight data bits, the address bit and the stop bit.
const CHARACTER_BITS: usize = 10;

/// The bus's part of the settings. Both times are rounded up to whole bits, of which they may have 2,047 and 65,535.
pub fn timing(format: Format, reply_timeout: Duration, cycle: Duration) -> u64 {
    let clocks_per_bit = u64::from((CLOCK_HZ + format.baud / 2) / format.baud);
    let bits = |time: Duration| (time.as_micros() as u64 * u64::from(CLOCK_HZ / 1_000_000)).div_ceil(clocks_per_bit);
    clocks_per_bit | bits(reply_timeout) << 13 | bits(cycle) << 24
}

/// The characters in `record`, which came back to back. `time` is its timestamp.
pub fn heard(record: &Record, time: Duration, format: Format) -> Vec<Character> {
    let bits = record.frame().map(|frame| frame.bits).unwrap_or_default();
    // The timestamp is from the middle of the last stop bit.
    let end = time + Duration::from_nanos(format.picoseconds(1) / 1000);
    let character = |(bits, left): (&[bool], usize)| {
        let levels = BitReader(bits).take(CHARACTER_BITS)?;
        let flaws = Flaws { framing: levels >> 9 == 0, ..Flaws::default() };
        Some(Character {
            time: end.saturating_sub(format.time(left)),
            byte: levels as u8,
            is_address: levels >> 8 & 1 == 1,
            flaws,
        })
    };
    bits.chunks(CHARACTER_BITS).zip((1..=bits.len() / CHARACTER_BITS).rev()).filter_map(character).collect()
}
