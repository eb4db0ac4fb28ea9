//! The gateware of COMPAX's RS-485 field bus: a 9-bit UART, and the poll list that it plays.

mod listener;
mod poller;

use rust_hdl::prelude::*;
use softphy_wire::compax::board::BUS_ID;

use crate::link::{self, Player};
use listener::Listener;
use poller::Poller;

/// The whole design between the pads, which go to an RS-485 transceiver whose receiver is always on.
#[derive(LogicBlock)]
pub struct Core {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub uart_rx: Signal<In, Bit>,
    pub uart_tx: Signal<Out, Bit>,
    pub bus_rx: Signal<In, Bit>,
    pub bus_tx: Signal<Out, Bit>,
    pub bus_enable: Signal<Out, Bit>,
    pub leds: Signal<Out, Bits<8>>,
    identity: Constant<Bits<64>>,
    player: Player,
    poller: Poller,
    listener: Listener,
}

impl Core {
    pub fn new(design_hash: u64) -> Self {
        let (clock, reset, uart_rx, uart_tx, bus_rx, bus_tx, bus_enable, leds, player, poller, listener) =
            Default::default();
        let identity = link::identity(BUS_ID, design_hash);
        Self { clock, reset, uart_rx, uart_tx, bus_rx, bus_tx, bus_enable, leds, identity, player, poller, listener }
    }
}

impl Logic for Core {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, player, poller, listener);
        self.player.reset.next = self.reset.val();
        self.player.uart_rx.next = self.uart_rx.val();
        self.player.identity.next = self.identity.val();
        self.player.heard.next = self.listener.heard.val();
        self.player.cycle_end.next = self.poller.cycle_end.val();
        self.player.fault.next = false;
        self.player.swap.next = self.poller.swap.val();
        self.player.index.next = self.poller.index.val();
        self.uart_tx.next = self.player.uart_tx.val();
        self.leds.next = self.player.leds.val();

        self.poller.armed.next = self.player.armed.val();
        self.poller.drives.next = self.player.drives.val();
        self.poller.timing.next = self.player.timing.val();
        self.poller.live.next = self.player.live.val();
        self.poller.length.next = self.player.length.val();
        self.poller.byte.next = self.player.data.val();
        self.poller.hearing.next = self.listener.busy.val();
        self.poller.character.next = self.listener.character.val();
        self.bus_tx.next = self.poller.line.val();
        self.bus_enable.next = self.poller.sending.val();

        self.listener.clocks_per_bit.next = self.player.timing.val().get_bits::<13>(0);
        self.listener.bit_tick.next = self.poller.bit_tick.val();
        self.listener.pin.next = self.bus_rx.val();
        if self.player.inner_loop.val() {
            self.listener.pin.next = self.poller.line.val();
        }
    }
}
