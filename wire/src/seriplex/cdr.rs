//! Complementary Data Retransmission (5.6.6).

use std::ops::Range;

use super::{Operation, Side};

/// A check byte comes this many addresses after its data.
const DISTANCE: u16 = 16;

/// Whether table 5 has room for check bytes of the data at these addresses.
pub fn fits(data: &Range<u16>) -> bool {
    data.start >= 32 && data.start.is_multiple_of(8) && data.end <= data.start / 32 * 32 + DISTANCE
}

/// The whole bytes that hold these addresses, and those that hold their check bytes.
pub fn bytes(data: &Range<u16>) -> [Range<u16>; 2] {
    let end = data.end.next_multiple_of(8);
    [data.start..end, data.start + DISTANCE..end + DISTANCE]
}

/// The check byte of `data` at `address`, which [`fits`].
pub fn check_byte(data: u8, address: u16, channel: u8, operation: Operation, side: Side) -> u8 {
    let address_code = (address / 32 * 2 + address % 32 / 8 - 1) as u8;
    let direction_code = if (operation, side) == (Operation::MasterSlave, Side::Output) { 0b1000 } else { 0 };
    data ^ (address_code << 4 | (!channel & 0xF) ^ direction_code)
}

/// The check bytes of the one or two bytes of `data` at these addresses.
pub fn check_word(data: u16, addresses: &Range<u16>, channel: u8, operation: Operation, side: Side) -> u16 {
    let bytes = addresses.clone().step_by(8).zip(data.to_le_bytes());
    let checks = bytes.map(|(address, byte)| check_byte(byte, address, channel, operation, side));
    checks.zip([0, 8]).map(|(check, shift)| u16::from(check) << shift).sum()
}
