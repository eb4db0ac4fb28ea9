//! Receives characters of `D` data bits, at up to 2^C clocks a bit.

use rust_hdl::prelude::*;

use super::{Divider, TopBit};

/// `strobe` pulses in the middle of the stop bit, and `data` then holds for a bit's time. `hold` abandons a character.
/// A bad stop bit is left for the caller to see on the line.
#[derive(LogicBlock, Default)]
pub struct UartReceiver<const C: usize, const D: usize> {
    pub clock: Signal<In, Clock>,
    pub line: Signal<In, Bit>,
    pub clocks_per_bit: Signal<In, Bits<C>>,
    pub hold: Signal<In, Bit>,
    pub data: Signal<Out, Bits<D>>,
    pub strobe: Signal<Out, Bit>,
    pub is_busy: Signal<Out, Bit>,
    top: TopBit<D>,
    sample: Divider<C>,
    was_high: DFF<Bit>,
    busy: DFF<Bit>,
    starting: DFF<Bit>,
    stopping: DFF<Bit>,
    /// It starts with a one at its top, which falls out with the last data bit.
    shifter: DFF<Bits<D>>,
    complete: DFF<Bit>,
}

impl<const C: usize, const D: usize> Logic for UartReceiver<C, D> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, was_high, busy, starting, stopping, shifter, complete);
        clock!(self, clock, sample);
        self.data.next = self.shifter.q.val();
        self.strobe.next = self.complete.q.val();
        self.is_busy.next = self.busy.q.val();
        self.sample.period.next = self.clocks_per_bit.val();
        self.sample.first.next = self.clocks_per_bit.val() >> 1;
        self.sample.restart.next = !self.busy.q.val();
        self.was_high.d.next = self.line.val();
        self.complete.d.next = false;

        if !self.busy.q.val() {
            self.busy.d.next = self.was_high.q.val() && !self.line.val();
            self.starting.d.next = true;
            self.stopping.d.next = false;
        } else if self.sample.tick.val() {
            self.starting.d.next = false;
            if self.starting.q.val() {
                self.busy.d.next = !self.line.val();
                self.shifter.d.next = self.top.val();
            } else if self.stopping.q.val() {
                self.busy.d.next = false;
                self.complete.d.next = true;
            } else {
                self.stopping.d.next = self.shifter.q.val().get_bit(0);
                self.shifter.d.next = self.shifter.q.val() >> 1;
                if self.line.val() {
                    self.shifter.d.next = (self.shifter.q.val() >> 1) | self.top.val();
                }
            }
        }
        if self.hold.val() {
            self.busy.d.next = false;
        }
    }
}
