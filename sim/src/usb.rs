//! When bytes cross the USB link.

use std::time::Duration;

use crate::Picos;

/// A write waits for the next high-speed microframe.
pub const WRITE_DELAY: Duration = Duration::from_micros(125);

/// The adapter hands over what it has received each time its latency timer runs out. A real one also does when a packet
/// is full, so this is its worst case.
#[derive(Debug)]
pub struct LatencyTimer {
    period: Duration,
    next: Picos,
}

impl LatencyTimer {
    pub fn new(latency: Duration) -> Self {
        Self { period: latency.max(WRITE_DELAY), next: Picos(0) }
    }

    /// The first hand-over after `now`.
    pub fn next_after(&mut self, now: Picos) -> Picos {
        while self.next <= now {
            self.next = self.next + self.period;
        }
        self.next
    }
}
