//! A pulse every `period` clocks.

use rust_hdl::prelude::*;

/// After `restart`, the next `tick` comes `first` clocks later. Both counts must be at least 2.
#[derive(LogicBlock, Default)]
pub struct Divider<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub period: Signal<In, Bits<N>>,
    pub first: Signal<In, Bits<N>>,
    pub restart: Signal<In, Bit>,
    pub tick: Signal<Out, Bit>,
    left: DFF<Bits<N>>,
    due: DFF<Bit>,
}

impl<const N: usize> Logic for Divider<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, left, due);
        self.tick.next = self.due.q.val();
        self.due.d.next = (self.left.q.val() == 2) && !self.restart.val();
        if self.restart.val() {
            self.left.d.next = self.first.val();
        } else if self.due.q.val() {
            self.left.d.next = self.period.val();
        } else {
            self.left.d.next = self.left.q.val() - 1;
        }
    }
}
