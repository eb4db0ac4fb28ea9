//! Records every character on the line, the board's own too.

use rust_hdl::prelude::*;

use crate::common::{Synchroniser, UartReceiver};
use crate::link::{Heard, Scribe};

/// A record holds up to 32 characters that came back to back, each as its nine bits and its stop bit. It ends within two
/// bits of the last. `character` pulses for each, and `busy` is high during it.
#[derive(LogicBlock, Default)]
pub struct Listener {
    pub clock: Signal<In, Clock>,
    pub pin: Signal<In, Bit>,
    pub clocks_per_bit: Signal<In, Bits<13>>,
    pub bit_tick: Signal<In, Bit>,
    pub busy: Signal<Out, Bit>,
    pub character: Signal<Out, Bit>,
    pub heard: Signal<Out, Heard>,
    line: Synchroniser,
    uart: UartReceiver<13, 9>,
    scribe: Scribe<10>,
    open: DFF<Bit>,
    count: DFF<Bits<5>>,
    /// A bit's time has begun with no character under way.
    pausing: DFF<Bit>,
    closing: DFF<Bit>,
}

impl Logic for Listener {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, open, count, pausing, closing);
        clock!(self, clock, line, uart, scribe);
        self.line.pin.next = self.pin.val();
        self.uart.line.next = self.line.level.val();
        self.uart.clocks_per_bit.next = self.clocks_per_bit.val();
        self.uart.hold.next = false;
        self.busy.next = self.uart.is_busy.val();
        self.character.next = self.uart.strobe.val();

        self.closing.d.next = false;
        if self.uart.is_busy.val() {
            self.pausing.d.next = false;
        } else if self.bit_tick.val() {
            self.pausing.d.next = true;
            self.closing.d.next = self.pausing.q.val() && self.open.q.val();
        }
        if self.closing.q.val() {
            self.open.d.next = false;
            self.count.d.next = 0.into();
        } else if self.uart.strobe.val() {
            self.open.d.next = true;
            self.count.d.next = self.count.q.val() + 1;
            self.closing.d.next = self.count.q.val().all();
        }

        self.scribe.write.next = self.uart.strobe.val();
        self.scribe.value.next = bit_cast::<10, 9>(self.uart.data.val()).replace_bit(9, self.line.level.val());
        self.scribe.count.next = 10.into();
        self.scribe.close.next = self.closing.q.val();
        self.scribe.verdict.next = 0.into();
        self.scribe.echo.next = false;
        self.heard.next = self.scribe.heard.val();
    }
}
