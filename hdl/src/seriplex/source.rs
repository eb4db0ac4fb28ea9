//! The clock source: start-up (5.8.1), frames, the sync period with its BFD pulse (table 3), and the faults of 5.9.2.

use rust_hdl::prelude::*;
use softphy_wire::seriplex::Damage;

use crate::common::{Divider, Fixed, Stopwatch};

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum State {
    Halt,
    /// The low half of a single pulse, and then its high half.
    LoneLow,
    LoneHigh,
    Sync,
    /// The halves of a frame's pulse.
    Low,
    High,
}

/// It plays the frames of the image in turn while that is `live`, one bit for each pulse. In master/slave mode the bit
/// of an input pulse asks for pass-through: that input is then added to the next bit, modulo 2.
///
/// Fifteen BFD pulses under an idle clock would put devices into programming mode (5.10). So each start needs a lone
/// clock pulse that has been *seen* on the line since the last BFD pulse, which a stuck clock never gives.
///
/// It is `engaged` from its first pulse until it is disarmed, and never starts while somebody else moves the clock.
#[derive(LogicBlock, Default)]
pub struct Source {
    pub clock: Signal<In, Clock>,
    pub armed: Signal<In, Bit>,
    pub timing: Signal<In, Bits<40>>,
    pub millisecond: Signal<In, Bit>,
    pub live: Signal<In, Bit>,
    pub length: Signal<In, Bits<11>>,
    pub byte: Signal<In, Bits<8>>,
    pub index: Signal<Out, Bits<11>>,
    pub swap: Signal<Out, Bit>,
    pub data_low: Signal<In, Bit>,
    pub clock_low: Signal<In, Bit>,
    pub clock_moved: Signal<In, Bit>,
    /// The data at the clock's last fall.
    pub sample: Signal<In, Bit>,
    pub pulls_data: Signal<Out, Bit>,
    pub pulls_clock: Signal<Out, Bit>,
    pub engaged: Signal<Out, Bit>,
    pub fault: Signal<Out, Bit>,
    pub cause: Signal<Out, Bits<3>>,
    data_stuck_high: Fixed<3, { Damage::DataStuckHigh as u64 }>,
    data_stuck_low: Fixed<3, { Damage::DataStuckLow as u64 }>,
    slow_data: Fixed<3, { Damage::SlowData as u64 }>,
    clock_stuck_high: Fixed<3, { Damage::ClockStuckHigh as u64 }>,
    clock_stuck_low: Fixed<3, { Damage::ClockStuckLow as u64 }>,
    contradicted: Fixed<3, { Damage::Contradicted as u64 }>,
    half: Divider<13>,
    halt: Stopwatch<3>,
    state: DFF<State>,
    halted: DFF<Bit>,
    /// The half period that is running is one of the second kind.
    late: DFF<Bit>,
    next_half: DFF<Bits<13>>,
    /// A half period has just ended.
    tick: DFF<Bit>,
    clock_out: DFF<Bit>,
    data_out: DFF<Bit>,
    is_engaged: DFF<Bit>,
    clock_is_proved: DFF<Bit>,
    starting: DFF<Bit>,
    /// Fills with ones. Until it is full, frames carry no outputs (5.8.2, note 1).
    warm: DFF<Bits<5>>,
    halves: DFF<Bits<6>>,
    pulse: DFF<Bits<9>>,
    /// The image's bit for the next pulse.
    position: DFF<Bits<14>>,
    passes: DFF<Bit>,
    /// What has been wrong since the frame began, or zero.
    flaw: DFF<Bits<3>>,
    faulting: DFF<Bit>,
    swapping: DFF<Bit>,
    go: DFF<Bit>,
    next_bit: DFF<Bit>,
    is_last_pulse: DFF<Bit>,
    is_last_half: DFF<Bit>,
    is_past_end: DFF<Bit>,
    /// Nobody else may pull the line low on this pulse.
    owns_pulse: DFF<Bit>,
    is_contradicted: DFF<Bit>,
    has_flaw: DFF<Bit>,
    clock_disobeys: DFF<Bit>,
    master_slave: Signal<Local, Bit>,
    long_sync: Signal<Local, Bit>,
    reads_back: Signal<Local, Bit>,
    owns_channel: Signal<Local, Bit>,
}

