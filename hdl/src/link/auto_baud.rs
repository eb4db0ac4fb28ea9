//! Follows the host's baud rate, so that one bitstream serves them all.

use rust_hdl::prelude::*;

use crate::common::{Preset, Stopwatch};

/// The host starts every message with a zero byte, which is low for nine bits. Unless a message was `understood` in the
/// last 100 ms, the first low pulse after 136 µs of idle line is taken for that byte and measured. `measuring` is high
/// meanwhile. A result outside 10 to 255 clocks a bit is ignored.
#[derive(LogicBlock, Default)]
pub struct AutoBaud {
    pub clock: Signal<In, Clock>,
    pub millisecond: Signal<In, Bit>,
    pub line: Signal<In, Bit>,
    pub understood: Signal<In, Bit>,
    pub clocks_per_bit: Signal<Out, Bits<8>>,
    pub measuring: Signal<Out, Bit>,
    pub in_contact: Signal<Out, Bit>,
    divisor: Preset<8, 10>,
    silence: Stopwatch<7>,
    locked: DFF<Bit>,
    idle_clocks: DFF<Bits<15>>,
    active: DFF<Bit>,
    ninths: DFF<Bits<9>>,
    estimate: DFF<Bits<9>>,
    plausible: DFF<Bit>,
    finished: DFF<Bits<2>>,
}

impl Logic for AutoBaud {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, divisor, locked, idle_clocks, active, ninths, estimate, plausible, finished);
        clock!(self, clock, silence);
        self.clocks_per_bit.next = self.divisor.q.val();
        self.measuring.next = self.active.q.val();
        self.in_contact.next = self.locked.q.val();

        self.silence.millisecond.next = self.millisecond.val();
        self.silence.limit.next = 100.into();
        self.silence.restart.next = self.understood.val();
        self.locked.d.next = self.understood.val() || (self.locked.q.val() && !self.silence.expired.val());

        if !self.line.val() {
            self.idle_clocks.d.next = 0.into();
        } else if !self.idle_clocks.q.val().get_bit(14) {
            self.idle_clocks.d.next = self.idle_clocks.q.val() + 1;
        }

        self.finished.d.next = self.finished.q.val() << 1;
        if self.active.q.val() {
            self.ninths.d.next = (self.ninths.q.val() << 1).replace_bit(0, self.ninths.q.val().get_bit(8));
            if self.ninths.q.val().get_bit(8) && !self.estimate.q.val().get_bit(8) {
                self.estimate.d.next = self.estimate.q.val() + 1;
            }
            if self.line.val() {
                self.active.d.next = false;
                self.finished.d.next = 1.into();
            }
        } else if !self.line.val() && self.idle_clocks.q.val().get_bit(14) && !self.locked.q.val() {
            self.active.d.next = true;
            self.estimate.d.next = 0.into();
            // Starting the one-hot count halfway rounds to the nearest.
            self.ninths.d.next = 0b1_0000.into();
        }

        self.plausible.d.next = (self.estimate.q.val() >= 10) && !self.estimate.q.val().get_bit(8);
        if self.finished.q.val().get_bit(1) && self.plausible.q.val() {
            self.divisor.d.next = self.estimate.q.val().get_bits::<8>(0);
        }
    }
}
