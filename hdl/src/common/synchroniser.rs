//! Brings a pin into the clock domain.

use rust_hdl::prelude::*;

/// `level` follows `pin` two clocks late.
#[derive(LogicBlock, Default)]
pub struct Synchroniser {
    pub clock: Signal<In, Clock>,
    pub pin: Signal<In, Bit>,
    pub level: Signal<Out, Bit>,
    metastable: DFF<Bit>,
    settled: DFF<Bit>,
}

impl Logic for Synchroniser {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, metastable, settled);
        self.metastable.d.next = self.pin.val();
        self.settled.d.next = self.metastable.q.val();
        self.level.next = self.settled.q.val();
    }
}