impl Logic for Source {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, halted, late, next_half, tick, clock_out, data_out, is_engaged, clock_is_proved);
        dff_setup!(
            self, clock, starting, warm, halves, pulse, position, passes, flaw, faulting, swapping, go, next_bit
        );
        dff_setup!(self, clock, is_last_pulse, is_last_half, is_past_end, is_contradicted, has_flaw, clock_disobeys);
        dff_setup!(self, clock, owns_pulse);
        clock!(self, clock, half, halt);
        self.master_slave.next = self.timing.val().get_bit(35);
        self.long_sync.next = self.timing.val().get_bit(36);
        self.reads_back.next = self.timing.val().get_bit(37);
        self.owns_channel.next = self.timing.val().get_bit(38);
        self.pulls_clock.next = self.clock_out.q.val();
        self.pulls_data.next = self.data_out.q.val();
        self.engaged.next = self.is_engaged.q.val();
        self.fault.next = self.faulting.q.val();
        self.cause.next = self.flaw.q.val();
        self.swap.next = self.swapping.q.val();
        self.index.next = self.position.q.val().get_bits::<11>(3);

        self.halted.d.next = self.state.q.val() == State::Halt;
        self.next_half.d.next = self.timing.val().get_bits::<13>(13);
        if self.late.q.val() || self.halted.q.val() {
            self.next_half.d.next = self.timing.val().get_bits::<13>(0);
        }
        self.half.period.next = self.next_half.q.val();
        self.half.first.next = self.next_half.q.val();
        self.half.restart.next = self.halted.q.val();
        // At least 3 ms, against a nominal clock loss time of 1.7 ms (5.8.5).
        self.halt.limit.next = 4.into();
        self.halt.millisecond.next = self.millisecond.val();
        self.halt.restart.next = !self.halted.q.val() || self.clock_moved.val() || !self.armed.val();

        self.go.d.next = self.live.val() && self.length.val().any();
        self.owns_pulse.d.next = (self.master_slave.val() && self.pulse.q.val().get_bit(0))
            || (self.owns_channel.val() && self.pulse.q.val().any() && (self.pulse.q.val() < 5));
        self.tick.d.next = self.half.tick.val();
        if self.half.tick.val() {
            self.next_bit.d.next =
                self.byte.val().get_bit(self.position.q.val().get_bits::<3>(0).index()) && self.warm.q.val().get_bit(4);
            self.is_last_pulse.d.next = self.pulse.q.val() == self.timing.val().get_bits::<9>(26);
            self.is_last_half.d.next =
                self.halves.q.val().get_bit(5) || (self.halves.q.val().get_bit(4) && !self.long_sync.val());
            self.is_past_end.d.next = self.index.val() >= self.length.val();
            self.has_flaw.d.next = self.flaw.q.val().any();
            self.clock_disobeys.d.next = self.clock_low.val() != self.clock_out.q.val();
            self.is_contradicted.d.next = self.reads_back.val()
                && (self.sample.val() != self.data_out.q.val())
                && (self.data_out.q.val() || self.owns_pulse.q.val());
        }

        self.faulting.d.next = false;
        self.swapping.d.next = self.halted.q.val() && self.millisecond.val();
        if self.halted.q.val() {
            self.late.d.next = false;
            self.halves.d.next = 0.into();
            self.position.d.next = 0.into();
            self.warm.d.next = 0.into();
        }
        if self.state.q.val() == State::Halt {
            if self.halted.q.val() && self.halt.expired.val() && self.go.q.val() {
                self.is_engaged.d.next = true;
                self.clock_is_proved.d.next = false;
                self.starting.d.next = true;
                self.flaw.d.next = 0.into();
                if self.clock_is_proved.q.val() {
                    self.state.d.next = State::Sync;
                } else {
                    self.clock_out.d.next = true;
                    self.state.d.next = State::LoneLow;
                }
            }
        } else if self.tick.q.val() {
            self.late.d.next = !self.late.q.val();
            self.halves.d.next = 0.into();
            match self.state.q.val() {
                State::LoneLow => {
                    self.clock_out.d.next = false;
                    self.state.d.next = State::LoneHigh;
                }
                State::LoneHigh => {
                    self.clock_is_proved.d.next = !self.clock_disobeys.q.val();
                    self.state.d.next = State::Halt;
                }
                State::Sync => {
                    self.halves.d.next = self.halves.q.val() + 1;
                    // The BFD pulse takes the second and the third period, and must be over half a period later (5.9.2.6).
                    self.swapping.d.next = self.halves.q.val() == 0;
                    if self.halves.q.val() == 1 {
                        self.data_out.d.next = true;
                    }
                    if (self.halves.q.val() == 2) && self.is_past_end.q.val() {
                        self.position.d.next = 0.into();
                    }
                    if self.halves.q.val() == 5 {
                        self.data_out.d.next = false;
                        if !self.data_low.val() {
                            self.flaw.d.next = self.data_stuck_high.val();
                        }
                    }
                    if (self.halves.q.val() == 6) && self.data_low.val() {
                        self.flaw.d.next = self.slow_data.val();
                    }
                    if self.is_last_half.q.val() {
                        self.starting.d.next = false;
                        self.pulse.d.next = 0.into();
                        self.passes.d.next = false;
                        self.position.d.next = self.position.q.val() + 1;
                        self.warm.d.next = (self.warm.q.val() << 1) | 1;
                        // Devices act on a frame only if its sync period ends, so a fault withholds that (5.9.2.2).
                        self.state.d.next = State::Halt;
                        if self.has_flaw.q.val() || self.data_low.val() {
                            self.faulting.d.next = true;
                            if self.data_low.val() {
                                self.flaw.d.next = self.data_stuck_low.val();
                            }
                            if self.starting.q.val() {
                                self.clock_out.d.next = true;
                                self.state.d.next = State::LoneLow;
                            }
                        } else if self.go.q.val() {
                            self.clock_out.d.next = true;
                            self.state.d.next = State::Low;
                        }
                    }
                }
                State::Low => {
                    self.clock_out.d.next = false;
                    self.data_out.d.next = false;
                    if self.is_contradicted.q.val() {
                        self.flaw.d.next = self.contradicted.val();
                    }
                    if !self.go.q.val() {
                        self.state.d.next = State::Halt;
                    } else if self.is_last_pulse.q.val() {
                        self.state.d.next = State::Sync;
                    } else {
                        self.state.d.next = State::High;
                        self.pulse.d.next = self.pulse.q.val() + 1;
                        self.position.d.next = self.position.q.val() + 1;
                        if self.master_slave.val() && self.pulse.q.val().get_bit(0) {
                            self.passes.d.next = self.next_bit.q.val();
                        } else {
                            self.data_out.d.next = self.next_bit.q.val() != (self.passes.q.val() && self.sample.val());
                        }
                    }
                }
                _ => {
                    self.clock_out.d.next = true;
                    self.state.d.next = State::Low;
                }
            }
            if self.clock_disobeys.q.val() {
                self.faulting.d.next = true;
                self.flaw.d.next = self.clock_stuck_low.val();
                if self.clock_out.q.val() {
                    self.flaw.d.next = self.clock_stuck_high.val();
                }
                self.clock_out.d.next = false;
                self.data_out.d.next = false;
                self.state.d.next = State::Halt;
            }
        }
        if !self.armed.val() {
            self.state.d.next = State::Halt;
            self.clock_out.d.next = false;
            self.data_out.d.next = false;
            self.is_engaged.d.next = false;
            self.clock_is_proved.d.next = false;
        }
    }
}
