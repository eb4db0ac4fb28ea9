//! Judges the board by what it does to the lines.

use std::time::Duration;

use softphy_wire::seriplex::{Clock, Operation};

use super::chip::{CLOCK_LOSS, SYNC};
use crate::Picos;
use crate::board::Drive;
use crate::world::Findings;

/// What table 3 takes off the times of the BFD pulse.
const BFD_TOLERANCE_NS: f64 = 500.0;
/// Table 4.
const LONGEST_DATA_DELAY_NS: f64 = 2250.0;
/// The board's clock divides a period to within this.
const ROUNDING: f64 = 0.001;
/// This many rises of the data line under an idle clock are the way into programming mode (5.10).
const PROGRAMMING_EDGES: u32 = 15;

pub struct Referee {
    pub findings: Findings,
    /// When each frame began.
    pub frame_starts: Vec<Picos>,
    pub clock: Clock,
    drive: Drive,
    clock_moved_at: Picos,
    /// The pulses of this frame so far.
    pulses: u32,
    /// The start and the end of the last data pulse that began since the clock moved.
    data_pulse: [Option<Picos>; 2],
    /// The lines as the devices have them: the clock and the data are low.
    lines: (bool, bool),
    idle_edges: u32,
}

impl Referee {
    pub fn new(clock: Clock) -> Self {
        let (findings, frame_starts, drive, clock_moved_at, pulses, data_pulse, lines, idle_edges) = Default::default();
        Self { findings, frame_starts, clock, drive, clock_moved_at, pulses, data_pulse, lines, idle_edges }
    }

    fn period_ns(&self) -> f64 {
        1e9 / f64::from(self.clock.rate.hertz())
    }

    /// Takes the lines' levels. It is strict: real devices would also need a low supply and a longer wait.
    pub fn see_lines(&mut self, now: Picos, clock_is_low: bool, data_is_low: bool) {
        let (clock_was_low, data_was_low) = std::mem::replace(&mut self.lines, (clock_is_low, data_is_low));
        if clock_is_low || clock_was_low {
            self.idle_edges = 0;
        } else if data_was_low && !data_is_low {
            self.idle_edges += 1;
            if self.idle_edges == PROGRAMMING_EDGES {
                self.findings
                    .add(now, "the data line has risen 15 times under an idle clock, which is programming mode (5.10)");
            }
        }
    }

    /// While the lines are `faulty`, the board may cut anything short.
    pub fn see_board(&mut self, now: Picos, drive: Drive, faulty: bool) {
        let before = std::mem::replace(&mut self.drive, drive);
        if !drive.is_on {
            (self.pulses, self.data_pulse) = (0, [None; 2]);
            self.clock_moved_at = if before.is_on { now } else { self.clock_moved_at };
            return;
        }
        let mut breaches = Vec::new();
        if drive.pulls_clock != before.pulls_clock {
            breaches.push(if drive.pulls_clock { self.clock_falls(now) } else { self.judge_half(now) });
            (self.clock_moved_at, self.data_pulse) = (now, [None; 2]);
        }
        if drive.pulls_data != before.pulls_data {
            breaches.push(self.data_moves(now, drive.pulls_data).filter(|_| drive.pulls_data || !faulty));
        }
        breaches.into_iter().flatten().for_each(|breach| self.findings.add(now, breach));
    }

    fn judge_half(&self, now: Picos) -> Option<String> {
        let share = (now - self.clock_moved_at).ns() / self.period_ns();
        (!(0.49..=0.51).contains(&share))
            .then(|| format!("a half of the clock took {:.1} % of its period (8.5)", 100.0 * share))
    }

    fn clock_falls(&mut self, now: Picos) -> Option<String> {
        let (high, period) = (Duration::from(now - self.clock_moved_at), self.period_ns());
        if high < SYNC {
            self.pulses += 1;
            return self.judge_half(now);
        }
        let pulses = std::mem::replace(&mut self.pulses, 1);
        let bfd = self.data_pulse[0].zip(self.data_pulse[1]);
        if high >= CLOCK_LOSS {
            self.frame_starts.extend(bfd.map(|_| now));
            return bfd.and_then(|bfd| self.judge_bfd(bfd, now));
        }
        self.frame_starts.push(now);
        let allowed = (8.5 * period).max(82e3) * (1.0 - ROUNDING)..=(16.5 * period).min(1e6) * (1.0 + ROUNDING);
        match bfd {
            _ if !allowed.contains(&(high.as_nanos() as f64)) => {
                Some(format!("the clock paused for {high:?}: no sync period, and no halt (table 3, 5.8.5)"))
            }
            _ if pulses != self.clock.pulses() => {
                Some(format!("a frame had {pulses} pulses, and not {} (5.4.4)", self.clock.pulses()))
            }
            None => Some("a sync period had no BFD pulse (5.4.3)".to_owned()),
            Some(bfd) => self.judge_bfd(bfd, now),
        }
    }

