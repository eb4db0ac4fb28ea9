//! What is on the other side of the board's bus pins.

use std::any::Any;
use std::fmt;
use std::time::Duration;

use crate::Picos;
use crate::board::{Burst, Drive, Line};

/// How many violations a referee keeps.
pub const KEPT_VIOLATIONS: usize = 1000;

/// A bus with its devices, and a referee.
pub trait World: Any + Send {
    /// When it next has something to do.
    fn next_event(&self) -> Picos;

    /// Does all that is due by `now`.
    fn advance(&mut self, now: Picos, line: &mut Line);

    /// The board has let go of the line. A world that reads the line itself needs no telling.
    fn master_sent(&mut self, _: &Burst) {}

    /// What the board does to a pair of clock and data lines, from the next [`advance`](Self::advance) on.
    fn master_drives(&mut self, _: Drive) {}

    /// Turns every device off and on again.
    fn cycle_power(&mut self, now: Picos);

    fn violations(&self) -> &[Violation];
}

/// A breach of the standard that the simulator saw.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The simulated time since power-up.
    pub time: Duration,
    /// What happened, and the clause that forbids it.
    pub description: String,
}

/// What a referee has found.
#[derive(Debug, Default)]
pub struct Findings(pub Vec<Violation>);

impl Findings {
    pub fn add(&mut self, time: impl Into<Duration>, description: impl Into<String>) {
        if self.0.len() < KEPT_VIOLATIONS {
            self.0.push(Violation { time: time.into(), description: description.into() });
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at {:.6} s: {}", self.time.as_secs_f64(), self.description)
    }
}
