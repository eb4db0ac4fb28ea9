//! The link's CRC-16 (polynomial 0x1021, from all ones), a byte a clock.

use rust_hdl::prelude::*;

use crate::common::Preset;

/// `value` includes `byte` the clock after `strobe`.
#[derive(LogicBlock, Default)]
pub struct Checksum {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub byte: Signal<In, Bits<8>>,
    pub strobe: Signal<In, Bit>,
    pub value: Signal<Out, Bits<16>>,
    remainder: Preset<16, 0xFFFF>,
    overflow: Signal<Local, Bits<8>>,
    quotient: Signal<Local, Bits<16>>,
}

impl Logic for Checksum {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, remainder);
        self.value.next = self.remainder.q.val();
        self.overflow.next = 0.into();
        self.quotient.next = 0.into();
        if self.clear.val() {
            self.remainder.d.next = 0xFFFF.into();
        } else if self.strobe.val() {
            // Eight steps of the division at once: only the x^12 term feeds back within a byte.
            self.overflow.next = self.remainder.q.val().get_bits::<8>(8) ^ self.byte.val();
            self.quotient.next = bit_cast::<16, 8>(self.overflow.val() ^ (self.overflow.val() >> 4));
            self.remainder.d.next = (self.remainder.q.val() << 8)
                ^ (self.quotient.val() << 12)
                ^ (self.quotient.val() << 5)
                ^ self.quotient.val();
        }
    }
}
