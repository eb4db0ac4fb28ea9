//! Removes the noise that receive mask 3 allows (table 98).

use rust_hdl::prelude::*;

/// `level` takes the value of `raw` once that has lasted `noise_clocks` clocks, and `changed` pulses with it. Both edges
/// are delayed alike, so real pulses keep their width.
#[derive(LogicBlock, Default)]
pub struct MaskFilter {
    pub clock: Signal<In, Clock>,
    pub raw: Signal<In, Bit>,
    pub noise_clocks: Signal<In, Bits<9>>,
    pub level: Signal<Out, Bit>,
    pub changed: Signal<Out, Bit>,
    left: DFF<Bits<9>>,
    last_chance: DFF<Bit>,
    clean: DFF<Bit>,
    flipped: DFF<Bit>,
    differs: Signal<Local, Bit>,
}

impl Logic for MaskFilter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, left, last_chance, clean, flipped);
        self.level.next = self.clean.q.val();
        self.changed.next = self.flipped.q.val();
        self.differs.next = self.raw.val() != self.clean.q.val();
        self.last_chance.d.next = self.differs.val() && (self.left.q.val() == 2);
        self.flipped.d.next = self.differs.val() && self.last_chance.q.val();
        if self.last_chance.q.val() {
            self.clean.d.next = self.raw.val();
        }
        if self.differs.val() && !self.last_chance.q.val() {
            self.left.d.next = self.left.q.val() - 1;
        } else {
            self.left.d.next = self.noise_clocks.val();
        }
    }
}
