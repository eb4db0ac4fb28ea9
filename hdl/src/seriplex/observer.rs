//! Records the frames on the lines, whoever is their clock source. It needs no settings.

use rust_hdl::prelude::*;
use softphy_wire::seriplex::Damage;

use crate::common::Fixed;
use crate::link::{Heard, Scribe};

/// A record has one bit for each clock pulse. Then come the clocks from its first pulse to its end, and to its last
/// pulse. It ends with the sync period, at a loss of the clock, or when `fault` pulses with a `cause`.
///
/// `sample` is the newest bit.
#[derive(LogicBlock, Default)]
pub struct Observer {
    pub clock: Signal<In, Clock>,
    pub data_low: Signal<In, Bit>,
    pub data_moved: Signal<In, Bit>,
    pub clock_low: Signal<In, Bit>,
    pub clock_moved: Signal<In, Bit>,
    pub engaged: Signal<In, Bit>,
    pub fault: Signal<In, Bit>,
    pub cause: Signal<In, Bits<3>>,
    pub sample: Signal<Out, Bit>,
    pub heard: Signal<Out, Heard>,
    data_stuck_high: Fixed<3, { Damage::DataStuckHigh as u64 }>,
    data_stuck_low: Fixed<3, { Damage::DataStuckLow as u64 }>,
    clock_stuck_low: Fixed<3, { Damage::ClockStuckLow as u64 }>,
    clock_stopped: Fixed<3, { Damage::ClockStopped as u64 }>,
    scribe: Scribe<48>,
    /// Clocks since the clock line last moved.
    stillness: DFF<Bits<18>>,
    /// It has been high for 68 µs: more than half a period at 10 kHz, and less than the shortest sync period.
    in_sync: DFF<Bit>,
    /// It has been still for 1.37 ms: more than the longest sync period, and less than the clock loss time.
    lost: DFF<Bit>,
    saw_bfd: DFF<Bit>,
    open: DFF<Bit>,
    pulses: DFF<Bits<10>>,
    age: DFF<Bits<24>>,
    last_pulse: DFF<Bits<24>>,
    newest: DFF<Bit>,
    verdict: DFF<Bits<3>>,
    /// What waits for the scribe. A close goes first, since the pulse that ends a frame belongs to the next.
    close_due: DFF<Bit>,
    open_due: DFF<Bit>,
    sample_due: DFF<Bit>,
    closing: DFF<Bit>,
    sampling: DFF<Bit>,
}

impl Logic for Observer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, stillness, in_sync, lost, saw_bfd, open, pulses, age, last_pulse, newest, verdict);
        dff_setup!(self, clock, close_due, open_due, sample_due, closing, sampling);
        clock!(self, clock, scribe);
        self.sample.next = self.newest.q.val();

        self.closing.d.next = false;
        self.sampling.d.next = false;
        if !self.scribe.busy.val() && !self.closing.q.val() && !self.sampling.q.val() {
            self.closing.d.next = self.close_due.q.val();
            self.sampling.d.next = self.sample_due.q.val() && !self.close_due.q.val();
        }
        if self.open.q.val() {
            self.age.d.next = self.age.q.val() + 1;
        }
        if self.closing.q.val() {
            self.close_due.d.next = false;
            self.open_due.d.next = false;
            self.open.d.next = self.open_due.q.val();
            self.age.d.next = 0.into();
            self.last_pulse.d.next = 0.into();
            self.pulses.d.next = 0.into();
        }
        if self.sampling.q.val() {
            self.sample_due.d.next = false;
            self.pulses.d.next = self.pulses.q.val() + 1;
            if self.pulses.q.val().any() {
                self.last_pulse.d.next = self.age.q.val();
            }
            // No frame has 528 pulses, and a record must end somewhere.
            if self.pulses.q.val().get_bit(9) && self.pulses.q.val().get_bit(4) {
                self.close_due.d.next = true;
                self.verdict.d.next = 0.into();
            }
        }

        if self.data_moved.val() && self.data_low.val() {
            self.saw_bfd.d.next = true;
        }
        if self.clock_moved.val() {
            self.stillness.d.next = 0.into();
            self.in_sync.d.next = false;
            self.lost.d.next = false;
            self.saw_bfd.d.next = false;
            if self.clock_low.val() {
                self.newest.d.next = self.data_low.val();
                self.sample_due.d.next = self.open.q.val() || self.in_sync.q.val();
                if self.in_sync.q.val() && self.open.q.val() {
                    self.close_due.d.next = true;
                    self.open_due.d.next = true;
                    self.verdict.d.next = 0.into();
                    if self.data_low.val() {
                        self.verdict.d.next = self.data_stuck_low.val();
                    } else if !self.saw_bfd.q.val() {
                        self.verdict.d.next = self.data_stuck_high.val();
                    }
                } else if self.in_sync.q.val() {
                    self.open.d.next = true;
                }
            }
        } else if !self.lost.q.val() {
            self.stillness.d.next = self.stillness.q.val() + 1;
            if self.stillness.q.val().get_bit(13) {
                self.in_sync.d.next = !self.clock_low.val();
            }
            if self.stillness.q.val().get_bit(17) && self.stillness.q.val().get_bit(15) {
                self.lost.d.next = true;
                if self.open.q.val() {
                    self.close_due.d.next = true;
                    self.verdict.d.next = self.clock_stopped.val();
                    if self.clock_low.val() {
                        self.verdict.d.next = self.clock_stuck_low.val();
                    }
                }
            }
        }
        if self.fault.val() {
            self.close_due.d.next = true;
            self.verdict.d.next = self.cause.val();
        }

        self.scribe.write.next = self.closing.q.val() || self.sampling.q.val();
        self.scribe.close.next = self.closing.q.val();
        self.scribe.value.next =
            (bit_cast::<48, 24>(self.last_pulse.q.val()) << 24) | bit_cast::<48, 24>(self.age.q.val());
        self.scribe.count.next = 48.into();
        if self.sampling.q.val() {
            self.scribe.value.next = bit_cast::<48, 1>(self.newest.q.val().into());
            self.scribe.count.next = 1.into();
        }
        self.scribe.verdict.next = self.verdict.q.val();
        self.scribe.echo.next = self.engaged.val();
        self.heard.next = self.scribe.heard.val();
    }
}
