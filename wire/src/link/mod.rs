//! The serial link between host and board, as far as all buses share it. docs/link.md describes it.

mod framing;
mod message;

pub use framing::{CHECKSUM_RESIDUE, Deframer, FramingError, MAX_MESSAGE_BYTES, frame};
pub use message::{Command, FrameRecord, Hello, Indicator, Record, Role, Status, command_code, record_kind};

use std::time::Duration;

/// The version of the link that this host and this gateware speak.
pub const VERSION: u8 = 1;

/// The gateware's clock, which is also the unit of its timestamps.
pub const CLOCK_HZ: u32 = 120_000_000;

/// The fastest baud rate, and the default.
pub const FULL_BAUD: u32 = 12_000_000;

/// Bytes of jobs that the host may have in the board's queue.
pub const JOB_CREDIT_BYTES: usize = 2048 - 2 * 256;

/// Whether the board can follow `baud`: it needs 10 to 255 clocks a bit, within 1 %.
pub fn supports_baud(baud: u32) -> bool {
    let clocks_per_bit = f64::from(CLOCK_HZ) / f64::from(baud);
    (10.0..=255.0).contains(&clocks_per_bit) && (clocks_per_bit.round() / clocks_per_bit - 1.0).abs() <= 0.01
}

/// The time that `clocks` periods of the gateware's clock take.
pub fn clocks_to_duration(clocks: u64) -> Duration {
    let hz = u64::from(CLOCK_HZ);
    Duration::new(clocks / hz, (clocks % hz * 1_000_000_000 / hz) as u32)
}