    fn judge_bfd(&self, (start, end): (Picos, Picos), now: Picos) -> Option<String> {
        let times = [
            ("delay", start - self.clock_moved_at, 1.0),
            ("duration", end - start, 2.0),
            ("recovery time", now - end, 2.0),
        ];
        let short =
            times.into_iter().find(|(_, time, periods)| time.ns() < periods * self.period_ns() - BFD_TOLERANCE_NS);
        short.map(|(name, time, _)| format!("the BFD pulse's {name} was only {:.0} ns (table 3)", time.ns()))
    }

    fn data_moves(&mut self, now: Picos, is_pulled: bool) -> Option<String> {
        let since = now - self.clock_moved_at;
        if !self.drive.pulls_clock && since.ns() <= LONGEST_DATA_DELAY_NS {
            let is_input_pulse = self.clock.operation == Operation::MasterSlave && self.pulses.is_multiple_of(2);
            return (is_pulled && is_input_pulse).then(|| "the master drove an input pulse (5.3.3)".to_owned());
        }
        let had_pulse = self.data_pulse[0].is_some();
        self.data_pulse = if is_pulled { [Some(now), None] } else { [self.data_pulse[0], Some(now)] };
        let breach = match is_pulled {
            _ if self.drive.pulls_clock || (!is_pulled && !had_pulse) => {
                "the data moved long after the clock had risen (table 4)"
            }
            true if had_pulse => "two BFD pulses had no clock pulse between them (5.9.2.2)",
            true if self.pulses != self.clock.pulses() && Duration::from(since) < CLOCK_LOSS => {
                "a BFD pulse came before the clock loss time was over (5.8.1)"
            }
            _ => return None,
        };
        Some(breach.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use softphy_wire::seriplex::Rate;

    use super::*;

    fn referee() -> Referee {
        Referee::new(Clock {
            operation: Operation::PeerToPeer,
            rate: Rate::from_hertz(100_000).unwrap(),
            frame_length: 16,
        })
    }

    /// Plays a frame and its sync period. The times are microseconds.
    fn judge(pulses: usize, low: f64, [delay, bfd, recovery]: [f64; 3]) -> String {
        let frame = [(low, true, false), (10.0 - low, false, false)].into_iter().cycle().take(2 * pulses - 1);
        let sync = [(delay, false, false), (bfd, false, true), (recovery, false, false), (0.0, true, false)];
        let (mut referee, mut now) = (referee(), Picos::from(CLOCK_LOSS));
        for (lasts, pulls_clock, pulls_data) in frame.chain(sync) {
            referee.see_board(now, Drive { is_on: true, pulls_data, pulls_clock }, false);
            now = now + Picos::from_ns(1e3 * lasts);
        }
        referee.findings.0.iter().map(|violation| violation.description.clone()).collect()
    }

    #[test]
    fn each_rule_of_a_frame_can_be_broken() {
        assert_eq!(judge(16, 5.0, [10.0, 20.0, 55.0]), "");
        let cases = [
            (15, 5.0, [10.0, 20.0, 55.0], "15 pulses"),
            (16, 5.2, [10.0, 20.0, 55.0], "(8.5)"),
            (16, 5.0, [10.0, 20.0, 54.0], "no sync period"),
            (16, 5.0, [10.0, 20.0, 1200.0], "no halt"),
            (16, 5.0, [9.4, 20.0, 56.0], "delay"),
            (16, 5.0, [10.0, 19.4, 56.0], "duration"),
            (16, 5.0, [46.0, 20.0, 19.4], "recovery"),
        ];
        for (pulses, low, sync, breach) in cases {
            assert!(judge(pulses, low, sync).contains(breach), "{breach}");
        }
    }

    #[test]
    fn fifteen_data_pulses_under_an_idle_clock_are_programming_mode() {
        let mut referee = referee();
        for count in 1..=15 {
            [true, false].into_iter().for_each(|is_low| referee.see_lines(Picos(count), false, is_low));
            assert_eq!(referee.findings.0.len(), usize::from(count == 15));
        }
    }
}
