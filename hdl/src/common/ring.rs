//! The storage and reading end of a byte FIFO.

use rust_hdl::prelude::*;

/// The writer fills addresses in any order, then moves `published` past them. So it can withdraw a damaged message, or
/// go back to patch a byte, before the reader sees either. It must keep `level` below 2^N.
///
/// While `available` is high, `data` is the oldest byte; pulse `take` to move on. `flush` skips all that is published.
#[derive(LogicBlock, Default)]
pub struct Ring<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub write: Signal<In, Bit>,
    pub write_address: Signal<In, Bits<N>>,
    pub write_data: Signal<In, Bits<8>>,
    pub published: Signal<In, Bits<N>>,
    pub take: Signal<In, Bit>,
    pub flush: Signal<In, Bit>,
    pub data: Signal<Out, Bits<8>>,
    pub available: Signal<Out, Bit>,
    pub level: Signal<Out, Bits<N>>,
    memory: RAM<Bits<8>, N>,
    oldest: DFF<Bits<N>>,
    unread: DFF<Bits<N>>,
    byte: DFF<Bits<8>>,
    moved: DFF<Bit>,
    ready: DFF<Bit>,
}

impl<const N: usize> Logic for Ring<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, oldest, unread, byte, moved, ready);
        self.memory.write_clock.next = self.clock.val();
        self.memory.write_enable.next = self.write.val();
        self.memory.write_address.next = self.write_address.val();
        self.memory.write_data.next = self.write_data.val();
        self.memory.read_clock.next = self.clock.val();
        self.memory.read_address.next = self.oldest.q.val();

        if self.flush.val() {
            self.oldest.d.next = self.published.val();
        } else if self.take.val() && self.ready.q.val() {
            self.oldest.d.next = self.oldest.q.val() + 1;
        }

        // The byte and the level both lag the pointer by two clocks.
        self.byte.d.next = self.memory.read_data.val();
        self.unread.d.next = self.published.val() - self.oldest.q.val();
        self.moved.d.next = self.take.val() || self.flush.val();
        self.ready.d.next = self.unread.q.val().any() && !self.moved.q.val() && !self.take.val() && !self.flush.val();

        self.data.next = self.byte.q.val();
        self.available.next = self.ready.q.val();
        self.level.next = self.unread.q.val();
    }
}
