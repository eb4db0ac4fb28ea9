//! Holds the newest whole message of fewer than 2^N bytes.

use rust_hdl::prelude::*;

use super::Preset;

/// The reader's message changes only when it pulses `swap`, and only to one that was committed. That is double
/// buffering, with a third bank for the message on its way in, so that a damaged one cannot spoil a good one.
///
/// `commit` or `discard` ends the bytes written. `length` is valid the clock after `swap`, and `data` three clocks after
/// `swap` or two after `index`. `clear` posts an empty message. `A` is `N` + 2.
#[derive(LogicBlock, Default)]
pub struct Mailbox<const N: usize, const A: usize> {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub write: Signal<In, Bit>,
    pub write_data: Signal<In, Bits<8>>,
    pub commit: Signal<In, Bit>,
    pub discard: Signal<In, Bit>,
    pub swap: Signal<In, Bit>,
    pub index: Signal<In, Bits<N>>,
    pub data: Signal<Out, Bits<8>>,
    pub length: Signal<Out, Bits<N>>,
    memory: RAM<Bits<8>, A>,
    filling: DFF<Bits<2>>,
    posted: Preset<2, 1>,
    showing: Preset<2, 2>,
    filled: DFF<Bits<N>>,
    posted_length: DFF<Bits<N>>,
    shown_length: DFF<Bits<N>>,
    fresh: DFF<Bit>,
    byte: DFF<Bits<8>>,
}

impl<const N: usize, const A: usize> Logic for Mailbox<N, A> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, filling, posted, showing, filled, posted_length, shown_length, fresh, byte);
        self.memory.write_clock.next = self.clock.val();
        self.memory.write_enable.next = self.write.val();
        self.memory.write_address.next =
            (bit_cast::<A, N>(self.filled.q.val()) << 2) | bit_cast::<A, 2>(self.filling.q.val());
        self.memory.write_data.next = self.write_data.val();
        self.memory.read_clock.next = self.clock.val();
        self.memory.read_address.next =
            (bit_cast::<A, N>(self.index.val()) << 2) | bit_cast::<A, 2>(self.showing.q.val());
        self.byte.d.next = self.memory.read_data.val();
        self.data.next = self.byte.q.val();
        self.length.next = self.shown_length.q.val();

        if self.commit.val() || self.discard.val() {
            self.filled.d.next = 0.into();
        } else if self.write.val() {
            self.filled.d.next = self.filled.q.val() + 1;
        }

        if self.commit.val() {
            self.filling.d.next = self.posted.q.val();
            self.posted.d.next = self.filling.q.val();
            self.posted_length.d.next = self.filled.q.val();
            self.fresh.d.next = true;
        } else if self.swap.val() && self.fresh.q.val() {
            self.showing.d.next = self.posted.q.val();
            self.posted.d.next = self.showing.q.val();
            self.shown_length.d.next = self.posted_length.q.val();
            self.fresh.d.next = false;
        }
        if self.clear.val() {
            self.posted_length.d.next = 0.into();
            self.fresh.d.next = true;
        }
    }
}
