//! Recovers marks from pulse widths, finds the preamble and pairs the marks into bits.

use rust_hdl::prelude::*;

use crate::common::Divider;

/// What the marks say.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Symbol {
    /// Pulses at the preamble's last mark.
    pub preamble: Bit,
    /// Pulses at every second mark from then on, whether or not a frame is under way.
    pub pair: Bit,
    /// The pair is a bit (table 84).
    pub legal: Bit,
    pub data: Bit,
    /// The last five marks were equal. One wrong mark in a frame can make four.
    pub rested: Bit,
}

/// Every edge restarts the mark clock, and marks are read half a mark later and each whole mark after that. So a pulse
/// counts as its nearest whole number of marks: masks 1 and 2 (tables 96 and 97) stay an eighth of a mark inside those
/// limits, and clock error cannot build up.
#[derive(LogicBlock, Default)]
pub struct ManchesterDecoder {
    pub clock: Signal<In, Clock>,
    pub level: Signal<In, Bit>,
    pub changed: Signal<In, Bit>,
    pub clocks_per_mark: Signal<In, Bits<10>>,
    pub symbol: Signal<Out, Symbol>,
    sample: Divider<10>,
    /// The newest mark is bit 0.
    marks: DFF<Bits<9>>,
    shifted: DFF<Bit>,
    matched: DFF<Bit>,
    judged: DFF<Bit>,
    second_mark: DFF<Bit>,
    found: DFF<Symbol>,
}

impl Logic for ManchesterDecoder {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, marks, shifted, matched, judged, second_mark, found);
        clock!(self, clock, sample);
        self.symbol.next = self.found.q.val();
        self.sample.period.next = self.clocks_per_mark.val();
        self.sample.first.next = self.clocks_per_mark.val() >> 1;
        self.sample.restart.next = self.changed.val();

        self.shifted.d.next = self.sample.tick.val() && !self.changed.val();
        if self.sample.tick.val() && !self.changed.val() {
            self.marks.d.next = (self.marks.q.val() << 1).replace_bit(0, self.level.val());
        }

        self.judged.d.next = self.shifted.q.val();
        if self.shifted.q.val() {
            // The preamble without its first mark, which a driver that is just turning on may spoil.
            self.matched.d.next = self.marks.q.val() == 0b0_1110_0110;
            self.found.d.next.legal = self.marks.q.val().get_bit(1) != self.marks.q.val().get_bit(0);
            self.found.d.next.data = self.marks.q.val().get_bit(0);
            self.found.d.next.rested =
                self.marks.q.val().get_bits::<5>(0).all() || !self.marks.q.val().get_bits::<5>(0).any();
        }
        self.found.d.next.preamble = false;
        self.found.d.next.pair = false;
        if self.judged.q.val() {
            self.found.d.next.preamble = self.matched.q.val();
            self.found.d.next.pair = self.second_mark.q.val() && !self.matched.q.val();
            self.second_mark.d.next = !self.second_mark.q.val() && !self.matched.q.val();
        }
    }
}
