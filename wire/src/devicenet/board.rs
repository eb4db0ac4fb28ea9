//! What the link's commands and records mean to the DeviceNet gateware. docs/link.md lists the fields.

use std::time::Duration;

use super::Rate;
use super::can::{Damage, Frame, Sighting};
use crate::link::{CLOCK_HZ, Command, FrameRecord, Record, command_code, record_kind};
pub use crate::link::{Indicator, Role};

/// The bus number in the board's hello.
pub const BUS_ID: u8 = 2;
/// The bytes of one job.
pub const JOB_BYTES: usize = 10;
/// The record that gives the error counters. CompoNet has its cycles' ends under this kind.
const COUNTERS: u8 = record_kind::CYCLE_END;
/// The verdict on a good frame to which the board has lost arbitration.
pub const OUTRANKED: u8 = 6;

/// Clocks in one of the sixteen time quanta of a bit.
pub const fn clocks_per_quantum(rate: Rate) -> u32 {
    CLOCK_HZ / 16 / rate.bits_per_second()
}

/// The payload of a configure command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// The data rate.
    pub rate: Rate,
    /// What the controller does.
    pub role: Role,
    /// What the indicator shows.
    pub indicator: Indicator,
}

impl Settings {
    /// The command that applies them.
    pub fn command(self) -> Command {
        let byte = self.rate as u8 | (self.role as u8) << 2 | (self.indicator as u8) << 5;
        Command { code: command_code::CONFIGURE, payload: vec![byte] }
    }
}

/// The job that sends a standard frame.
pub fn job(frame: &Frame) -> Command {
    let head = (frame.id as u16) << 5 | u16::from(frame.is_remote) << 4 | u16::from(frame.length());
    let mut payload = [&head.to_be_bytes(), frame.data()].concat();
    payload.resize(JOB_BYTES, 0);
    Command { code: command_code::JOB, payload }
}

/// The transmit and receive error counters, if `record` gives them.
pub fn error_counters(record: &Record) -> Option<[u8; 2]> {
    record.payload[..].try_into().ok().filter(|_| record.kind == COUNTERS)
}

/// A frame that the board has reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heard {
    /// The frame.
    pub sighting: Sighting,
    /// The board was sending it.
    pub is_own: bool,
    /// It has won arbitration against the board's.
    pub has_outranked: bool,
}

impl Heard {
    /// The frame in `record`, whose timestamp is `time`.
    pub fn parse(record: &Record, time: Duration, rate: Rate) -> Option<Self> {
        let FrameRecord { bits, verdict, is_own } = record.frame()?;
        let bits: Vec<bool> = [false].into_iter().chain(bits.iter().copied()).collect();
        let known = [Damage::Crc, Damage::Stuffing, Damage::Form, Damage::Bit, Damage::Acknowledgement];
        let frame = match verdict {
            0 | OUTRANKED => Frame::from_bits(&bits).ok_or(Damage::Crc),
            _ => Err(known.into_iter().find(|damage| *damage as u8 == verdict).unwrap_or(Damage::Unknown)),
        };
        // The timestamp is from the sample point of the last bit that is recorded.
        let time = time.saturating_sub(rate.time(bits_with_stuffing(&bits)) - rate.time(1) / 8);
        Some(Self { sighting: Sighting { time, frame }, is_own, has_outranked: verdict == OUTRANKED })
    }
}

/// A stuff bit after the last of `bits` is not counted.
fn bits_with_stuffing(bits: &[bool]) -> u64 {
    let stuffed = super::can::stuff(&bits[..bits.len() - 1]);
    stuffed.len() as u64 + 1
}
