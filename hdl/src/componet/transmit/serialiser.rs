//! Lays a frame out as pairs of marks: driver lead, preamble, body, CRC, driver tail.

use rust_hdl::prelude::*;

use super::Order;
use crate::componet::crc::FrameCrc;
use crate::componet::settings::Settings;

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Section {
    Idle,
    Preamble,
    Body,
    Check,
    Tail,
}

/// While `active`, `pair` holds the next two marks, the first in bit 0. It is valid again ten clocks after `advance`.
#[derive(LogicBlock, Default)]
pub struct Serialiser {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub settings: Signal<In, Settings>,
    pub order: Signal<In, Order>,
    pub advance: Signal<In, Bit>,
    pub pair: Signal<Out, Bits<2>>,
    pub active: Signal<Out, Bit>,
    pub take: Signal<Out, Bit>,
    crc: FrameCrc,
    section: DFF<Section>,
    /// Pairs still to come in this section.
    left: DFF<Bits<11>>,
    next_length: DFF<Bits<11>>,
    exhausted: DFF<Bit>,
    /// One-hot: the clocks since `advance`.
    settling: DFF<Bits<5>>,
    move_on: DFF<Bit>,
    /// The first mark is bit 0.
    preamble: DFF<Bits<12>>,
    shifter: DFF<Bits<8>>,
    /// One-hot: the place of the next bit in its byte.
    place: DFF<Bits<8>>,
    fetch: DFF<Bit>,
    absorb: DFF<Bit>,
    shift: DFF<Bit>,
    last_mark: DFF<Bit>,
    marks: DFF<Bits<2>>,
    busy: DFF<Bit>,
}

impl Logic for Serialiser {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, section, left, next_length, exhausted, settling, move_on, preamble, shifter, place);
        dff_setup!(self, clock, fetch, absorb, shift, last_mark, marks, busy);
        clock!(self, clock, crc);
        self.pair.next = self.marks.q.val();
        self.active.next = self.busy.q.val();
        self.take.next = self.fetch.q.val();
        self.crc.clear.next = self.order.val().start;
        self.crc.data.next = self.shifter.q.val().get_bit(0);
        self.crc.absorb.next = self.absorb.q.val();
        self.crc.shift.next = self.shift.q.val();
        self.crc.use_crc16.next = self.order.val().use_crc16;
        self.crc.lsb_first.next = self.settings.val().crc_lsb_first;

        self.busy.d.next = (self.section.q.val() != Section::Idle) && !self.clear.val();
        self.absorb.d.next = false;
        self.shift.d.next = false;
        self.move_on.d.next = false;
        self.fetch.d.next = false;
        if self.section.q.val() != Section::Idle {
            // Table 84: a bit's second mark is its value. The tail holds the last mark.
            self.marks.d.next = 0b01.into();
            match self.section.q.val() {
                Section::Body => {
                    if self.shifter.q.val().get_bit(0) {
                        self.marks.d.next = 0b10.into();
                    }
                    self.next_length.d.next = 8.into();
                    if self.order.val().use_crc16 {
                        self.next_length.d.next = 16.into();
                    }
                }
                Section::Check => {
                    if self.crc.check_bit.val() {
                        self.marks.d.next = 0b10.into();
                    }
                    self.next_length.d.next = 1.into();
                }
                Section::Tail => {
                    self.marks.d.next = 0b00.into();
                    if self.last_mark.q.val() {
                        self.marks.d.next = 0b11.into();
                    }
                }
                _ => {
                    self.marks.d.next = self.preamble.q.val().get_bits::<2>(0);
                    self.next_length.d.next = self.order.val().bit_count;
                }
            }

            self.absorb.d.next = self.advance.val() && (self.section.q.val() == Section::Body);
            self.shift.d.next = self.advance.val() && (self.section.q.val() == Section::Check);
            self.settling.d.next = (self.settling.q.val() << 1).replace_bit(0, self.advance.val());
            self.exhausted.d.next = !self.left.q.val().any();
            self.move_on.d.next = self.settling.q.val().get_bit(1) && self.exhausted.q.val();
            self.fetch.d.next = self.settling.q.val().get_bit(4)
                && (self.section.q.val() == Section::Body)
                && self.place.q.val().get_bit(0);
        }
        if self.advance.val() {
            self.left.d.next = self.left.q.val() - 1;
            self.preamble.d.next = self.preamble.q.val() >> 2;
            self.last_mark.d.next = self.marks.q.val().get_bit(1);
        }
        if self.fetch.q.val() {
            self.shifter.d.next = self.order.val().byte;
        } else if self.absorb.q.val() {
            self.shifter.d.next = self.shifter.q.val() >> 1;
            self.place.d.next = (self.place.q.val() << 1).replace_bit(0, self.place.q.val().get_bit(7));
        }

        if self.move_on.q.val() {
            self.left.d.next = self.next_length.q.val();
            match self.section.q.val() {
                Section::Preamble => self.section.d.next = Section::Body,
                Section::Body => self.section.d.next = Section::Check,
                _ => self.section.d.next = Section::Idle,
            }
            if (self.section.q.val() == Section::Check) && self.settings.val().driver_tail {
                self.section.d.next = Section::Tail;
            }
        }
        if self.order.val().start {
            self.section.d.next = Section::Preamble;
            self.place.d.next = 1.into();
            self.settling.d.next = 0.into();
            if self.settings.val().driver_lead {
                self.preamble.d.next = 0b0110_0111_0000.into();
                self.left.d.next = 6.into();
            } else {
                self.preamble.d.next = 0b01_1001_1100.into();
                self.left.d.next = 5.into();
            }
        }
        if self.clear.val() {
            self.section.d.next = Section::Idle;
            self.move_on.d.next = false;
        }
    }
}
