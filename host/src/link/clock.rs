//! Turns the board's wrapping timestamps into a time that only goes forward.

use std::time::Duration;

use softphy_wire::link::clocks_to_duration;

#[derive(Debug, Default)]
pub struct BoardClock {
    /// The time that passed while there was no board to count it.
    skipped: Duration,
    clocks: u64,
    /// The board's counter at `clocks`. Its top byte is unknown until the first status.
    counter: u32,
    has_top_byte: bool,
    /// Records were lost, so 24 bits may have wrapped.
    doubtful: bool,
}

impl BoardClock {
    pub fn now(&self) -> Duration {
        self.skipped + clocks_to_duration(self.clocks)
    }

    pub fn skip(&mut self, span: Duration) {
        self.skipped += span;
    }

    /// Goes on from a board whose counter may have been reset.
    pub fn restart(&mut self, stamp: u32) {
        *self = Self { counter: stamp, has_top_byte: false, doubtful: false, ..*self };
    }

    pub fn distrust(&mut self) {
        self.doubtful = true;
    }

    /// The time of a 24-bit stamp. A frame's may be a little older than the record before it.
    pub fn stamp(&mut self, stamp: u32) -> Duration {
        let ahead = (stamp.wrapping_sub(self.counter) << 8) as i32 >> 8;
        let time = self.skipped + clocks_to_duration(self.clocks.saturating_add_signed(ahead.into()));
        if ahead > 0 && !self.doubtful {
            self.advance(ahead as u32);
        }
        time
    }

    /// Takes the whole counter from a status.
    pub fn synchronise(&mut self, counter: u32) {
        let mask = if self.has_top_byte { u32::MAX } else { 0x00FF_FFFF };
        let ahead = counter.wrapping_sub(self.counter) & mask;
        if ahead <= mask - mask / 8 {
            self.advance(ahead);
        }
        (self.counter, self.has_top_byte, self.doubtful) = (counter, true, false);
    }

    fn advance(&mut self, clocks: u32) {
        self.clocks += u64::from(clocks);
        self.counter = self.counter.wrapping_add(clocks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_runs_on_across_both_wraps_and_a_long_loss() {
        let mut clock = BoardClock::default();
        clock.restart(0xFF_FF00);
        clock.synchronise(0xFFFF_FFF0);
        assert_eq!(clock.stamp(0x10), clocks_to_duration(0x110));
        assert_eq!(clock.stamp(0x08), clocks_to_duration(0x108));
        clock.distrust();
        clock.stamp(0x40_0000);
        clock.synchronise(0x0500_0010);
        assert_eq!(clock.now(), clocks_to_duration(0x0500_0110));
    }
}
