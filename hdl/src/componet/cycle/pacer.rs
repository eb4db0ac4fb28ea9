//! The two timers that can overrule "as soon as possible": the longest silence, and the fixed period.

use rust_hdl::prelude::*;

use crate::componet::settings::Pace;

/// `silent_too_long` is high once `line_active` has not pulsed for the longest silence. At 93.75 kbit/s the slots of
/// missing nodes can add up to more than the 30 ms of 9.4.3.1.4.
///
/// `cycle_may_start` falls after `new_cycle`, and rises again so that the next comes one period later, to the clock.
#[derive(LogicBlock, Default)]
pub struct Pacer {
    pub clock: Signal<In, Clock>,
    pub pace: Signal<In, Pace>,
    pub mark: Signal<In, Bit>,
    pub new_cycle: Signal<In, Bit>,
    pub line_active: Signal<In, Bit>,
    pub silent_too_long: Signal<Out, Bit>,
    pub cycle_may_start: Signal<Out, Bit>,
    heard: DFF<Bit>,
    silence_left: DFF<Bits<13>>,
    silence_limited: DFF<Bit>,
    overdue: DFF<Bit>,
    period_left: DFF<Bits<25>>,
    early: DFF<Bit>,
}

impl Logic for Pacer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, heard, silence_left, silence_limited, overdue, period_left, early);
        self.heard.d.next = self.line_active.val();
        if self.heard.q.val() {
            self.silence_left.d.next = self.pace.val().longest_silence;
            self.silence_limited.d.next = self.pace.val().longest_silence != 0;
            self.overdue.d.next = false;
        } else if self.mark.val() {
            self.silence_left.d.next = self.silence_left.q.val() - 1;
            if self.silence_left.q.val() == 1 {
                self.overdue.d.next = self.silence_limited.q.val();
            }
        }
        self.silent_too_long.next = self.overdue.q.val();

        if self.new_cycle.val() {
            self.period_left.d.next = self.pace.val().period_clocks;
            self.early.d.next = self.pace.val().period_clocks != 0;
        } else if self.early.q.val() {
            self.period_left.d.next = self.period_left.q.val() - 1;
            // The way round through the sequencer takes three clocks.
            self.early.d.next = self.period_left.q.val() != 3;
        }
        self.cycle_may_start.next = !self.early.q.val();
    }
}
