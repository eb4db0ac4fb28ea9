//! Sends 8N1 bytes back to back.

use rust_hdl::prelude::*;

use crate::common::Divider;

/// While `available` is high it sends `byte`, and pulses `take` once it has a copy.
#[derive(LogicBlock, Default)]
pub struct UartTransmitter {
    pub clock: Signal<In, Clock>,
    pub clocks_per_bit: Signal<In, Bits<8>>,
    pub byte: Signal<In, Bits<8>>,
    pub available: Signal<In, Bit>,
    pub take: Signal<Out, Bit>,
    pub line: Signal<Out, Bit>,
    baud: Divider<8>,
    /// The data bits and the stop bit. It is empty once the stop bit is on the line.
    shifter: DFF<Bits<9>>,
    empty: DFF<Bit>,
    /// Inverted, so that the line is idle at power-up.
    low: DFF<Bit>,
    taken: DFF<Bit>,
}

impl Logic for UartTransmitter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, shifter, empty, low, taken);
        clock!(self, clock, baud);
        self.line.next = !self.low.q.val();
        self.take.next = self.taken.q.val();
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
                self.shifter.d.next = bit_cast::<9, 8>(self.byte.val()) | 0x100;
                self.taken.d.next = true;
            }
        }
    }
}
