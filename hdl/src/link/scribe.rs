//! Turns fields into the bits of a frame record.

use rust_hdl::prelude::*;

use super::frame_store::Heard;
use crate::common::Preset;

/// `write` appends the low `count` bits of `value`, at two clocks a bit. `close` ends the record once they are out, and
/// begins the next; `verdict` and `echo` must last until then. `write` must not pulse while it is `busy`.
#[derive(LogicBlock, Default)]
pub struct Scribe<const N: usize> {
    pub clock: Signal<In, Clock>,
    pub value: Signal<In, Bits<N>>,
    pub count: Signal<In, Bits<6>>,
    pub write: Signal<In, Bit>,
    pub close: Signal<In, Bit>,
    pub verdict: Signal<In, Bits<3>>,
    pub echo: Signal<In, Bit>,
    pub busy: Signal<Out, Bit>,
    pub heard: Signal<Out, Heard>,
    shifter: DFF<Bits<N>>,
    left: DFF<Bits<6>>,
    strobe: DFF<Bit>,
    closing: DFF<Bit>,
    working: DFF<Bit>,
    /// One-hot: a record ends at bit 1, and the next begins at bit 4. So does the first, at power-up.
    turn: Preset<5, 4>,
}

impl<const N: usize> Logic for Scribe<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, shifter, left, strobe, closing, working, turn);
        self.turn.d.next = self.turn.q.val() << 1;
        self.strobe.d.next = false;
        if self.strobe.q.val() {
            self.shifter.d.next = self.shifter.q.val() >> 1;
            self.left.d.next = self.left.q.val() - 1;
        } else if self.left.q.val().any() {
            self.strobe.d.next = true;
        } else if self.closing.q.val() {
            self.closing.d.next = false;
            self.turn.d.next = 1.into();
        } else if !self.turn.q.val().any() {
            self.working.d.next = false;
        }
        if self.write.val() {
            self.shifter.d.next = self.value.val();
            self.left.d.next = self.count.val();
            self.working.d.next = true;
        }
        if self.close.val() {
            self.closing.d.next = true;
            self.working.d.next = true;
        }
        self.busy.next = self.working.q.val();
        self.heard.next.start = self.turn.q.val().get_bit(4);
        self.heard.next.strobe = self.strobe.q.val();
        self.heard.next.data = self.shifter.q.val().get_bit(0);
        self.heard.next.finish = self.turn.q.val().get_bit(1);
        self.heard.next.verdict = self.verdict.val();
        self.heard.next.echo = self.echo.val();
    }
}
