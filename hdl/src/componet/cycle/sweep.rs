//! Goes round the groups of participated nodes that are asked for CN frames.

use rust_hdl::prelude::*;

use crate::common::Mailbox;

/// The host's list holds the upper eight bits of each group's MAC ID. `request` is the CN target and the MAC ID mask
/// (figures 9 and 10) of the present group, or zero for an empty list. It is valid again six clocks after `step`.
#[derive(LogicBlock, Default)]
pub struct Sweep {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub write: Signal<In, Bit>,
    pub write_data: Signal<In, Bits<8>>,
    pub commit: Signal<In, Bit>,
    pub discard: Signal<In, Bit>,
    pub step: Signal<In, Bit>,
    pub request: Signal<Out, Bits<11>>,
    groups: Mailbox<8, 10>,
    index: DFF<Bits<8>>,
    past_end: DFF<Bit>,
    present: DFF<Bits<11>>,
}

impl Logic for Sweep {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, index, past_end, present);
        clock!(self, clock, groups);
        self.groups.clear.next = self.clear.val();
        self.groups.write.next = self.write.val();
        self.groups.write_data.next = self.write_data.val();
        self.groups.commit.next = self.commit.val();
        self.groups.discard.next = self.discard.val();
        self.groups.swap.next = self.step.val();
        self.groups.index.next = self.index.q.val();

        self.past_end.d.next = self.index.q.val() >= self.groups.length.val();
        if self.past_end.q.val() {
            self.index.d.next = 0.into();
            self.present.d.next = 0.into();
        } else {
            self.index.d.next = self.index.q.val() + self.step.val();
            self.present.d.next = (bit_cast::<11, 8>(self.groups.data.val()) << 3) | 0b01;
        }
        self.request.next = self.present.q.val();
    }
}
