//! From records to the UART pin: CRC, COBS and a 4 KiB buffer.

use rust_hdl::prelude::*;

use super::checksum::Checksum;
use crate::common::UartTransmitter;
use crate::common::{Preset, Ring};

/// Give it a `byte` and `strobe` at most every second clock, then pulse `finish` and wait while `busy`.
///
/// `backlog` says how much is still to be sent, in units of 512 bytes. A record must not start while it is 7.
#[derive(LogicBlock, Default)]
pub struct Framer {
    pub clock: Signal<In, Clock>,
    pub clocks_per_bit: Signal<In, Bits<8>>,
    pub byte: Signal<In, Bits<8>>,
    pub strobe: Signal<In, Bit>,
    pub finish: Signal<In, Bit>,
    pub busy: Signal<Out, Bit>,
    pub backlog: Signal<Out, Bits<3>>,
    pub pin: Signal<Out, Bit>,
    checksum: Checksum,
    buffer: Ring<12>,
    uart: UartTransmitter<8, 8, 9>,
    /// One-hot: the clocks since `finish`.
    closing: DFF<Bits<13>>,
    closing_busy: DFF<Bit>,
    from_checksum: DFF<Bit>,
    /// As `plain`, but with the CRC not yet inverted.
    summed: DFF<Bits<8>>,
    plain: DFF<Bits<8>>,
    plain_strobe: DFF<Bit>,
    literal: DFF<Bits<8>>,
    got_literal: DFF<Bit>,
    got_zero: DFF<Bit>,
    /// Where the length of the open COBS block will go.
    anchor: DFF<Bits<12>>,
    block_length: Preset<8, 1>,
    free: Preset<12, 1>,
    store: DFF<Bit>,
    store_address: DFF<Bits<12>>,
    store_data: DFF<Bits<8>>,
    published: DFF<Bits<12>>,
}

impl Logic for Framer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, closing, closing_busy, from_checksum, plain, plain_strobe, literal, got_literal);
        dff_setup!(self, clock, got_zero, anchor, block_length, free, store, store_address, store_data, published);
        dff_setup!(self, clock, summed);
        clock!(self, clock, checksum, buffer, uart);

        // Feeding the CRC its own top byte shifts it left, so two rounds give its two bytes. Two zeros follow: the
        // first closes the last block, and the second becomes the delimiter.
        self.closing.d.next = (self.closing.q.val() << 1).replace_bit(0, self.finish.val());
        self.closing_busy.d.next =
            self.finish.val() || (self.closing_busy.q.val() && !self.closing.q.val().get_bit(12));
        self.busy.next = self.closing_busy.q.val();
        self.from_checksum.d.next = (self.closing.q.val() & 0b101_0101).any();
        self.plain_strobe.d.next = self.strobe.val() || self.from_checksum.q.val();
        if self.from_checksum.q.val() {
            self.summed.d.next = self.checksum.value.val().get_bits::<8>(8);
            self.plain.d.next = 0.into();
            if self.closing.q.val().get_bit(1) || self.closing.q.val().get_bit(3) {
                self.plain.d.next = self.checksum.value.val().get_bits::<8>(8) ^ 0xFF;
            }
        } else if self.strobe.val() {
            self.summed.d.next = self.byte.val();
            self.plain.d.next = self.byte.val();
        }
        self.checksum.byte.next = self.summed.q.val();
        self.checksum.strobe.next = self.plain_strobe.q.val();
        self.checksum.clear.next = self.closing.q.val().get_bit(10);

        self.literal.d.next = self.plain.q.val();
        self.got_literal.d.next = self.plain_strobe.q.val() && self.plain.q.val().any();
        self.got_zero.d.next = self.plain_strobe.q.val() && !self.plain.q.val().any();
        self.store.d.next = self.got_literal.q.val() || self.got_zero.q.val();
        if self.store.q.val() {
            self.free.d.next = self.free.q.val() + 1;
        }
        if self.got_zero.q.val() {
            self.store_address.d.next = self.anchor.q.val();
            self.store_data.d.next = self.block_length.q.val();
            self.anchor.d.next = self.free.q.val();
            self.block_length.d.next = 1.into();
        } else if self.got_literal.q.val() {
            self.store_address.d.next = self.free.q.val();
            self.store_data.d.next = self.literal.q.val();
            self.block_length.d.next = self.block_length.q.val() + 1;
        }
        if self.closing.q.val().get_bit(9) {
            self.store_data.d.next = 0.into();
        }
        if self.closing.q.val().get_bit(10) {
            self.published.d.next = self.anchor.q.val();
        }

        self.buffer.write.next = self.store.q.val();
        self.buffer.write_address.next = self.store_address.q.val();
        self.buffer.write_data.next = self.store_data.q.val();
        self.buffer.published.next = self.published.q.val();
        self.buffer.flush.next = false;
        self.buffer.take.next = self.uart.take.val();
        self.backlog.next = self.buffer.level.val().get_bits::<3>(9);
        self.uart.clocks_per_bit.next = self.clocks_per_bit.val();
        self.uart.data.next = self.buffer.data.val();
        self.uart.available.next = self.buffer.available.val();
        self.pin.next = self.uart.line.val();
    }
}
