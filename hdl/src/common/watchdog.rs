//! Puts the outputs idle when the host goes silent.

use rust_hdl::prelude::*;

use super::Stopwatch;

/// `tripped` rises when the board is armed and has not been fed for `limit_ms`. Feeding it again does not lower it: a
/// host that comes back from a stall must not restart a machine unasked. Only `resume` and `clear` do.
#[derive(LogicBlock, Default)]
pub struct Watchdog {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub millisecond: Signal<In, Bit>,
    pub limit_ms: Signal<In, Bits<16>>,
    pub armed: Signal<In, Bit>,
    pub feed: Signal<In, Bit>,
    pub resume: Signal<In, Bit>,
    pub tripped: Signal<Out, Bit>,
    silence: Stopwatch<16>,
    restart: DFF<Bit>,
    latched: DFF<Bit>,
}

impl Logic for Watchdog {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, restart, latched);
        clock!(self, clock, silence);
        self.restart.d.next = self.feed.val() || self.resume.val() || self.clear.val() || !self.armed.val();
        self.silence.millisecond.next = self.millisecond.val();
        self.silence.limit.next = self.limit_ms.val();
        self.silence.restart.next = self.restart.q.val();
        if self.resume.val() || self.clear.val() {
            self.latched.d.next = false;
        } else if self.silence.expired.val() && !self.restart.q.val() {
            self.latched.d.next = true;
        }
        self.tripped.next = self.latched.q.val();
    }
}
