//! The level on the bus at the board's port, from everything that drives it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, Write};

use softphy_wire::componet::network::plant::IdleLevel;

use crate::Picos;

/// The lines' identifiers in a VCD file.
const DATA_CODE: u32 = 0;
const CLOCK_CODE: u32 = 1;

/// One driver changes what it does. `None` is off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Change {
    at: Picos,
    from: Option<bool>,
    to: Option<bool>,
    is_clock: bool,
}

/// A differential pair. Drivers that disagree cancel out, and the receiver's hysteresis then keeps its last level.
pub struct Line {
    idle: IdleLevel,
    coming: BinaryHeap<Reverse<Change>>,
    /// How many drive it low, and how many high.
    drivers: [i32; 2],
    level: bool,
    /// The level of the clock line beside it, on a bus that has one. Only one thing ever drives that.
    clock: Option<bool>,
    /// The changes of level, once somebody has asked for them.
    edges: Option<Vec<(Picos, bool)>>,
    recording: Option<io::Result<vcd::Writer<Box<dyn Write + Send>>>>,
}

impl Line {
    /// A line that nobody drives.
    pub fn new(idle: IdleLevel) -> Self {
        let level = idle == IdleLevel::High;
        Self { idle, coming: BinaryHeap::new(), drivers: [0; 2], level, clock: None, edges: None, recording: None }
    }

    /// Adds a driver that takes each level at its time, and turns off at `end`.
    pub fn drive(&mut self, levels: impl IntoIterator<Item = (Picos, bool)>, end: Picos) {
        let mut from = None;
        for (at, to) in levels.into_iter().map(|(at, level)| (at, Some(level))).chain([(end, None)]) {
            if to != from {
                self.change(at, from, to);
                from = to;
            }
        }
    }

    pub(crate) fn change(&mut self, at: Picos, from: Option<bool>, to: Option<bool>) {
        self.coming.push(Reverse(Change { at, from, to, is_clock: false }));
    }

    /// Gives it a clock line, which is high.
    pub(super) fn add_clock(&mut self) {
        self.clock = Some(true);
    }

    pub(crate) fn set_clock(&mut self, at: Picos, level: bool) {
        self.coming.push(Reverse(Change { at, from: None, to: Some(level), is_clock: true }));
    }

    /// As of the last call of [`level`](Self::level).
    pub(super) fn clock(&self) -> Option<bool> {
        self.clock
    }

    /// A driver of a wired AND changes whether it pulls the line low.
    pub(crate) fn pull(&mut self, at: Picos, did: bool, does: bool) {
        if did != does {
            self.change(at, did.then_some(false), does.then_some(false));
        }
    }

    /// The changes of level since the last call, up to `now`.
    pub(crate) fn take_edges(&mut self, now: Picos) -> Vec<(Picos, bool)> {
        self.level(now);
        std::mem::take(self.edges.get_or_insert_default())
    }

    /// The level at `now`, and when it may next change.
    pub(crate) fn level(&mut self, now: Picos) -> (bool, Option<Picos>) {
        while let Some(&Reverse(change)) = self.coming.peek().filter(|change| change.0.at <= now) {
            self.coming.pop();
            if change.is_clock {
                self.clock = change.to;
                self.record(change.at, change.to.map(|level| (CLOCK_CODE, level)));
            }
            for (level, step) in [(change.from, -1), (change.to, 1)] {
                if let Some(level) = level.filter(|_| !change.is_clock) {
                    self.drivers[usize::from(level)] += step;
                }
            }
            if self.coming.peek().is_none_or(|next| next.0.at != change.at) {
                self.settle(change.at);
            }
        }
        (self.level, self.next_change())
    }

    pub(super) fn next_change(&self) -> Option<Picos> {
        self.coming.peek().map(|change| change.0.at)
    }

    /// Takes the next change of drivers that is not after `until`, and returns its time and the level after it.
    pub(super) fn step(&mut self, until: Picos) -> Option<(Picos, bool)> {
        let at = self.next_change().filter(|&at| at <= until)?;
        Some((at, self.level(at).0))
    }

    fn settle(&mut self, at: Picos) {
        let level = match (self.drivers, self.idle) {
            ([0, 0], IdleLevel::High) => true,
            ([0, 0], IdleLevel::Low) => false,
            ([low, high], _) if (low == 0) != (high == 0) => high > 0,
            _ => self.level,
        };
        if level != self.level {
            self.level = level;
            self.edges.iter_mut().for_each(|edges| edges.push((at, level)));
            self.record(at, Some((DATA_CODE, level)));
        }
    }

    /// Starts writing the level to a VCD file, as a signal named `bus`; or both lines, as `data` and `clock`.
    pub(crate) fn start_recording(&mut self, file: Box<dyn Write + Send>, now: Picos) {
        let mut writer = vcd::Writer::new(file);
        let header = (|| {
            writer.timescale(1, vcd::TimescaleUnit::PS)?;
            writer.add_module("trunk")?;
            for name in if self.clock.is_some() { &["data", "clock"][..] } else { &["bus"] } {
                writer.add_wire(1, name)?;
            }
            writer.upscope()?;
            writer.enddefinitions()
        })();
        self.recording = Some(header.map(|()| writer));
        self.record(now, Some((DATA_CODE, self.level)));
        if let Some(level) = self.clock {
            self.record(now, Some((CLOCK_CODE, level)));
        }
    }

    /// Ends the file, and returns the first error in writing it.
    pub(crate) fn finish_recording(&mut self, now: Picos) -> io::Result<()> {
        self.record(now, None);
        self.recording.take().map_or(Ok(()), |recording| recording?.flush())
    }

    fn record(&mut self, at: Picos, change: Option<(u32, bool)>) {
        if let Some(Ok(writer)) = &mut self.recording {
            let stamped = writer.timestamp(at.0);
            let written =
                stamped.and_then(|()| change.map_or(Ok(()), |(code, level)| writer.change_scalar(code.into(), level)));
            if let Err(error) = written {
                self.recording = Some(Err(error));
            }
        }
    }
}
