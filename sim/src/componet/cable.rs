//! Frames on a segment of cable, and whether they meet.

use std::sync::Arc;

use softphy_wire::componet::{Frame, Rate};

use crate::Picos;

/// Table 73.
pub const NS_PER_METRE: f64 = 8.0;

/// The time from a master port to the end of the longest cable allowed (tables 73 and 74).
pub fn longest_delay(rate: Rate) -> Picos {
    let metres = match rate {
        Rate::M4 => 30.0,
        Rate::M3 => 31.0,
        Rate::M1_5 => 203.0,
        Rate::K93_75 => 506.0,
    };
    Picos::from_ns(NS_PER_METRE * metres)
}

/// Who first sent something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Master,
    Device(usize),
    Noise,
}

/// One frame on one segment.
#[derive(Clone, Debug)]
pub struct Transmission {
    pub origin: Origin,
    /// What its marks say; `None` if they are no frame.
    pub frame: Option<Arc<Frame>>,
    pub rate: Rate,
    pub marks: Arc<[bool]>,
    /// The length of a mark by its sender's clock.
    pub mark_ns: f64,
    /// When its first mark enters the cable.
    pub start: Picos,
    /// Where it does so, as a delay from the segment's master port.
    pub place: Picos,
}

impl Transmission {
    pub fn end(&self) -> Picos {
        self.start + Picos::from_ns(self.mark_ns * self.marks.len() as f64)
    }

    /// Each mark, with its time at the master port.
    pub fn at_master_port(&self) -> impl Iterator<Item = (Picos, bool)> {
        let time = |index: usize| self.start + self.place + Picos::from_ns(self.mark_ns * index as f64);
        self.marks.iter().enumerate().map(move |(index, &mark)| (time(index), mark))
    }

    /// Whether the two are ever at the same point of the cable at the same time.
    fn meets(&self, other: &Self) -> bool {
        let apart = Picos(self.place.0.abs_diff(other.place.0));
        self.start < other.end() + apart && other.start < self.end() + apart
    }
}

/// The frames lately sent on one segment.
#[derive(Debug, Default)]
pub struct Segment {
    recent: Vec<Transmission>,
}

impl Segment {
    /// Adds a frame, and returns one that it collides with.
    pub fn add(&mut self, transmission: Transmission) -> Option<Transmission> {
        let collision = self.recent.iter().find(|other| other.meets(&transmission)).cloned();
        self.recent.push(transmission);
        collision
    }

    /// Whether a frame that was added has had the cable to itself.
    pub fn was_alone(&self, transmission: &Transmission) -> bool {
        self.recent.iter().filter(|other| other.meets(transmission)).count() <= 1
    }

    pub fn forget_before(&mut self, time: Picos) {
        self.recent.retain(|transmission| transmission.end() >= time);
    }
}
