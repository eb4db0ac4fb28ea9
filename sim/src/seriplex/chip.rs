//! What every device makes of the two lines: pulses, sync periods, and the loss of the clock. It knows no clock rate.

use std::time::Duration;

use crate::Picos;

/// Between the longest half period and the shortest sync period (5.4.2).
pub const SYNC: Duration = Duration::from_micros(75);
/// See 5.8.5.
pub const CLOCK_LOSS: Duration = Duration::from_micros(1700);

/// What a device acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cue {
    /// The clock has risen for this pulse, or perhaps for a sync period.
    Begin(usize),
    /// The clock has fallen on this pulse, and the data line is low or not.
    Sample(usize, bool),
    /// A sync period has ended, with a BFD pulse in it.
    Sync,
    /// One has ended without, or the clock is lost.
    Fault,
}

#[derive(Debug, Default)]
pub struct Chip {
    clock_is_low: bool,
    data_is_low: bool,
    clock_moved_at: Picos,
    /// The last pulse that was sampled. `None` once the clock is lost.
    pulse: Option<usize>,
    data_has_fallen: bool,
}

impl Chip {
    /// When it next has something to do by itself.
    pub fn due(&self) -> Option<Picos> {
        self.pulse.map(|_| self.clock_moved_at + CLOCK_LOSS)
    }

    /// Takes the lines' levels.
    pub fn see(&mut self, now: Picos, clock_is_low: bool, data_is_low: bool) -> Vec<Cue> {
        let mut cues = Vec::new();
        if self.due().is_some_and(|due| now >= due) {
            self.pulse = None;
            cues.push(Cue::Fault);
        }
        self.data_has_fallen |= !std::mem::replace(&mut self.data_is_low, data_is_low) && data_is_low;
        if std::mem::replace(&mut self.clock_is_low, clock_is_low) == clock_is_low {
            return cues;
        }
        let was_sync = now >= std::mem::replace(&mut self.clock_moved_at, now) + SYNC;
        let had_bfd = std::mem::take(&mut self.data_has_fallen) && !data_is_low;
        match self.pulse {
            Some(pulse) if !clock_is_low => cues.push(Cue::Begin(pulse + 1)),
            None if !clock_is_low => {}
            Some(pulse) if !was_sync => cues.push(Cue::Sample(*self.pulse.insert(pulse + 1), data_is_low)),
            last => {
                cues.extend(last.map(|_| if had_bfd { Cue::Sync } else { Cue::Fault }));
                cues.push(Cue::Sample(*self.pulse.insert(0), data_is_low));
            }
        }
        cues
    }
}
