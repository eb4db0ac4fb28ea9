//! Sends each request of the poll list, and waits out its reply.

use rust_hdl::prelude::*;
use softphy_wire::compax::field_bus::{REPLY_LENGTH, REQUEST_LENGTH};

use crate::common::{Fixed, UartTransmitter};

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum State {
    Rest,
    /// An image has been taken, or a request is over.
    Next,
    Send,
    /// The last character is on its way out.
    Drain,
    Listen,
}

/// The image has two requests for each drive. The first is sent while the image is `live`, and the second after the
/// watchdog has tripped: a drive has no watchdog of its own, so it must be told to stop.
///
/// The driver leads a request by one bit. The next waits for three bits of silence after a whole reply, and else for the
/// reply timeout, so it never talks over anybody. All times are counted in bits. Disarming lets a request finish.
#[derive(LogicBlock, Default)]
pub struct Poller {
    pub clock: Signal<In, Clock>,
    pub armed: Signal<In, Bit>,
    pub drives: Signal<In, Bit>,
    pub timing: Signal<In, Bits<40>>,
    pub live: Signal<In, Bit>,
    pub length: Signal<In, Bits<11>>,
    pub byte: Signal<In, Bits<8>>,
    pub index: Signal<Out, Bits<11>>,
    pub swap: Signal<Out, Bit>,
    pub hearing: Signal<In, Bit>,
    pub character: Signal<In, Bit>,
    pub line: Signal<Out, Bit>,
    pub sending: Signal<Out, Bit>,
    pub bit_tick: Signal<Out, Bit>,
    pub cycle_end: Signal<Out, Bit>,
    request_length: Fixed<11, { REQUEST_LENGTH as u64 }>,
    entry_length: Fixed<11, { 2 * REQUEST_LENGTH as u64 }>,
    last_of_request: Fixed<4, { REQUEST_LENGTH as u64 - 1 }>,
    last_of_reply: Fixed<4, { REPLY_LENGTH as u64 - 1 }>,
    uart: UartTransmitter<13, 9, 10>,
    state: DFF<State>,
    tick: DFF<Bit>,
    enabled: DFF<Bit>,
    /// It is not a self-test.
    on_line: DFF<Bit>,
    offering: DFF<Bit>,
    entry: DFF<Bits<11>>,
    position: DFF<Bits<11>>,
    count: DFF<Bits<4>>,
    is_address: DFF<Bit>,
    answered: DFF<Bit>,
    silence: DFF<Bits<12>>,
    age: DFF<Bits<17>>,
    swapping: DFF<Bit>,
    ending: DFF<Bit>,
    is_quiet: DFF<Bit>,
    has_timed_out: DFF<Bit>,
    is_due: DFF<Bit>,
    has_more: DFF<Bit>,
}

impl Logic for Poller {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, tick, enabled, on_line, offering, entry, position, count, is_address, answered,
            silence, age
        );
        dff_setup!(self, clock, swapping, ending, is_quiet, has_timed_out, is_due, has_more);
        clock!(self, clock, uart);
        self.uart.clocks_per_bit.next = self.timing.val().get_bits::<13>(0);
        self.uart.data.next = bit_cast::<9, 8>(self.byte.val()).replace_bit(8, self.is_address.q.val());
        self.uart.available.next = self.offering.q.val();
        self.line.next = self.uart.line.val();
        self.sending.next = self.on_line.q.val();
        self.bit_tick.next = self.uart.tick.val();
        self.index.next = self.position.q.val();
        self.swap.next = self.swapping.q.val();
        self.cycle_end.next = self.ending.q.val();

        self.tick.d.next = self.uart.tick.val();
        if self.uart.tick.val() {
            // As a character ends, `silence` is still that from before it.
            self.is_quiet.d.next =
                self.silence.q.val().get_bits::<11>(1).any() && !self.hearing.val() && !self.character.val();
            self.has_timed_out.d.next =
                self.silence.q.val() >= bit_cast::<12, 11>(self.timing.val().get_bits::<11>(13));
            self.is_due.d.next = self.age.q.val() >= bit_cast::<17, 16>(self.timing.val().get_bits::<16>(24));
            self.has_more.d.next = self.entry.q.val() < self.length.val();
            if !self.silence.q.val().get_bit(11) && !self.hearing.val() {
                self.silence.d.next = self.silence.q.val() + 1;
            }
            if !self.age.q.val().get_bit(16) {
                self.age.d.next = self.age.q.val() + 1;
            }
        }
        // A false start only pauses the count. Otherwise spikes would keep every drive after a silent one from its STOP.
        if self.character.val() || self.enabled.q.val() {
            self.silence.d.next = 0.into();
        }

        self.swapping.d.next = false;
        self.ending.d.next = false;
        match self.state.q.val() {
            State::Rest => {
                self.entry.d.next = 0.into();
                if self.armed.val() && self.tick.q.val() && self.is_due.q.val() && self.is_quiet.q.val() {
                    self.swapping.d.next = true;
                    self.age.d.next = 1.into();
                    self.state.d.next = State::Next;
                }
            }
            State::Next => {
                if !self.armed.val() {
                    self.state.d.next = State::Rest;
                } else if self.tick.q.val() {
                    if !self.has_more.q.val() {
                        self.ending.d.next = self.entry.q.val().any();
                        self.state.d.next = State::Rest;
                    } else if self.is_quiet.q.val() {
                        self.position.d.next = self.entry.q.val();
                        if !self.live.val() {
                            self.position.d.next = self.entry.q.val() + self.request_length.val();
                        }
                        self.enabled.d.next = true;
                        self.on_line.d.next = self.drives.val();
                        self.offering.d.next = true;
                        self.is_address.d.next = true;
                        self.count.d.next = 0.into();
                        self.state.d.next = State::Send;
                    }
                }
            }
            State::Send => {
                if self.uart.take.val() {
                    self.is_address.d.next = false;
                    self.position.d.next = self.position.q.val() + 1;
                    self.count.d.next = self.count.q.val() + 1;
                    if self.count.q.val() == self.last_of_request.val() {
                        self.offering.d.next = false;
                        self.entry.d.next = self.entry.q.val() + self.entry_length.val();
                        self.state.d.next = State::Drain;
                    }
                }
            }
            State::Drain => {
                self.count.d.next = 0.into();
                self.answered.d.next = false;
                if self.uart.done.val() {
                    self.enabled.d.next = false;
                    self.on_line.d.next = false;
                    self.state.d.next = State::Listen;
                }
            }
            State::Listen => {
                if self.character.val() {
                    self.count.d.next = self.count.q.val() + 1;
                    self.answered.d.next = self.answered.q.val() || (self.count.q.val() == self.last_of_reply.val());
                }
                if self.tick.q.val()
                    && (self.has_timed_out.q.val() || (self.answered.q.val() && self.silence.q.val().get_bit(1)))
                {
                    self.state.d.next = State::Next;
                }
            }
        }
    }
}
