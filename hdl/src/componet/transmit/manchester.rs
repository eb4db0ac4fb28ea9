//! Puts pairs of marks on the line, each mark a whole number of clocks (table 99).

use rust_hdl::prelude::*;

use crate::common::Divider;

/// While `pair_ready`, it sends bit 0 of `pair` and then bit 1, and pulses `advance` as it starts on them.
#[derive(LogicBlock, Default)]
pub struct ManchesterEncoder {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub retime: Signal<In, Bit>,
    pub clocks_per_mark: Signal<In, Bits<10>>,
    pub pair: Signal<In, Bits<2>>,
    pub pair_ready: Signal<In, Bit>,
    pub advance: Signal<Out, Bit>,
    pub mark: Signal<Out, Bit>,
    pub level: Signal<Out, Bit>,
    pub driving: Signal<Out, Bit>,
    pub done: Signal<Out, Bit>,
    divider: Divider<10>,
    on_line: DFF<Bit>,
    second_mark: DFF<Bit>,
    second_due: DFF<Bit>,
    enabled: DFF<Bit>,
    copied: DFF<Bit>,
    finished: DFF<Bit>,
}

impl Logic for ManchesterEncoder {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, on_line, second_mark, second_due, enabled, copied, finished);
        clock!(self, clock, divider);
        self.divider.period.next = self.clocks_per_mark.val();
        self.divider.first.next = self.clocks_per_mark.val();
        self.divider.restart.next = self.retime.val();
        self.mark.next = self.divider.tick.val();
        self.advance.next = self.copied.q.val();
        self.level.next = self.on_line.q.val();
        self.driving.next = self.enabled.q.val();
        self.done.next = self.finished.q.val();

        self.copied.d.next = false;
        self.finished.d.next = false;
        if self.clear.val() {
            self.enabled.d.next = false;
            self.second_due.d.next = false;
        } else if self.divider.tick.val() {
            if self.second_due.q.val() {
                self.on_line.d.next = self.second_mark.q.val();
                self.second_due.d.next = false;
            } else if self.pair_ready.val() {
                self.on_line.d.next = self.pair.val().get_bit(0);
                self.second_mark.d.next = self.pair.val().get_bit(1);
                self.second_due.d.next = true;
                self.enabled.d.next = true;
                self.copied.d.next = true;
            } else {
                self.finished.d.next = self.enabled.q.val();
                self.enabled.d.next = false;
            }
        }
    }
}
