//! Sends characters of `D` data bits back to back, at up to 2^C clocks a bit.

use rust_hdl::prelude::*;

use super::{Divider, TopBit};

/// While `available` is high it sends `data`, and pulses `take` once it has a copy. `tick` pulses between any two bits,
/// also on an idle line, and `done` with it where no character is under way. `S` is `D` + 1.
#[derive(LogicBlock, Default)]
pub struct UartTransmitter<const C: usize, const D: usize, const S: usize> {
    pub clock: Signal<In, Clock>,
    pub clocks_per_bit: Signal<In, Bits<C>>,
    pub data: Signal<In, Bits<D>>,
    pub available: Signal<In, Bit>,
    pub take: Signal<Out, Bit>,
    pub line: Signal<Out, Bit>,
    pub tick: Signal<Out, Bit>,
    pub done: Signal<Out, Bit>,
    stop_bit: TopBit<S>,
    baud: Divider<C>,
    /// The data bits and the stop bit. It is empty once the stop bit is on the line.
    shifter: DFF<Bits<S>>,
    empty: DFF<Bit>,
    /// Inverted, so that the line is idle at power-up.
    low: DFF<Bit>,
    taken: DFF<Bit>,
}

impl<const C: usize, const D: usize, const S: usize> Logic for UartTransmitter<C, D, S> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, shifter, empty, low, taken);
        clock!(self, clock, baud);
        self.line.next = !self.low.q.val();
        self.take.next = self.taken.q.val();
        self.tick.next = self.baud.tick.val();
        self.done.next = self.baud.tick.val() && self.empty.q.val();
        self.baud.period.next = self.clocks_per_bit.val();
        self.baud.first.next = self.clocks_per_bit.val();
        self.baud.restart.next = false;
        self.empty.d.next = !self.shifter.q.val().any();
        self.taken.d.next = false;

        if self.baud.tick.val() {
            if !self.empty.q.val() {
                self.low.d.next = !self.shifter.q.val().get_bit(0);
                self.shifter.d.next = self.shifter.q.val() >> 1;
            } else if self.available.val() {
                self.low.d.next = true;
                self.shifter.d.next = bit_cast::<S, D>(self.data.val()) | self.stop_bit.val();
                self.taken.d.next = true;
            }
        }
    }
}
