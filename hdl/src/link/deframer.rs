//! Undoes COBS and checks the CRC of the host's commands.

use rust_hdl::prelude::*;
use softphy_wire::link::{CHECKSUM_RESIDUE, MAX_MESSAGE_BYTES};

use super::checksum::Checksum;
use crate::common::Fixed;

/// `code` and `sequence` are set before the payload streams out on `payload` and `payload_strobe`. Then `good` or
/// `damaged` pulses; nothing may act on a command before that. `restart`, held for several clocks, abandons a message.
///
/// `byte` must hold for four clocks after `strobe`.
#[derive(LogicBlock, Default)]
pub struct Deframer {
    pub clock: Signal<In, Clock>,
    pub byte: Signal<In, Bits<8>>,
    pub strobe: Signal<In, Bit>,
    pub restart: Signal<In, Bit>,
    pub code: Signal<Out, Bits<8>>,
    pub sequence_number: Signal<Out, Bits<8>>,
    pub payload: Signal<Out, Bits<8>>,
    pub payload_strobe: Signal<Out, Bit>,
    pub good: Signal<Out, Bit>,
    pub damaged: Signal<Out, Bit>,
    longest: Fixed<8, { MAX_MESSAGE_BYTES as u64 + 2 }>,
    residue: Fixed<16, { CHECKSUM_RESIDUE as u64 }>,
    checksum: Checksum,
    arrived: DFF<Bit>,
    delimiter: DFF<Bit>,
    started: DFF<Bit>,
    block_left: DFF<Bits<8>>,
    block_done: DFF<Bit>,
    decoded: DFF<Bits<8>>,
    decoded_strobe: DFF<Bit>,
    length: DFF<Bits<8>>,
    at_limit: DFF<Bit>,
    too_long: DFF<Bit>,
    /// Fills with ones as the code, the sequence number and two more bytes arrive.
    seen: DFF<Bits<4>>,
    header: DFF<Bits<16>>,
    /// The two newest bytes may be the CRC, so the payload is the third newest.
    recent: DFF<Bits<24>>,
    emit: DFF<Bit>,
    checks: DFF<Bit>,
    intact: Signal<Local, Bit>,
    accept: DFF<Bit>,
    reject: DFF<Bit>,
}

impl Logic for Deframer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, arrived, delimiter, started, block_left, block_done, decoded, decoded_strobe);
        dff_setup!(self, clock, length, at_limit, too_long, seen, header, recent, emit);
        dff_setup!(self, clock, checks, accept, reject);
        clock!(self, clock, checksum);
        self.code.next = self.header.q.val().get_bits::<8>(0);
        self.sequence_number.next = self.header.q.val().get_bits::<8>(8);
        self.payload.next = self.recent.q.val().get_bits::<8>(16);
        self.payload_strobe.next = self.emit.q.val();
        self.good.next = self.accept.q.val();
        self.damaged.next = self.reject.q.val();

        self.arrived.d.next = self.strobe.val() && self.byte.val().any();
        self.delimiter.d.next = (self.strobe.val() && !self.byte.val().any()) || self.restart.val();
        if self.strobe.val() {
            self.block_done.d.next = self.block_left.q.val() <= 1;
            self.at_limit.d.next = self.length.q.val() == self.longest.val();
            self.checks.d.next = self.checksum.value.val() == self.residue.val();
        }
        self.decoded_strobe.d.next = self.arrived.q.val() && self.started.q.val();
        if self.arrived.q.val() {
            self.started.d.next = true;
            if self.block_done.q.val() {
                self.block_left.d.next = self.byte.val();
                self.decoded.d.next = 0.into();
            } else {
                self.block_left.d.next = self.block_left.q.val() - 1;
                self.decoded.d.next = self.byte.val();
            }
        }

        self.checksum.byte.next = self.decoded.q.val();
        self.checksum.strobe.next = self.decoded_strobe.q.val();
        self.checksum.clear.next = self.delimiter.q.val();
        self.emit.d.next = self.decoded_strobe.q.val() && self.seen.q.val().get_bit(3) && !self.at_limit.q.val();
        if self.decoded_strobe.q.val() {
            self.seen.d.next = (self.seen.q.val() << 1) | 1;
            self.recent.d.next = (self.recent.q.val() << 8) | bit_cast::<24, 8>(self.decoded.q.val());
            self.too_long.d.next = self.at_limit.q.val();
            if !self.at_limit.q.val() {
                self.length.d.next = self.length.q.val() + 1;
            }
            if !self.seen.q.val().get_bit(1) {
                self.header.d.next = (self.header.q.val() >> 8) | (bit_cast::<16, 8>(self.decoded.q.val()) << 8);
            }
        }

        self.intact.next = false;
        self.accept.d.next = false;
        self.reject.d.next = false;
        if self.delimiter.q.val() {
            self.intact.next = self.checks.q.val()
                && self.block_done.q.val()
                && self.seen.q.val().get_bit(3)
                && !self.too_long.q.val()
                && !self.restart.val();
            self.accept.d.next = self.started.q.val() && self.intact.val();
            self.reject.d.next = self.started.q.val() && !self.intact.val();
            self.started.d.next = false;
            self.block_left.d.next = 0.into();
            self.length.d.next = 0.into();
            self.seen.d.next = 0.into();
        }
    }
}
