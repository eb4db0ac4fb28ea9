//! The Alchitry Cu: its pins, and the top level that joins them to a core.

mod primitives;

use rust_hdl::prelude::*;
use rust_hdl_bsp_alchitry_cu::pins::map_alchitry_pin_to_cu_pad;

use crate::Bus;
use primitives::{OutputRegister, Pll};

/// A revision of the board. They differ in their LED and header pins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Board {
    /// The first Cu.
    CuV1,
    /// The Cu V2.
    CuV2,
}

impl Board {
    /// Both.
    pub const ALL: [Self; 2] = [Self::CuV1, Self::CuV2];

    /// As in the name of its image.
    pub fn name(self) -> &'static str {
        match self {
            Self::CuV1 => "cu-v1",
            Self::CuV2 => "cu-v2",
        }
    }

    /// The pin constraints. From the clock's frequency nextpnr derives the PLL's, and fails if the design misses it.
    pub fn pcf(self, bus: Bus) -> String {
        let ([receive, transmit, enable, clock_in, clock_out], leds) = match self {
            Self::CuV1 => (
                ["A2", "A3", "A5", "A6", "A8"].map(map_alchitry_pin_to_cu_pad),
                ["J11", "K11", "K12", "K14", "L12", "L14", "M12", "N14"],
            ),
            // Header pins A3, A5, A9, A4 and A6.
            Self::CuV2 => (["C1", "D3", "B1", "H3", "J1"], ["J11", "K11", "G12", "H12", "K14", "J12", "L14", "K12"]),
        };
        let mut lines = vec![
            "set_io clock P7".to_owned(),
            "set_frequency clock 100".to_owned(),
            "set_io -pullup yes reset_n P8".to_owned(),
            "set_io -pullup yes uart_rx P14".to_owned(),
            "set_io uart_tx M9".to_owned(),
            format!("set_io -pullup yes bus_rx {receive}"),
            format!("set_io bus_tx {transmit}"),
            format!("set_io bus_enable {enable}"),
        ];
        if bus.has_clock_line() {
            lines.extend([format!("set_io -pullup yes clock_rx {clock_in}"), format!("set_io clock_tx {clock_out}")]);
        }
        lines.extend(leds.iter().enumerate().map(|(index, pad)| format!("set_io leds[{index}] {pad}")));
        lines.join("\n") + "\n"
    }
}

/// Defines a top level: a core with its PLL and pads, perhaps with a second line. `#[hdl_gen]` cannot reach the ports of a generic one.
macro_rules! top_level {
    ($name:ident, $core:ty $(, $input:ident, $output:ident, $pad:ident)?) => {
        #[derive(LogicBlock)]
        pub struct $name {
            pub clock: Signal<In, Clock>,
            pub reset_n: Signal<In, Bit>,
            pub uart_rx: Signal<In, Bit>,
            pub uart_tx: Signal<Out, Bit>,
            pub bus_rx: Signal<In, Bit>,
            pub bus_tx: Signal<Out, Bit>,
            pub bus_enable: Signal<Out, Bit>,
            $(pub $input: Signal<In, Bit>, pub $output: Signal<Out, Bit>, $pad: OutputRegister,)?
            pub leds: Signal<Out, Bits<8>>,
            pll: Pll,
            core: $core,
            data_pad: OutputRegister,
            enable_pad: OutputRegister,
        }

        impl $name {
            pub fn new(design_hash: u64) -> Self {
                Self {
                    clock: Signal::default(),
                    reset_n: Signal::default(),
                    uart_rx: Signal::default(),
                    uart_tx: Signal::default(),
                    bus_rx: Signal::default(),
                    bus_tx: Signal::default(),
                    bus_enable: Signal::default(),
                    $($input: Signal::default(), $output: Signal::default(), $pad: OutputRegister::default(),)?
                    leds: Signal::default(),
                    pll: Pll::default(),
                    core: <$core>::new(design_hash),
                    data_pad: OutputRegister::default(),
                    enable_pad: OutputRegister::default(),
                }
            }
        }

        impl Logic for $name {
            #[hdl_gen]
            fn update(&mut self) {
                self.pll.pad.next = self.clock.val();
                self.core.clock.next = self.pll.clock.val();
                self.core.reset.next = !self.reset_n.val() || !self.pll.locked.val();
                self.core.uart_rx.next = self.uart_rx.val();
                self.core.bus_rx.next = self.bus_rx.val();
                self.uart_tx.next = self.core.uart_tx.val();
                self.leds.next = self.core.leds.val();

                self.data_pad.clock.next = self.pll.clock.val();
                self.data_pad.level.next = self.core.bus_tx.val();
                self.bus_tx.next = self.data_pad.pad.val();
                self.enable_pad.clock.next = self.pll.clock.val();
                self.enable_pad.level.next = self.core.bus_enable.val();
                self.bus_enable.next = self.enable_pad.pad.val();
                $(
                    self.core.$input.next = self.$input.val();
                    self.$pad.clock.next = self.pll.clock.val();
                    self.$pad.level.next = self.core.$output.val();
                    self.$output.next = self.$pad.pad.val();
                )?
            }
        }
    };
}

top_level!(CompoNetTop, crate::componet::Core);
top_level!(DeviceNetTop, crate::devicenet::Core);
top_level!(SeriplexTop, crate::seriplex::Core, clock_rx, clock_tx, clock_pad);
top_level!(CompaxTop, crate::compax::Core);
