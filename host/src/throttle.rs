//! Keeps a complaint that recurs from flooding the events.

use std::time::Duration;

#[derive(Clone, Copy, Debug, Default)]
pub struct Throttle {
    quiet_until: Duration,
}

impl Throttle {
    /// True at most once a second.
    pub fn allows(&mut self, now: Duration) -> bool {
        let allows = now >= self.quiet_until;
        if allows {
            self.quiet_until = now + Duration::from_secs(1);
        }
        allows
    }
}
