//! One or two channels of a logic capture, as frames.

use std::fmt::Display;
use std::path::Path;
use std::time::{Duration, SystemTime};

use softphy_wire::text::{FileError, Printable};
use softphy_wire::traffic::Traffic;

use super::{Capture, Change, Found, grid};
use crate::{Error, Source};

/// With fewer samples to the shortest pulse, even a clean signal may be misread.
const FEWEST_SAMPLES: f64 = 2.5;
/// More edges than any frame has.
const MOST_UNREAD_EDGES: u32 = 4096;

/// A bus's way from the levels on a wire, and perhaps a second, to frames. Times are picoseconds.
pub trait LineCode: Sized {
    /// What it decodes, good or damaged.
    type Frame;
    /// The rate, the polarity and whatever else must be known.
    type Tuning: Copy + PartialEq + Display;
    /// The bus's name.
    const BUS: &str;
    /// With this many samples to the shortest pulse, every signal that the standard allows is read.
    const ADVISED_SAMPLES: f64;

    /// Requests and replies may be on two channels, each of which has good frames by itself.
    const MAY_SPLIT: bool = false;

    /// A decoder of a line that is first seen at `time`, with `level`.
    fn new(tuning: Self::Tuning, time: u64, level: bool) -> Self;

    /// The line takes `level`.
    fn change(&mut self, time: u64, level: bool, frames: &mut Vec<Self::Frame>);

    /// The second line takes `level`, or is first seen with it.
    fn change_second(&mut self, _time: u64, _level: bool, _frames: &mut Vec<Self::Frame>) {}

    /// The line is seen no more after `time`. Returns whether that was in the middle of a frame, which is dropped.
    fn finish(self, time: u64, frames: &mut Vec<Self::Frame>) -> bool;

    /// The tuning under which the frame is good, if any. It was decoded with `tried`.
    fn good_under(frame: &Self::Frame, tried: Self::Tuning) -> Option<Self::Tuning>;

    /// How much each good frame speaks for `tuning`, against others under which it is good too.
    fn weight(_tuning: Self::Tuning) -> u64 {
        1
    }

    /// Whether the decoder rejected the frame.
    fn is_damaged(frame: &Self::Frame) -> bool;

    /// How many of the shortest pulses take a second.
    fn pulses_per_second(tuning: Self::Tuning) -> f64;

    /// The rate as users write it.
    fn rate_name(tuning: Self::Tuning) -> String;
}

/// The frames on a channel, or on a pair.
pub struct Decoding<L: LineCode> {
    capture: Capture,
    found: Found<L::Tuning>,
    /// `None` while a level that it needs is unknown.
    decoder: Option<L>,
    /// Of the first line and the second.
    levels: [Option<bool>; 2],
    has_begun: bool,
    edges_since_frame: u32,
    /// When more edges than any frame has first went by without one.
    unread_at: Option<u64>,
    damaged: u64,
    ends_inside_frame: bool,
}

impl<L: LineCode> Decoding<L> {
    /// Reads from the start what a [`survey`](super::survey()) has found.
    pub fn open(path: &Path, found: Found<L::Tuning>) -> Result<Self, FileError> {
        Ok(Self {
            capture: Capture::open(path)?.only(&found.channels()),
            found,
            decoder: None,
            levels: [None; 2],
            has_begun: false,
            edges_since_frame: 0,
            unread_at: None,
            damaged: 0,
            ends_inside_frame: false,
        })
    }

    fn sample_rate_warning(&self) -> Option<String> {
        let (sample_rate, pulses) = (self.found.sample_rate?, L::pulses_per_second(self.found.tuning));
        let samples = sample_rate / pulses;
        let is_doubtful = match self.capture.facts().sample_rate {
            Some(_) => samples < FEWEST_SAMPLES || self.damaged > 0,
            // Edges that lie on the grid of the pulses themselves are exact.
            None => samples > 1.1 && self.damaged > 0,
        };
        (is_doubtful && samples < L::ADVISED_SAMPLES).then(|| {
            let (found, advised) = (grid::describe(sample_rate), grid::describe(L::ADVISED_SAMPLES * pulses));
            format!("the sample rate of {found} is too low to be sure of damage or timing: use {advised} or more")
        })
    }
}

impl<L: LineCode> Source<L::Frame> for Decoding<L> {
    fn read(&mut self, traffic: &mut Vec<Traffic<L::Frame>>) -> Result<bool, Error> {
        let (mut frames, needs_second) = (Vec::new(), self.found.second.is_some() && !L::MAY_SPLIT);
        let Some(changes) = self.capture.read()? else {
            if let Some(second) = self.found.second.filter(|_| needs_second && !self.has_begun) {
                let name = Printable(&self.capture.facts().channels[second]);
                return Err(self.capture.error(format!("has no levels on channel {name}")).into());
            }
            let end = self.capture.facts().end;
            self.ends_inside_frame |= self.decoder.take().is_some_and(|decoder| decoder.finish(end, &mut frames));
            traffic.extend(frames.into_iter().map(Traffic::Frame));
            return Ok(false);
        };
        for &Change { time, level, channel } in changes {
            let is_second = channel != self.found.channel;
            self.levels[usize::from(is_second)] = level;
            let is_gap = level.is_none() && (!is_second || needs_second) && self.decoder.is_some();
            match (&mut self.decoder, level, self.levels) {
                (Some(decoder), Some(level), _) if is_second => decoder.change_second(time, level, &mut frames),
                (Some(decoder), Some(level), _) => decoder.change(time, level, &mut frames),
                (None, _, [Some(first), second]) if second.is_some() || !needs_second => {
                    let decoder = self.decoder.insert(L::new(self.found.tuning, time, first));
                    second.into_iter().for_each(|level| decoder.change_second(time, level, &mut frames));
                    self.has_begun = true;
                }
                (decoder, ..) => _ = decoder.take_if(|_| is_gap).map(|decoder| decoder.finish(time, &mut frames)),
            }
            self.edges_since_frame =
                if frames.is_empty() && self.decoder.is_some() { self.edges_since_frame.saturating_add(1) } else { 0 };
            if self.edges_since_frame == MOST_UNREAD_EDGES {
                self.unread_at.get_or_insert(time);
            }
            for frame in frames.drain(..) {
                self.damaged += u64::from(L::is_damaged(&frame));
                traffic.push(Traffic::Frame(frame));
            }
            if is_gap {
                traffic.push(Traffic::loss(Duration::from_nanos(time / 1000), "the capture has a gap"));
            }
        }
        Ok(true)
    }

    fn description(&self) -> String {
        let names: Vec<_> =
            self.found.channels().iter().map(|&channel| &*self.capture.facts().channels[channel]).collect();
        let (plural, names) = (if names.len() > 1 { "s" } else { "" }, names.join(" and "));
        format!("{}, channel{plural} {}: {} at {}", self.capture.format, Printable(&names), L::BUS, self.found.tuning)
    }

    fn origin(&self) -> Option<SystemTime> {
        self.capture.facts().origin
    }

    fn warnings(&self) -> Vec<FileError> {
        let cut_short = self.ends_inside_frame.then(|| self.capture.error("it is cut off in the middle of a frame"));
        let unread = self.unread_at.map(|time| {
            format!("at {:.6} s the line is busy, but not at this rate; --rate chooses another", time as f64 / 1e12)
        });
        let doubts = unread.into_iter().chain(self.sample_rate_warning()).map(|cause| self.capture.error(cause));
        self.capture.facts().cut_off.clone().or(cut_short).into_iter().chain(doubts).collect()
    }
}
