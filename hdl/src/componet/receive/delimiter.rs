//! Follows a frame from its preamble to its end, and judges it.

use rust_hdl::prelude::*;

use super::header::HeaderDecoder;
use super::manchester::Symbol;
use super::{Heard, Reply};
use crate::componet::crc::FrameCrc;

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Field {
    Idle,
    Code,
    Header,
    Data,
    Check,
    After,
}

/// A CRC alone cannot catch every single error. A wrong bit in the header may shorten the frame, and a wrong mark may
/// fake a preamble; either leaves a CRC8 one chance in 256. So a good frame must also stop where its header says, and
/// must not start before the line has rested after a damaged one.
#[derive(LogicBlock, Default)]
pub struct Delimiter {
    pub clock: Signal<In, Clock>,
    pub symbol: Signal<In, Symbol>,
    /// Pulses at every edge.
    pub toggled: Signal<In, Bit>,
    pub sending: Signal<In, Bit>,
    pub crc_lsb_first: Signal<In, Bit>,
    pub heard: Signal<Out, Heard>,
    pub reply: Signal<Out, Reply>,
    header: HeaderDecoder,
    crc: FrameCrc,
    field: DFF<Field>,
    /// Pairs of marks still to come in this field.
    left: DFF<Bits<11>>,
    next_length: DFF<Bits<11>>,
    exhausted: DFF<Bit>,
    /// One-hot: the clocks since `left` changed, while the header decoder catches up.
    settling: DFF<Bits<4>>,
    count: DFF<Bit>,
    advance: DFF<Bit>,
    take_code: DFF<Bit>,
    take_field: DFF<Bit>,
    absorb: DFF<Bit>,
    compare: DFF<Bit>,
    crc_failed: DFF<Bit>,
    stopped: DFF<Bit>,
    unrested: DFF<Bit>,
    suspect: DFF<Bit>,
    /// Fills with ones as edges pass that belong to no frame.
    stray_edges: DFF<Bits<4>>,
    /// One-hot: the clocks since the line rested after such edges.
    stray_report: DFF<Bits<2>>,
    report: DFF<Heard>,
    good: DFF<Bit>,
}

