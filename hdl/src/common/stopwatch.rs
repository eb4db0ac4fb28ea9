//! A time-out in milliseconds.

use rust_hdl::prelude::*;

/// `expired` rises at the `limit`-th `millisecond` pulse after `restart`, so never later than `limit` ms, and stays.
#[derive(LogicBlock, Default)]
pub struct Stopwatch<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub millisecond: Signal<In, Bit>,
    pub limit: Signal<In, Bits<N>>,
    pub restart: Signal<In, Bit>,
    pub expired: Signal<Out, Bit>,
    elapsed: DFF<Bits<N>>,
    reached: DFF<Bit>,
}

impl<const N: usize> Logic for Stopwatch<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, elapsed, reached);
        self.expired.next = self.reached.q.val();
        self.reached.d.next = self.elapsed.q.val() >= self.limit.val();
        if self.restart.val() {
            self.elapsed.d.next = 0.into();
            self.reached.d.next = false;
        } else if self.millisecond.val() && !self.reached.q.val() {
            self.elapsed.d.next = self.elapsed.q.val() + 1;
        }
    }
}
