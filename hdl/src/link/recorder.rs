//! Turns what happens on the board into numbered, timestamped records, one at a time.

use rust_hdl::prelude::*;
use softphy_wire::link::record_kind::{CYCLE_END, HELLO, JOB_DONE, STATUS};

use crate::common::{Fixed, Zero};

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Step {
    Choose,
    Load,
    Head,
    Body,
    Finish,
    Drain,
}

/// One flag for each source of records, most urgent first.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Sources {
    pub frame: Bit,
    pub cycle_end: Bit,
    pub job_done: Bit,
    pub hello: Bit,
    pub status: Bit,
}

/// A pulse in `request` asks for a record. It starts within 600 clocks, which the `frame_*` inputs must last.
/// `frame_open` then pulses, and `frame_byte` must follow `frame_index` within two clocks.
///
/// A record that finds the buffer `full`, or a frame that overtakes the one before, is dropped and counted. It still
/// uses up a sequence number, which shows the host where the loss was.
#[derive(LogicBlock, Default)]
pub struct Recorder {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub now: Signal<In, Bits<32>>,
    pub request: Signal<In, Sources>,
    pub identity: Signal<In, Bits<64>>,
    pub next_command: Signal<In, Bits<8>>,
    pub damaged_commands: Signal<In, Bits<16>>,
    pub status_flags: Signal<In, Bits<8>>,
    pub cycle_number: Signal<In, Bits<16>>,
    pub frame_kind: Signal<In, Bits<8>>,
    pub frame_time: Signal<In, Bits<24>>,
    pub frame_length: Signal<In, Bits<8>>,
    pub frame_byte: Signal<In, Bits<8>>,
    pub frame_index: Signal<Out, Bits<8>>,
    pub frame_open: Signal<Out, Bit>,
    pub full: Signal<In, Bit>,
    pub framer_busy: Signal<In, Bit>,
    pub byte: Signal<Out, Bits<8>>,
    pub strobe: Signal<Out, Bit>,
    pub finish: Signal<Out, Bit>,
    hello_kind: Fixed<8, { HELLO as u64 }>,
    status_kind: Fixed<8, { STATUS as u64 }>,
    cycle_end_kind: Fixed<8, { CYCLE_END as u64 }>,
    job_done_kind: Fixed<8, { JOB_DONE as u64 }>,
    none: Zero<Sources>,
    step: DFF<Step>,
    pending: DFF<Sources>,
    chosen: DFF<Sources>,
    overtaken: DFF<Bit>,
    loading: DFF<Bit>,
    dropping: DFF<Bit>,
    number: DFF<Bits<8>>,
    dropped: DFF<Bits<16>>,
    jobs_done: DFF<Bits<8>>,
    /// Kind, sequence number and time.
    head: DFF<Bits<40>>,
    head_left: DFF<Bits<5>>,
    /// The payload of any record but a frame's.
    body: DFF<Bits<64>>,
    length: DFF<Bits<8>>,
    index: DFF<Bits<8>>,
    body_done: DFF<Bit>,
    shift_head: DFF<Bit>,
    shift_body: DFF<Bit>,
    outgoing: DFF<Bits<8>>,
    outgoing_strobe: DFF<Bit>,
    /// Spaces the bytes of a body, so that `body_done` and `frame_byte` keep up with `index`.
    pace: DFF<Bits<2>>,
    kind: Signal<Local, Bits<8>>,
    stamp: Signal<Local, Bits<24>>,
}

