//! Works out a frame's length from its command code and header (table 3, 5.2.2).

use rust_hdl::prelude::*;
use softphy_wire::componet::MacId;
use softphy_wire::componet::frame::{MAX_EVENT_WORDS, MAX_OUT_WORDS};

use crate::common::Fixed;

/// Five bits tell every type of frame apart: pulse `take_code` for each. `header_bits` then says how many more precede
/// the data: pulse `take_field` for each. Every output is valid three clocks after the last bit it depends on.
#[derive(LogicBlock, Default)]
pub struct HeaderDecoder {
    pub clock: Signal<In, Clock>,
    pub data: Signal<In, Bit>,
    pub take_code: Signal<In, Bit>,
    pub take_field: Signal<In, Bit>,
    pub reserved_code: Signal<Out, Bit>,
    pub header_bits: Signal<Out, Bits<5>>,
    pub has_crc16: Signal<Out, Bit>,
    pub illegal_length: Signal<Out, Bit>,
    pub data_bits: Signal<Out, Bits<11>>,
    pub wants_ack: Signal<Out, Bit>,
    pub source: Signal<Out, Bits<9>>,
    master: Fixed<9, { MacId::MASTER.get() as u64 }>,
    most_out_words: Fixed<7, { MAX_OUT_WORDS as u64 }>,
    most_event_words: Fixed<5, { MAX_EVENT_WORDS as u64 }>,
    /// B0 ends up in bit 0.
    code: DFF<Bits<5>>,
    /// Filled from the top, where every header has its length field.
    fields: DFF<Bits<24>>,
    /// The two clocks after each bit.
    decoding: DFF<Bits<2>>,
    is_in: DFF<Bit>,
    is_event: DFF<Bit>,
    is_out: DFF<Bit>,
    reserved: DFF<Bit>,
    rest_of_header: DFF<Bits<5>>,
    input_bits: DFF<Bits<9>>,
    in_too_long: DFF<Bit>,
    event_too_long: DFF<Bit>,
    out_too_long: DFF<Bit>,
    illegal: DFF<Bit>,
    payload_bits: DFF<Bits<11>>,
    for_master: DFF<Bit>,
    acknowledgeable: DFF<Bit>,
    short_length: Signal<Local, Bits<5>>,
    long_length: Signal<Local, Bits<7>>,
    input_words: Signal<Local, Bits<5>>,
}

impl Logic for HeaderDecoder {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, code, fields, is_in, is_event, is_out, reserved, rest_of_header, input_bits);
        dff_setup!(self, clock, in_too_long, event_too_long, out_too_long, illegal, payload_bits);
        dff_setup!(self, clock, for_master, acknowledgeable, decoding);
        if self.take_code.val() {
            self.code.d.next = (self.code.q.val() >> 1).replace_bit(4, self.data.val());
        }
        if self.take_field.val() {
            self.fields.d.next = (self.fields.q.val() >> 1).replace_bit(23, self.data.val());
        }

        self.short_length.next = self.fields.q.val().get_bits::<5>(19);
        self.long_length.next = self.fields.q.val().get_bits::<7>(17);
        self.input_words.next = 0.into();
        self.decoding.d.next =
            (self.decoding.q.val() >> 1).replace_bit(1, self.take_code.val() || self.take_field.val());
        if self.decoding.q.val().any() {
            self.is_in.d.next = self.code.q.val().get_bits::<2>(0) == 0b01;
            self.is_event.d.next = self.code.q.val().get_bits::<2>(0) == 0b11;
            self.is_out.d.next = self.code.q.val().get_bits::<4>(0) == 0b1000;
            self.reserved.d.next = (self.code.q.val() == 0) || (self.code.q.val().get_bits::<4>(0) == 0b0100);
            if self.is_event.q.val() {
                self.rest_of_header.d.next = 24.into();
            } else if self.is_out.q.val() {
                self.rest_of_header.d.next = 18.into();
            } else if self.code.q.val().get_bits::<4>(0) == 0 {
                // BEACON
                self.rest_of_header.d.next = 13.into();
            } else if self.code.q.val().get_bit(1) {
                // CN
                self.rest_of_header.d.next = 12.into();
            } else {
                // IN and TRG
                self.rest_of_header.d.next = 11.into();
            }

            // Table 16.
            self.input_words.next = self.short_length.val() - 2;
            match self.short_length.val().index() {
                0 => self.input_bits.d.next = 2.into(),
                1 => self.input_bits.d.next = 4.into(),
                2 => self.input_bits.d.next = 8.into(),
                _ => self.input_bits.d.next = bit_cast::<9, 5>(self.input_words.val()) << 4,
            }
            self.in_too_long.d.next = self.short_length.val() > 18;
            self.event_too_long.d.next = self.short_length.val() > self.most_event_words.val();
            self.out_too_long.d.next = self.long_length.val() > self.most_out_words.val();
            if self.is_in.q.val() {
                self.payload_bits.d.next = bit_cast::<11, 9>(self.input_bits.q.val());
                self.illegal.d.next = self.in_too_long.q.val();
            } else if self.is_event.q.val() {
                self.payload_bits.d.next = bit_cast::<11, 5>(self.short_length.val()) << 4;
                self.illegal.d.next = self.event_too_long.q.val();
            } else if self.is_out.q.val() {
                self.payload_bits.d.next = bit_cast::<11, 7>(self.long_length.val()) << 4;
                self.illegal.d.next = self.out_too_long.q.val();
            } else {
                self.payload_bits.d.next = 0.into();
                self.illegal.d.next = false;
            }

            // Figure 18: A_EVENT, acknowledgement required, request. B5 is the first of the fields.
            self.for_master.d.next = self.fields.q.val().get_bits::<9>(1) == self.master.val();
            self.acknowledgeable.d.next =
                self.for_master.q.val() && (self.code.q.val() == 0b0_1111) && !self.fields.q.val().get_bit(0);
        }

        self.reserved_code.next = self.reserved.q.val();
        self.header_bits.next = self.rest_of_header.q.val();
        self.has_crc16.next = self.is_event.q.val() || self.is_out.q.val();
        self.illegal_length.next = self.illegal.q.val();
        self.data_bits.next = self.payload_bits.q.val();
        self.wants_ack.next = self.acknowledgeable.q.val();
        self.source.next = self.fields.q.val().get_bits::<9>(10);
    }
}
