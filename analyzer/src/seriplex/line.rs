//! The clock line, and as its second the data line, as the decoder of a logic capture.

use std::fmt;
use std::time::Duration;

use softphy_wire::seriplex::{Damage, Frame, Sighting};

use crate::logic::LineCode;

/// Between the longest half period and the shortest sync period.
const SYNC: u64 = 68_000_000;
/// Between the longest sync period and the clock loss time.
const CLOCK_LOSS: u64 = 1_365_000_000;
/// More than any frame has.
const MOST_PULSES: usize = 529;

/// How to read the lines. The rate does not matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// The clock line rests low, as behind an opto-coupler.
    pub clock_inverted: bool,
    /// The data line does.
    pub data_inverted: bool,
}

impl fmt::Display for Tuning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let polarity = match (self.clock_inverted, self.data_inverted) {
            (false, false) => "",
            (true, true) => ", inverted",
            (true, false) => ", clock inverted",
            (false, true) => ", data inverted",
        };
        write!(f, "the rate of its clock{polarity}")
    }
}

pub struct Pair {
    tuning: Tuning,
    clock_is_low: bool,
    clock_moved_at: u64,
    /// `None` while only the clock is being looked for.
    data_is_low: Option<bool>,
    data_has_fallen: bool,
    /// The time and the value of each sample of the frame on its way.
    samples: Vec<(u64, bool)>,
}

impl Pair {
    pub fn has_data(&self) -> bool {
        self.data_is_low.is_some()
    }

    fn close(&mut self, damage: Option<Damage>, frames: &mut Vec<Sighting>) {
        let (times, bits): (Vec<u64>, _) = self.samples.drain(..).unzip();
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else { return };
        // Alone, a line counts as a clock only if it keeps time.
        let is_steady = times.windows(2).all(|pair| {
            (pair[1] - pair[0]).saturating_mul(times.len() as u64 - 1).abs_diff(last - first) <= (last - first) / 2
        });
        if self.has_data() || is_steady {
            let [time, span] =
                [first, last - first].map(|picoseconds| Duration::from_nanos((picoseconds + 500) / 1000));
            frames.push(Sighting::new(time, span, Frame(bits), damage));
        }
    }

    fn wait(&mut self, time: u64, frames: &mut Vec<Sighting>) {
        if time - self.clock_moved_at >= CLOCK_LOSS {
            self.close(Some(if self.clock_is_low { Damage::ClockStuckLow } else { Damage::ClockStopped }), frames);
        }
    }
}

impl LineCode for Pair {
    type Frame = Sighting;
    type Tuning = Tuning;
    const BUS: &str = "Seriplex";
    const ADVISED_SAMPLES: f64 = 5.0;

    fn new(tuning: Tuning, time: u64, level: bool) -> Self {
        let clock_is_low = level == tuning.clock_inverted;
        Self {
            tuning,
            clock_is_low,
            clock_moved_at: time,
            data_is_low: None,
            data_has_fallen: false,
            samples: Vec::new(),
        }
    }

    fn change(&mut self, time: u64, level: bool, frames: &mut Vec<Sighting>) {
        self.wait(time, frames);
        let is_low = level == self.tuning.clock_inverted;
        if std::mem::replace(&mut self.clock_is_low, is_low) == is_low {
            return;
        }
        let was_sync = time - std::mem::replace(&mut self.clock_moved_at, time) >= SYNC;
        let had_bfd = std::mem::take(&mut self.data_has_fallen);
        if is_low && was_sync {
            let damage = self.data_is_low.and_then(|is_low| {
                if is_low { Some(Damage::DataStuckLow) } else { (!had_bfd).then_some(Damage::DataStuckHigh) }
            });
            self.close(damage, frames);
        }
        if is_low && (was_sync || !self.samples.is_empty()) {
            self.samples.push((time, self.data_is_low == Some(true)));
        }
        if self.samples.len() == MOST_PULSES {
            self.close(None, frames);
        }
    }

    fn change_second(&mut self, _: u64, level: bool, _: &mut Vec<Sighting>) {
        let is_low = level == self.tuning.data_inverted;
        self.data_has_fallen |= self.data_is_low.replace(is_low) == Some(false) && is_low;
    }

    fn finish(mut self, time: u64, frames: &mut Vec<Sighting>) -> bool {
        self.wait(time, frames);
        !self.samples.is_empty()
    }

    fn good_under(frame: &Sighting, tried: Tuning) -> Option<Tuning> {
        let is_in_range = frame.kilohertz().is_some_and(|rate| (9.0..220.0).contains(&rate));
        (frame.damage.is_none() && is_in_range).then_some(tried)
    }

    fn is_damaged(frame: &Sighting) -> bool {
        frame.damage.is_some_and(|damage| damage != Damage::ClockStopped)
    }

    /// A capture's clock may be faster, but is seldom so.
    fn pulses_per_second(_: Tuning) -> f64 {
        200e3
    }

    fn rate_name(_: Tuning) -> String {
        "100k".to_owned()
    }
}
