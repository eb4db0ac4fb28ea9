//! From the UART pin to the host's commands.

use rust_hdl::prelude::*;
use softphy_wire::link::command_code::{CONFIGURE, HELLO, JOB, OUTPUTS, RESUME, SWEEP};

use super::auto_baud::AutoBaud;
use super::deframer::Deframer;
use crate::common::{Fixed, Synchroniser, UartReceiver, Zero};

/// One flag for each command that a bus acts on.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Commands {
    pub outputs: Bit,
    pub configure: Bit,
    pub sweep: Bit,
    pub job: Bit,
    pub resume: Bit,
}

/// A command's flag pulses in `write` for each `payload` byte, and then in `commit` if the command is whole and in
/// sequence. `discard` pulses at the end of every message, and `commit` overrides it.
///
/// A job that begins while `queue_full` is discarded, and the host sends it again.
///
/// `clear` pulses for a hello and is high during reset. Until the first hello, all else is ignored.
#[derive(LogicBlock, Default)]
pub struct Downlink {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub millisecond: Signal<In, Bit>,
    pub pin: Signal<In, Bit>,
    pub queue_full: Signal<In, Bit>,
    pub clocks_per_bit: Signal<Out, Bits<8>>,
    pub in_contact: Signal<Out, Bit>,
    pub greeted: Signal<Out, Bit>,
    pub hello: Signal<Out, Bit>,
    pub clear: Signal<Out, Bit>,
    pub payload: Signal<Out, Bits<8>>,
    pub write: Signal<Out, Commands>,
    pub commit: Signal<Out, Commands>,
    pub discard: Signal<Out, Bit>,
    pub next_sequence: Signal<Out, Bits<8>>,
    pub damaged_count: Signal<Out, Bits<16>>,
    hello_code: Fixed<8, { HELLO as u64 }>,
    outputs_code: Fixed<8, { OUTPUTS as u64 }>,
    configure_code: Fixed<8, { CONFIGURE as u64 }>,
    sweep_code: Fixed<8, { SWEEP as u64 }>,
    job_code: Fixed<8, { JOB as u64 }>,
    resume_code: Fixed<8, { RESUME as u64 }>,
    none: Zero<Commands>,
    line: Synchroniser,
    baud: AutoBaud,
    uart: UartReceiver<8, 8>,
    message: Deframer,
    is_hello: DFF<Bit>,
    named: DFF<Commands>,
    in_turn: DFF<Bit>,
    wanted: DFF<Commands>,
    no_room: DFF<Bit>,
    writes: DFF<Commands>,
    commits: DFF<Commands>,
    ended: DFF<Bit>,
    greeting: DFF<Bit>,
    clearing: DFF<Bit>,
    in_session: DFF<Bit>,
    advance: DFF<Bit>,
    expected: DFF<Bits<8>>,
    damaged: DFF<Bits<16>>,
}

impl Logic for Downlink {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, is_hello, named, in_turn, wanted, no_room, writes, commits, ended);
        dff_setup!(self, clock, greeting, clearing, in_session, advance, expected, damaged);
        clock!(self, clock, line, baud, uart, message);
        self.line.pin.next = self.pin.val();
        self.baud.line.next = self.line.level.val();
        self.baud.millisecond.next = self.millisecond.val();
        self.baud.understood.next = self.message.good.val();
        self.uart.line.next = self.line.level.val();
        self.uart.clocks_per_bit.next = self.baud.clocks_per_bit.val();
        self.uart.hold.next = self.baud.measuring.val();
        self.message.byte.next = self.uart.data.val();
        self.message.strobe.next = self.uart.strobe.val();
        self.message.restart.next = self.baud.measuring.val();

        // Two more bytes always follow the sequence number, which gives these two stages their time.
        if self.uart.strobe.val() {
            self.is_hello.d.next = self.message.code.val() == self.hello_code.val();
            self.named.d.next.outputs = self.message.code.val() == self.outputs_code.val();
            self.named.d.next.configure = self.message.code.val() == self.configure_code.val();
            self.named.d.next.sweep = self.message.code.val() == self.sweep_code.val();
            self.named.d.next.job = self.message.code.val() == self.job_code.val();
            self.named.d.next.resume = self.message.code.val() == self.resume_code.val();
            self.in_turn.d.next = self.message.sequence_number.val() == self.expected.q.val();
            self.wanted.d.next.outputs = self.named.q.val().outputs;
            self.wanted.d.next.configure = self.named.q.val().configure && self.in_turn.q.val();
            self.wanted.d.next.sweep = self.named.q.val().sweep && self.in_turn.q.val();
            self.wanted.d.next.job = self.named.q.val().job && self.in_turn.q.val() && !self.no_room.q.val();
            self.wanted.d.next.resume = self.named.q.val().resume && self.in_turn.q.val();
        }
        self.writes.d.next = self.none.val();
        self.commits.d.next = self.none.val();
        self.advance.d.next = false;
        if self.message.payload_strobe.val() {
            self.writes.d.next = self.wanted.q.val();
        }
        if self.message.good.val() && self.in_session.q.val() {
            self.commits.d.next = self.wanted.q.val();
            self.advance.d.next = self.wanted.q.val().configure
                || self.wanted.q.val().sweep
                || self.wanted.q.val().job
                || self.wanted.q.val().resume;
        }
        self.ended.d.next = self.message.good.val() || self.message.damaged.val();
        if self.ended.q.val() {
            self.no_room.d.next = false;
        } else if self.message.payload_strobe.val() && self.queue_full.val() {
            self.no_room.d.next = true;
        }

        self.greeting.d.next = self.message.good.val() && self.is_hello.q.val();
        self.clearing.d.next = (self.message.good.val() && self.is_hello.q.val()) || self.reset.val();
        self.in_session.d.next = (self.in_session.q.val() || self.greeting.q.val()) && !self.reset.val();
        if self.clearing.q.val() {
            self.expected.d.next = 0.into();
            self.damaged.d.next = 0.into();
        } else if self.advance.q.val() {
            self.expected.d.next = self.expected.q.val() + 1;
        } else if self.message.damaged.val() {
            self.damaged.d.next = self.damaged.q.val() + 1;
        }

        self.clocks_per_bit.next = self.baud.clocks_per_bit.val();
        self.in_contact.next = self.baud.in_contact.val();
        self.greeted.next = self.in_session.q.val();
        self.hello.next = self.greeting.q.val();
        self.clear.next = self.clearing.q.val();
        self.payload.next = self.message.payload.val();
        self.write.next = self.writes.q.val();
        self.commit.next = self.commits.q.val();
        self.discard.next = self.ended.q.val();
        self.next_sequence.next = self.expected.q.val();
        self.damaged_count.next = self.damaged.q.val();
    }
}
