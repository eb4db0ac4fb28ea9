//! Receives 8N1 bytes.

use rust_hdl::prelude::*;

use crate::common::Divider;

/// `strobe` pulses in the middle of the stop bit, and `byte` then holds for a bit's time. `hold` abandons a byte.
/// A bad stop bit is left for the message's checksum to find.
#[derive(LogicBlock, Default)]
pub struct UartReceiver {
    pub clock: Signal<In, Clock>,
    pub line: Signal<In, Bit>,
    pub clocks_per_bit: Signal<In, Bits<8>>,
    pub hold: Signal<In, Bit>,
    pub byte: Signal<Out, Bits<8>>,
    pub strobe: Signal<Out, Bit>,
    sample: Divider<8>,
    was_high: DFF<Bit>,
    busy: DFF<Bit>,
    /// One-hot: the start bit, eight data bits, the stop bit.
    position: DFF<Bits<10>>,
    shifter: DFF<Bits<8>>,
    complete: DFF<Bit>,
}

impl Logic for UartReceiver {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, was_high, busy, position, shifter, complete);
        clock!(self, clock, sample);
        self.byte.next = self.shifter.q.val();
        self.strobe.next = self.complete.q.val();
        self.sample.period.next = self.clocks_per_bit.val();
        self.sample.first.next = self.clocks_per_bit.val() >> 1;
        self.sample.restart.next = !self.busy.q.val();
        self.was_high.d.next = self.line.val();
        self.complete.d.next = false;

        if !self.busy.q.val() {
            self.busy.d.next = self.was_high.q.val() && !self.line.val();
            self.position.d.next = 1.into();
        } else if self.sample.tick.val() {
            self.position.d.next = self.position.q.val() << 1;
            if self.position.q.val().get_bit(0) {
                self.busy.d.next = !self.line.val();
            } else if self.position.q.val().get_bit(9) {
                self.busy.d.next = false;
                self.complete.d.next = true;
            } else {
                self.shifter.d.next = (self.shifter.q.val() >> 1).replace_bit(7, self.line.val());
            }
        }
        if self.hold.val() {
            self.busy.d.next = false;
        }
    }
}
