//! The Seriplex gateware: a clock source, and an observer of both lines. Clause numbers are those of IEC 62026-6.

mod filter;
mod observer;
mod source;

use rust_hdl::prelude::*;
use softphy_wire::seriplex::board::BUS_ID;

use crate::link::{self, Player};
use filter::Filter;
use observer::Observer;
use source::Source;

/// The whole design between the pads. `bus_tx` and `clock_tx` are the levels wanted on the data and clock lines. They
/// count only while `bus_enable` is high, which also turns the data line's current source on.
#[derive(LogicBlock)]
pub struct Core {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub uart_rx: Signal<In, Bit>,
    pub uart_tx: Signal<Out, Bit>,
    pub bus_rx: Signal<In, Bit>,
    pub bus_tx: Signal<Out, Bit>,
    pub bus_enable: Signal<Out, Bit>,
    pub clock_rx: Signal<In, Bit>,
    pub clock_tx: Signal<Out, Bit>,
    pub leds: Signal<Out, Bits<8>>,
    identity: Constant<Bits<64>>,
    player: Player,
    data_line: Filter,
    clock_line: Filter,
    source: Source,
    observer: Observer,
}

impl Core {
    pub fn new(design_hash: u64) -> Self {
        let (clock, reset, uart_rx, uart_tx, bus_rx, bus_tx, bus_enable, clock_rx, clock_tx, leds) = Default::default();
        let (player, data_line, clock_line, source, observer) = Default::default();
        let identity = link::identity(BUS_ID, design_hash);
        Self {
            clock,
            reset,
            uart_rx,
            uart_tx,
            bus_rx,
            bus_tx,
            bus_enable,
            clock_rx,
            clock_tx,
            leds,
            identity,
            player,
            data_line,
            clock_line,
            source,
            observer,
        }
    }
}

impl Logic for Core {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, player, data_line, clock_line, source, observer);
        self.player.reset.next = self.reset.val();
        self.player.uart_rx.next = self.uart_rx.val();
        self.player.identity.next = self.identity.val();
        self.player.heard.next = self.observer.heard.val();
        self.player.cycle_end.next = false;
        self.player.fault.next = self.source.fault.val();
        self.player.swap.next = self.source.swap.val();
        self.player.index.next = self.source.index.val();
        self.uart_tx.next = self.player.uart_tx.val();
        self.leds.next = self.player.leds.val();

        self.bus_tx.next = !self.source.pulls_data.val();
        self.clock_tx.next = !self.source.pulls_clock.val();
        self.bus_enable.next = self.source.engaged.val() && self.player.drives.val();
        self.data_line.pin.next = self.bus_rx.val();
        self.clock_line.pin.next = self.clock_rx.val();
        if self.player.inner_loop.val() {
            self.data_line.pin.next = self.bus_tx.val();
            self.clock_line.pin.next = self.clock_tx.val();
        }

        self.source.armed.next = self.player.armed.val();
        self.source.timing.next = self.player.timing.val();
        self.source.millisecond.next = self.player.millisecond.val();
        self.source.live.next = self.player.live.val();
        self.source.length.next = self.player.length.val();
        self.source.byte.next = self.player.data.val();
        self.source.data_low.next = self.data_line.low.val();
        self.source.clock_low.next = self.clock_line.low.val();
        self.source.clock_moved.next = self.clock_line.moved.val();
        self.source.sample.next = self.observer.sample.val();

        self.observer.data_low.next = self.data_line.low.val();
        self.observer.data_moved.next = self.data_line.moved.val();
        self.observer.clock_low.next = self.clock_line.low.val();
        self.observer.clock_moved.next = self.clock_line.moved.val();
        self.observer.engaged.next = self.source.engaged.val();
        self.observer.fault.next = self.source.fault.val();
        self.observer.cause.next = self.source.cause.val();
    }
}
