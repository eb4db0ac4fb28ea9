//! The board's clock, for timestamps and slow timers.

use rust_hdl::prelude::*;
use softphy_wire::link::CLOCK_HZ;

use super::{Divider, Fixed};

/// `now` counts clocks from power-up. `millisecond` and `heartbeat` (every 2^18 clocks, 2.2 ms) are pulses.
#[derive(LogicBlock, Default)]
pub struct Timebase {
    pub clock: Signal<In, Clock>,
    pub now: Signal<Out, Bits<32>>,
    pub millisecond: Signal<Out, Bit>,
    pub heartbeat: Signal<Out, Bit>,
    clocks_per_ms: Fixed<17, { CLOCK_HZ as u64 / 1000 }>,
    count: DFF<Bits<32>>,
    last_phase: DFF<Bit>,
    beat: DFF<Bit>,
    divider: Divider<17>,
}

impl Logic for Timebase {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, count, last_phase, beat);
        clock!(self, clock, divider);
        self.count.d.next = self.count.q.val() + 1;
        self.now.next = self.count.q.val();

        self.last_phase.d.next = self.count.q.val().get_bit(18);
        self.beat.d.next = self.last_phase.q.val() != self.count.q.val().get_bit(18);
        self.heartbeat.next = self.beat.q.val();

        self.divider.period.next = self.clocks_per_ms.val();
        self.divider.first.next = self.clocks_per_ms.val();
        self.divider.restart.next = false;
        self.millisecond.next = self.divider.tick.val();
    }
}
