//! What the link's commands and records mean to the Seriplex gateware. docs/link.md lists the fields.

use std::time::Duration;

use super::{Clock, Damage, Frame, Operation, Sighting};
use crate::link::{CLOCK_HZ, FrameRecord, Record, clocks_to_duration};

/// The bus number in the board's hello.
pub const BUS_ID: u8 = 3;
/// The most frames in an image.
pub const LONGEST_SCAN: usize = crate::cyclic::board::MOST_IMAGE_BYTES / 64;
/// A frame's bits are followed by two counts of clocks, each this wide.
const COUNT_BITS: usize = 24;
/// From an edge at the pin to the timestamp of the record that it ends.
const STAMP_DELAY_CLOCKS: u64 = 120;

/// The bus's part of the settings. With `read_back`, an output that the line does not carry is a fault.
pub fn timing(clock: Clock, read_back: bool) -> u64 {
    // Rounding each half period instead would put a long frame out by most of a period.
    let period = u64::from((CLOCK_HZ + clock.rate.hertz() / 2) / clock.rate.hertz());
    // A sync period has a high half to spare, and lies on a limit of table 3.
    let high = if clock.has_long_sync() { period / 2 } else { period.div_ceil(2) };
    let flags = [clock.operation == Operation::MasterSlave, clock.has_long_sync(), read_back];
    let flags: u64 = flags.into_iter().zip(35..).map(|(flag, bit)| u64::from(flag) << bit).sum();
    high | (period - high) << 13 | u64::from(clock.pulses() - 1) << 26 | flags
}

/// To be added to [`timing`] on a multiplexed bus of peers, where pulses 1 to 4 are the clock source's alone (5.6.4).
pub const OWNS_CHANNEL: u64 = 1 << 38;

/// The frame in `record`, whose timestamp is `time`, and whether the board was its clock source.
pub fn heard(record: &Record, time: Duration) -> Option<(Sighting, bool)> {
    let FrameRecord { bits, verdict, is_own } = record.frame()?;
    let (samples, counts) = bits.split_at(bits.len().checked_sub(2 * COUNT_BITS)?);
    let count = |index: usize| {
        counts[index * COUNT_BITS..][..COUNT_BITS].iter().rev().fold(0, |sum, &bit| sum << 1 | u64::from(bit))
    };
    let start = time.saturating_sub(clocks_to_duration(count(0) + STAMP_DELAY_CLOCKS));
    Some((
        Sighting::new(start, clocks_to_duration(count(1)), Frame(samples.to_vec()), Damage::from_code(verdict)),
        is_own,
    ))
}