impl Logic for Recorder {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step, pending, chosen, overtaken, loading, dropping, number, dropped, jobs_done);
        dff_setup!(self, clock, head, head_left, body, length, index, body_done, shift_head, shift_body);
        dff_setup!(self, clock, outgoing, outgoing_strobe, pace);
        self.byte.next = self.outgoing.q.val();
        self.strobe.next = self.outgoing_strobe.q.val();
        self.finish.next = self.step.q.val() == Step::Finish;
        self.frame_index.next = self.index.q.val();
        self.frame_open.next = self.loading.q.val() && self.chosen.q.val().frame;

        self.loading.d.next = false;
        self.dropping.d.next = false;
        self.shift_head.d.next = false;
        self.shift_body.d.next = false;
        if self.step.q.val() != Step::Choose {
            self.pace.d.next = self.pace.q.val() >> 1;
            self.body_done.d.next = self.index.q.val() == self.length.q.val();
        }
        match self.step.q.val() {
            Step::Choose => {
                if self.overtaken.q.val() {
                    self.overtaken.d.next = false;
                    self.dropping.d.next = true;
                    self.step.d.next = Step::Drain;
                } else if self.pending.q.val() != self.none.val() {
                    self.chosen.d.next = self.pending.q.val();
                    self.loading.d.next = true;
                    self.step.d.next = Step::Load;
                }
            }
            Step::Load => {
                if self.full.val() {
                    self.dropping.d.next = true;
                    self.step.d.next = Step::Drain;
                } else {
                    self.step.d.next = Step::Head;
                }
            }
            Step::Head => {
                if !self.head_left.q.val().get_bit(0) {
                    self.step.d.next = Step::Body;
                } else {
                    self.shift_head.d.next = !self.shift_head.q.val();
                }
            }
            Step::Body => {
                if !self.pace.q.val().get_bit(0) {
                    if self.body_done.q.val() {
                        self.step.d.next = Step::Finish;
                    } else {
                        self.shift_body.d.next = true;
                        self.pace.d.next = 0b11.into();
                    }
                }
            }
            Step::Finish => self.step.d.next = Step::Drain,
            Step::Drain => {
                if !self.framer_busy.val() {
                    self.step.d.next = Step::Choose;
                }
            }
        }

        self.kind.next = self.status_kind.val();
        self.stamp.next = self.now.val().get_bits::<24>(0);
        if self.loading.q.val() {
            self.index.d.next = 0.into();
            self.length.d.next = 8.into();
            if self.chosen.q.val().frame {
                self.pending.d.next.frame = false;
                self.kind.next = self.frame_kind.val();
                self.stamp.next = self.frame_time.val();
                self.length.d.next = self.frame_length.val();
            } else if self.chosen.q.val().cycle_end {
                self.pending.d.next.cycle_end = false;
                self.kind.next = self.cycle_end_kind.val();
                self.length.d.next = 2.into();
            } else if self.chosen.q.val().job_done {
                self.pending.d.next.job_done = false;
                self.kind.next = self.job_done_kind.val();
                self.length.d.next = 1.into();
            } else if self.chosen.q.val().hello {
                self.pending.d.next.hello = false;
                self.kind.next = self.hello_kind.val();
            } else {
                self.pending.d.next.status = false;
            }
            if self.chosen.q.val().cycle_end {
                self.body.d.next = bit_cast::<64, 16>(self.cycle_number.val());
            } else if self.chosen.q.val().job_done {
                self.body.d.next = bit_cast::<64, 8>(self.jobs_done.q.val());
            } else if self.chosen.q.val().hello {
                self.body.d.next = self.identity.val();
            } else {
                self.body.d.next = bit_cast::<64, 8>(self.now.val().get_bits::<8>(24))
                    | (bit_cast::<64, 8>(self.next_command.val()) << 8)
                    | (bit_cast::<64, 8>(self.jobs_done.q.val()) << 16)
                    | (bit_cast::<64, 8>(self.status_flags.val()) << 24)
                    | (bit_cast::<64, 16>(self.damaged_commands.val()) << 32)
                    | (bit_cast::<64, 16>(self.dropped.q.val()) << 48);
            }
            self.head.d.next = bit_cast::<40, 8>(self.kind.val())
                | (bit_cast::<40, 8>(self.number.q.val()) << 8)
                | (bit_cast::<40, 24>(self.stamp.val()) << 16);
            self.head_left.d.next = 0b1_1111.into();
        }
        if self.shift_head.q.val() {
            self.head.d.next = self.head.q.val() >> 8;
            self.head_left.d.next = self.head_left.q.val() >> 1;
        }
        if self.shift_body.q.val() {
            self.body.d.next = self.body.q.val() >> 8;
            self.index.d.next = self.index.q.val() + 1;
        }

        self.outgoing_strobe.d.next = self.shift_head.q.val() || self.shift_body.q.val();
        if self.shift_head.q.val() {
            self.outgoing.d.next = self.head.q.val().get_bits::<8>(0);
        } else if self.chosen.q.val().frame {
            self.outgoing.d.next = self.frame_byte.val();
        } else {
            self.outgoing.d.next = self.body.q.val().get_bits::<8>(0);
        }

        if self.dropping.q.val() || (self.step.q.val() == Step::Finish) {
            self.number.d.next = self.number.q.val() + 1;
        }
        if self.clear.val() {
            self.dropped.d.next = 0.into();
            self.jobs_done.d.next = 0.into();
        } else {
            if self.request.val().job_done {
                self.jobs_done.d.next = self.jobs_done.q.val() + 1;
            }
            if self.dropping.q.val() {
                self.dropped.d.next = self.dropped.q.val() + 1;
            }
        }

        if self.request.val().frame {
            self.pending.d.next.frame = true;
            if self.pending.q.val().frame && !self.frame_open.val() {
                self.overtaken.d.next = true;
            }
        }
        if self.request.val().cycle_end {
            self.pending.d.next.cycle_end = true;
        }
        if self.request.val().job_done {
            self.pending.d.next.job_done = true;
        }
        if self.request.val().hello {
            self.pending.d.next.hello = true;
        }
        if self.request.val().status {
            self.pending.d.next.status = true;
        }
    }
}
