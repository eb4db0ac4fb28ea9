//! An output image that is too long for one command.

use rust_hdl::prelude::*;

use crate::common::Mailbox;

/// Each command begins with a heading: the part's number in bits 0 to 3, the image's in bits 4 to 6, and in bit 7 that
/// the part is the last. `posted` pulses for an image whose parts have all come, undamaged and in order. The reading side
/// is the [`Mailbox`]'s.
#[derive(LogicBlock, Default)]
pub struct Image {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub payload: Signal<In, Bits<8>>,
    pub write: Signal<In, Bit>,
    pub commit: Signal<In, Bit>,
    pub discard: Signal<In, Bit>,
    pub swap: Signal<In, Bit>,
    pub index: Signal<In, Bits<11>>,
    pub posted: Signal<Out, Bit>,
    pub data: Signal<Out, Bits<8>>,
    pub length: Signal<Out, Bits<11>>,
    banks: Mailbox<11, 13>,
    has_heading: DFF<Bit>,
    heading: DFF<Bits<8>>,
    expected: DFF<Bits<7>>,
    /// Every part before this one has come.
    unbroken: DFF<Bit>,
    /// And so has this one.
    whole: DFF<Bit>,
    judging: DFF<Bit>,
    restarting: DFF<Bit>,
    byte: DFF<Bits<8>>,
    storing: DFF<Bit>,
    posting: DFF<Bit>,
}

impl Logic for Image {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self,
            clock,
            has_heading,
            heading,
            expected,
            unbroken,
            whole,
            judging,
            restarting,
            byte,
            storing,
            posting
        );
        clock!(self, clock, banks);
        self.judging.d.next = false;
        self.restarting.d.next = false;
        self.storing.d.next = false;
        self.posting.d.next = false;
        if self.write.val() {
            self.has_heading.d.next = true;
            self.byte.d.next = self.payload.val();
            self.storing.d.next = self.has_heading.q.val();
            self.judging.d.next = !self.has_heading.q.val();
        }
        if self.judging.q.val() {
            self.heading.d.next = self.byte.q.val();
            self.whole.d.next = false;
            self.restarting.d.next = self.byte.q.val().get_bits::<4>(0) == 0;
            self.unbroken.d.next = self.whole.q.val() && (self.byte.q.val().get_bits::<7>(0) == self.expected.q.val());
        }
        if self.restarting.q.val() {
            self.unbroken.d.next = true;
        }
        if self.commit.val() && self.has_heading.q.val() && self.unbroken.q.val() {
            self.posting.d.next = self.heading.q.val().get_bit(7);
            self.whole.d.next = !self.heading.q.val().get_bit(7);
            self.expected.d.next = self.heading.q.val().get_bits::<7>(0) + 1;
        }
        if self.discard.val() {
            self.has_heading.d.next = false;
        }

        self.banks.clear.next = self.clear.val();
        self.banks.write.next = self.storing.q.val();
        self.banks.write_data.next = self.byte.q.val();
        self.banks.commit.next = self.posting.q.val();
        self.banks.discard.next = self.restarting.q.val();
        self.banks.swap.next = self.swap.val();
        self.banks.index.next = self.index.val();
        self.posted.next = self.posting.q.val();
        self.data.next = self.banks.data.val();
        self.length.next = self.banks.length.val();
    }
}
