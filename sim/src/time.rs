//! Simulated time.

use std::ops::{Add, Sub};
use std::time::Duration;

use softphy_wire::link::CLOCK_HZ;

const PICOS_PER_SECOND: u64 = 1_000_000_000_000;
/// Three clocks are a whole number of picoseconds.
const PICOS_PER_THREE_CLOCKS: u64 = 3 * PICOS_PER_SECOND / CLOCK_HZ as u64;

/// A moment since power-up, or a span, in picoseconds. Subtraction stops at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Picos(pub u64);

impl Picos {
    /// Rounds to the picosecond.
    pub const fn from_ns(nanoseconds: f64) -> Self {
        Self((nanoseconds * 1e3 + 0.5) as u64)
    }

    /// The time of this many of the board's clocks.
    pub const fn from_clocks(clocks: u64) -> Self {
        Self(clocks * PICOS_PER_THREE_CLOCKS / 3)
    }

    /// The first clock that is not before this moment.
    pub const fn to_clocks(self) -> u64 {
        (self.0 * 3).div_ceil(PICOS_PER_THREE_CLOCKS)
    }

    /// In nanoseconds.
    pub fn ns(self) -> f64 {
        self.0 as f64 / 1e3
    }
}

impl From<Duration> for Picos {
    fn from(duration: Duration) -> Self {
        Self(duration.as_nanos() as u64 * 1000)
    }
}

impl From<Picos> for Duration {
    fn from(time: Picos) -> Self {
        Self::from_nanos(time.0 / 1000)
    }
}

impl<T: Into<Picos>> Add<T> for Picos {
    type Output = Self;

    fn add(self, span: T) -> Self {
        Self(self.0 + span.into().0)
    }
}

impl<T: Into<Picos>> Sub<T> for Picos {
    type Output = Self;

    fn sub(self, span: T) -> Self {
        Self(self.0.saturating_sub(span.into().0))
    }
}
