//! Plays the levels of a logic capture onto the line.

use std::iter::Peekable;
use std::time::Duration;

use crate::Picos;
use crate::board::Line;

/// The first level is held this long before the capture's first edge, whenever that came.
const LEAD_IN: Duration = Duration::from_micros(300);

/// Each level with its time in picoseconds, and whether it is that of a clock line.
pub type Levels = Box<dyn Iterator<Item = (u64, bool, bool)> + Send>;

pub struct Replay {
    levels: Peekable<Levels>,
    driven: Option<bool>,
    /// The capture's first edge, and when it is played.
    first_edge: (Picos, Picos),
}

impl Replay {
    pub fn start(levels: Levels, now: Picos, line: &mut Line) -> Self {
        let mut replay = Self { levels: levels.peekable(), driven: None, first_edge: Default::default() };
        let start = replay.levels.peek().map(|(time, ..)| *time);
        while let Some((_, level, is_clock)) = replay.levels.next_if(|(time, ..)| Some(*time) == start) {
            replay.play(now, level, is_clock, line);
        }
        replay.first_edge = (Picos(replay.levels.peek().map_or(0, |(time, ..)| *time)), now + LEAD_IN);
        replay
    }

    /// Hands the line every change up to `until`.
    pub fn feed(&mut self, until: Picos, line: &mut Line) {
        let (recorded, played) = self.first_edge;
        let when = |time: u64| played + (Picos(time) - recorded);
        while let Some((time, level, is_clock)) = self.levels.next_if(|&(time, ..)| when(time) <= until) {
            self.play(when(time), level, is_clock, line);
        }
    }

    fn play(&mut self, at: Picos, level: bool, is_clock: bool, line: &mut Line) {
        if is_clock { line.set_clock(at, level) } else { line.change(at, self.driven.replace(level), Some(level)) }
    }

    pub fn is_over(&mut self) -> bool {
        self.levels.peek().is_none()
    }
}