impl Logic for Delimiter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, field, left, next_length, exhausted, settling, count, advance, take_code, take_field);
        dff_setup!(self, clock, absorb, compare, crc_failed, stopped, unrested, suspect, report, good);
        dff_setup!(self, clock, stray_edges, stray_report);
        clock!(self, clock, header, crc);
        self.heard.next = self.report.q.val();
        self.reply.next.good = self.good.q.val();
        self.reply.next.wants_ack = self.header.wants_ack.val();
        self.reply.next.source = self.header.source.val();

        self.report.d.next.start = self.symbol.val().preamble || self.stray_report.q.val().get_bit(0);
        self.report.d.next.strobe = false;
        self.report.d.next.finish = false;
        self.take_code.d.next = false;
        self.take_field.d.next = false;
        self.absorb.d.next = false;
        self.compare.d.next = false;
        self.count.d.next = false;
        if self.symbol.val().pair && (self.field.q.val() != Field::Idle) {
            self.count.d.next = true;
            if self.field.q.val() == Field::After {
                self.stopped.d.next = self.stopped.q.val() || !self.symbol.val().legal;
            } else if self.symbol.val().legal {
                self.report.d.next.strobe = true;
                self.report.d.next.data = self.symbol.val().data;
                self.take_code.d.next = self.field.q.val() == Field::Code;
                self.take_field.d.next = self.field.q.val() == Field::Header;
                self.absorb.d.next = self.field.q.val() != Field::Check;
                self.compare.d.next = self.field.q.val() == Field::Check;
            } else {
                self.report.d.next.finish = true;
                self.report.d.next.verdict = 2.into();
                self.field.d.next = Field::Idle;
            }
        }

        self.header.data.next = self.report.q.val().data;
        self.header.take_code.next = self.take_code.q.val();
        self.header.take_field.next = self.take_field.q.val();
        self.crc.clear.next = self.report.q.val().start;
        self.crc.data.next = self.report.q.val().data;
        self.crc.absorb.next = self.absorb.q.val();
        self.crc.shift.next = self.compare.q.val();
        self.crc.use_crc16.next = self.header.has_crc16.val();
        self.crc.lsb_first.next = self.crc_lsb_first.val();
        if self.compare.q.val() && (self.report.q.val().data != self.crc.check_bit.val()) {
            self.crc_failed.d.next = true;
        }

        self.advance.d.next = false;
        if self.settling.q.val().get_bit(2) {
            self.exhausted.d.next = !self.left.q.val().any();
        } else if self.settling.q.val().get_bit(3) {
            self.advance.d.next = self.exhausted.q.val() && (self.field.q.val() != Field::Idle);
            match self.field.q.val() {
                Field::Code => self.next_length.d.next = bit_cast::<11, 5>(self.header.header_bits.val()),
                Field::Header => self.next_length.d.next = self.header.data_bits.val(),
                Field::Data => {
                    if self.header.has_crc16.val() {
                        self.next_length.d.next = 16.into();
                    } else {
                        self.next_length.d.next = 8.into();
                    }
                }
                // An idle level and the next preamble can pass for two more bits, but not for three.
                _ => self.next_length.d.next = 3.into(),
            }
        }
        self.settling.d.next = (self.settling.q.val() << 1).replace_bit(0, self.count.q.val() || self.advance.q.val());
        if self.report.q.val().start {
            self.left.d.next = 5.into();
        } else if self.advance.q.val() {
            self.left.d.next = self.next_length.q.val();
        } else if self.count.q.val() {
            self.left.d.next = self.left.q.val() - 1;
        }

        if self.advance.q.val() {
            match self.field.q.val() {
                Field::Code => self.field.d.next = Field::Header,
                Field::Header => self.field.d.next = Field::Data,
                Field::Data => self.field.d.next = Field::Check,
                Field::Check => self.field.d.next = Field::After,
                _ => self.field.d.next = Field::Idle,
            }
            if ((self.field.q.val() == Field::Code) && self.header.reserved_code.val())
                || ((self.field.q.val() == Field::Header) && self.header.illegal_length.val())
            {
                self.report.d.next.finish = true;
                self.report.d.next.verdict = 3.into();
                self.field.d.next = Field::Idle;
            }
            if self.field.q.val() == Field::After {
                self.report.d.next.finish = true;
                if self.suspect.q.val() {
                    self.report.d.next.verdict = 5.into();
                } else if self.crc_failed.q.val() {
                    self.report.d.next.verdict = 1.into();
                } else if !self.stopped.q.val() {
                    self.report.d.next.verdict = 4.into();
                } else {
                    self.report.d.next.verdict = 0.into();
                }
            }
        }

        // A frame whose preamble is spoilt, by a collision for one, is reported too.
        self.stray_report.d.next = self.stray_report.q.val() << 1;
        if self.symbol.val().rested || self.unrested.q.val() || (self.field.q.val() != Field::Idle) {
            self.stray_edges.d.next = 0.into();
        } else if self.toggled.val() {
            self.stray_edges.d.next = (self.stray_edges.q.val() << 1) | 1;
        }
        if self.symbol.val().rested && self.stray_edges.q.val().get_bit(3) {
            self.stray_report.d.next = 1.into();
        }
        if self.stray_report.q.val().get_bit(1) {
            self.report.d.next.finish = true;
            self.report.d.next.verdict = 6.into();
            self.report.d.next.echo = false;
        }
        self.good.d.next =
            self.report.q.val().finish && (self.report.q.val().verdict == 0) && !self.report.q.val().echo;

        if self.symbol.val().rested {
            self.unrested.d.next = false;
        } else if self.report.q.val().finish && (self.report.q.val().verdict != 0) {
            self.unrested.d.next = true;
        }
        if self.symbol.val().preamble {
            self.field.d.next = Field::Code;
            self.crc_failed.d.next = false;
            self.stopped.d.next = false;
            self.suspect.d.next = self.unrested.q.val();
            self.report.d.next.echo = self.sending.val();
        }
    }
}
