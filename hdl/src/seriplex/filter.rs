//! Keeps ringing off a line (5.5).

use rust_hdl::prelude::*;

use crate::common::Synchroniser;

/// `low` follows a level that has lasted 16 clocks, 133 ns, and `moved` pulses as it does. Both lines are delayed alike,
/// so the set-up and hold times of table 4 are kept.
#[derive(LogicBlock, Default)]
pub struct Filter {
    pub clock: Signal<In, Clock>,
    pub pin: Signal<In, Bit>,
    pub low: Signal<Out, Bit>,
    pub moved: Signal<Out, Bit>,
    line: Synchroniser,
    is_low: DFF<Bit>,
    lasted: DFF<Bits<4>>,
    has_moved: DFF<Bit>,
}

impl Logic for Filter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, is_low, lasted, has_moved);
        clock!(self, clock, line);
        self.line.pin.next = self.pin.val();
        self.low.next = self.is_low.q.val();
        self.moved.next = self.has_moved.q.val();
        self.has_moved.d.next = false;
        self.lasted.d.next = 0.into();
        if self.line.level.val() == self.is_low.q.val() {
            self.lasted.d.next = self.lasted.q.val() + 1;
            if self.lasted.q.val().all() {
                self.is_low.d.next = !self.is_low.q.val();
                self.has_moved.d.next = true;
            }
        }
    }
}
