//! The frame checks of annex D, a bit at a time.

use rust_hdl::prelude::*;
use softphy_wire::componet::crc::{CRC8, CRC16};

use crate::common::Fixed;

/// Runs both CRCs, since a receiver learns only from the command code which one a frame has.
///
/// Pulse `clear`, then `absorb` for each `data` bit of the body. Two clocks later `check_bit` is the CRC's first bit on
/// the line, and each `shift` brings the next.
#[derive(LogicBlock, Default)]
pub struct FrameCrc {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub data: Signal<In, Bit>,
    pub absorb: Signal<In, Bit>,
    pub shift: Signal<In, Bit>,
    pub use_crc16: Signal<In, Bit>,
    pub lsb_first: Signal<In, Bit>,
    pub check_bit: Signal<Out, Bit>,
    polynomial8: Fixed<8, { CRC8.polynomial as u64 }>,
    polynomial16: Fixed<16, { CRC16.polynomial as u64 }>,
    crc8: DFF<Bits<8>>,
    crc16: DFF<Bits<16>>,
    leading: DFF<Bit>,
}

impl Logic for FrameCrc {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, crc8, crc16, leading);
        if self.clear.val() {
            self.crc8.d.next = 0xFF.into();
            self.crc16.d.next = 0xFFFF.into();
        } else if self.shift.val() && self.lsb_first.val() {
            self.crc8.d.next = self.crc8.q.val() >> 1;
            self.crc16.d.next = self.crc16.q.val() >> 1;
        } else if self.shift.val() || self.absorb.val() {
            self.crc8.d.next = self.crc8.q.val() << 1;
            self.crc16.d.next = self.crc16.q.val() << 1;
            if self.absorb.val() && (self.crc8.q.val().get_bit(7) != self.data.val()) {
                self.crc8.d.next = (self.crc8.q.val() << 1) ^ self.polynomial8.val();
            }
            if self.absorb.val() && (self.crc16.q.val().get_bit(15) != self.data.val()) {
                self.crc16.d.next = (self.crc16.q.val() << 1) ^ self.polynomial16.val();
            }
        }

        if self.use_crc16.val() && self.lsb_first.val() {
            self.leading.d.next = self.crc16.q.val().get_bit(0);
        } else if self.use_crc16.val() {
            self.leading.d.next = self.crc16.q.val().get_bit(15);
        } else if self.lsb_first.val() {
            self.leading.d.next = self.crc8.q.val().get_bit(0);
        } else {
            self.leading.d.next = self.crc8.q.val().get_bit(7);
        }
        self.check_bit.next = !self.leading.q.val();
    }
}
