//! A data frame, as the bits that were sampled on its clock pulses.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use super::Operation;
use crate::bits::BitString;
use crate::io::words;

/// The outputs that give the multiplex channel (5.6.4).
pub const CHANNEL: Range<u16> = 1..5;
/// The outputs that give its complement, in a multiplexed system with CDR (5.6.6.2).
pub const CHANNEL_CHECK: Range<u16> = 5..9;
/// The input on which output devices report a CDR error (5.9.1.3).
pub const CDR_ALARM: Range<u16> = 9..10;

/// Which of an address's two signals. In peer-to-peer mode they are one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// From a device.
    Input,
    /// To a device.
    Output,
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Input { "input" } else { "output" })
    }
}

/// One bit for each pulse, from pulse 0. A one is a low line.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame(pub Vec<bool>);

impl Frame {
    /// The points at these addresses, as words. Those beyond the frame are zero.
    pub fn read(&self, operation: Operation, side: Side, addresses: Range<u16>) -> Vec<u16> {
        let bits: BitString =
            addresses.map(|address| self.0.get(operation.pulse(side, address)) == Some(&true)).collect();
        words::from_octets(&bits.to_bytes())
    }

    /// The same for up to 16 addresses.
    pub fn word(&self, operation: Operation, side: Side, addresses: Range<u16>) -> u16 {
        self.read(operation, side, addresses).first().copied().unwrap_or(0)
    }

    /// Adds the ones of `words` at these addresses, which must be within the frame.
    pub fn write(&mut self, operation: Operation, side: Side, addresses: Range<u16>, words: &[u16]) {
        for (point, address) in addresses.enumerate() {
            self.0[operation.pulse(side, address)] |= words[point / 16] >> (point % 16) & 1 == 1;
        }
    }

    /// The multiplex channel that it indicates.
    pub fn channel(&self, operation: Operation) -> u8 {
        self.word(operation, Side::Output, CHANNEL) as u8
    }

    /// Its bits in octets, pulse 0 in bit 0 of the first.
    pub fn to_octets(&self) -> Vec<u8> {
        self.0.iter().copied().collect::<BitString>().to_bytes()
    }

    /// Whether some clock source may send a frame of its length (5.4.4).
    pub fn has_legal_length(&self) -> bool {
        let pulses = self.0.len();
        (16..=512).contains(&pulses) && pulses.is_multiple_of(if pulses > 256 { 32 } else { 16 })
    }
}

/// Why no device acts on a frame. Up to `ClockStopped`, the numbers are the board's verdicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    /// The sync period had no BFD pulse.
    DataStuckHigh = 1,
    /// The data line was low at the end of the sync period.
    DataStuckLow,
    /// It was still low half a period after the BFD pulse.
    SlowData,
    /// The clock line did not follow its driver down.
    ClockStuckHigh,
    /// The clock line did not rise.
    ClockStuckLow,
    /// The line did not carry an output that the clock source sent.
    Contradicted,
    /// No frame followed in time. A clock source may do this on purpose.
    ClockStopped,
    /// Its pulses make no legal frame length.
    Length,
}

impl Damage {
    /// The one with this number.
    pub fn from_code(code: u8) -> Option<Self> {
        use Damage::{
            ClockStopped, ClockStuckHigh, ClockStuckLow, Contradicted, DataStuckHigh, DataStuckLow, Length, SlowData,
        };
        let all =
            [DataStuckHigh, DataStuckLow, SlowData, ClockStuckHigh, ClockStuckLow, Contradicted, ClockStopped, Length];
        all.into_iter().find(|damage| *damage as u8 == code)
    }

    /// Its name in JSON, and its explanation.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::DataStuckHigh => {
                ("data-stuck-high", "the data line is stuck high, or there is no BFD pulse (5.9.2.3)")
            }
            Self::DataStuckLow => ("data-stuck-low", "the data line is stuck low (5.9.2.3)"),
            Self::SlowData => ("slow-data", "the data line rises too slowly for this clock rate (5.9.2.6)"),
            Self::ClockStuckHigh => ("clock-stuck-high", "the clock line is stuck high (5.9.2.4)"),
            Self::ClockStuckLow => {
                ("clock-stuck-low", "the clock line is stuck low, or shorted to the data line (5.9.2.4)")
            }
            Self::Contradicted => ("contradicted", "the data line did not carry the outputs that were sent"),
            Self::ClockStopped => ("clock-stopped", "the clock has stopped"),
            Self::Length => ("length", "its clock pulses make no legal frame length (5.4.4)"),
        }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.words().1)
    }
}

/// A frame as a listener has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sighting {
    /// When the clock fell for pulse 0.
    pub time: Duration,
    /// The mean clock period; zero with fewer than two pulses.
    pub clock_period: Duration,
    /// What was sampled.
    pub frame: Frame,
    /// What went wrong in it, or in the sync period after it.
    pub damage: Option<Damage>,
}

impl Sighting {
    /// `span` is the time from its first sample to its last.
    pub fn new(time: Duration, span: Duration, frame: Frame, damage: Option<Damage>) -> Self {
        let clock_period = span.checked_div(frame.0.len().saturating_sub(1) as u32).unwrap_or_default();
        let damage = damage.or((!frame.has_legal_length()).then_some(Damage::Length));
        Self { time, clock_period, frame, damage }
    }

    /// The clock rate in kHz, to a tenth.
    pub fn kilohertz(&self) -> Option<f64> {
        (!self.clock_period.is_zero()).then(|| (1e-2 / self.clock_period.as_secs_f64()).round() / 10.0)
    }
}
