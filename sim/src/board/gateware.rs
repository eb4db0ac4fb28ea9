//! The Verilated core, reached only through its pins.

use softphy_wire::Bus;
use softphy_wire::componet::network::plant::IdleLevel;

use super::pins::{Inputs, Outputs, Pins};
use super::uart::Uart;
use super::verilated::Core;
use super::{Board, Burst, Drive, Line, RECEIVE_DELAY, TRANSMIT_DELAY};
use crate::Picos;

/// The real thing: the generated Verilog, clock by clock.
pub struct Gateware {
    line: Line,
    reset: bool,
    jumper: bool,
    core: Box<dyn Pins>,
    uart: Uart,
    clock: u64,
    pins: Outputs,
    burst: Burst,
    pulse_start: u64,
}

impl Gateware {
    /// Powers up a CompoNet board whose adapter runs at `baud`.
    pub fn new(baud: u32, idle: IdleLevel) -> Self {
        Self::around(Core::new(Bus::CompoNet), baud, idle)
    }

    /// The same with the DeviceNet gateware. Its enable pin says that it is dominant, which makes the line a wired AND.
    pub fn devicenet(baud: u32) -> Self {
        Self::for_bus(Bus::DeviceNet, baud)
    }

    /// The same for any bus whose lines rest high.
    pub fn for_bus(bus: Bus, baud: u32) -> Self {
        Self::around(Core::new(bus), baud, IdleLevel::High).wired_for(bus)
    }

    /// On a bus with a clock line, the plant makes both levels from the board's [`Drive`].
    #[must_use]
    pub fn wired_for(mut self, bus: Bus) -> Self {
        if bus.has_clock_line() {
            self.line.add_clock();
        }
        self
    }

    /// Joins the transmit pin to the receive pin, or does not.
    #[must_use]
    pub fn with_jumper(self, jumper: bool) -> Self {
        Self { jumper, ..self }
    }

    /// The same with another design in the core's place, such as a netlist.
    pub fn around(core: impl Pins + 'static, baud: u32, idle: IdleLevel) -> Self {
        Self {
            line: Line::new(idle),
            reset: false,
            jumper: false,
            core: Box::new(core),
            uart: Uart::new(baud),
            clock: 0,
            pins: Outputs::default(),
            burst: Burst::default(),
            pulse_start: 0,
        }
    }
}

impl Board for Gateware {
    fn line(&mut self) -> &mut Line {
        &mut self.line
    }

    fn power_up_at(&mut self, time: Picos) {
        self.clock = time.to_clocks();
    }

    fn hold_reset(&mut self, held: bool) {
        self.reset = held;
    }

    fn now(&self) -> Picos {
        Picos::from_clocks(self.clock)
    }

    fn leds(&self) -> Option<u8> {
        Some(self.pins.leds)
    }

    fn drive(&self) -> Option<Drive> {
        let Outputs { bus, clock, .. } = self.pins;
        self.line.clock().map(|_| Drive {
            is_on: bus.is_some(),
            pulls_data: bus == Some(false),
            pulls_clock: bus.is_some() && !clock,
        })
    }

    fn set_baud(&mut self, baud: u32) {
        self.uart.set_baud(baud);
    }

    fn send(&mut self, bytes: &[u8], from: Picos) {
        self.uart.send(bytes, from.to_clocks().max(self.clock));
    }

    fn take_received(&mut self) -> Vec<u8> {
        self.uart.take_received()
    }

    fn run(&mut self, until: Picos) -> Option<Burst> {
        let until = until.to_clocks();
        while self.clock < until {
            let (uart, uart_holds_until) = self.uart.level(self.clock);
            let (bus, bus_changes) = self.line.level(self.now() - RECEIVE_DELAY);
            let (bus, clock) =
                if self.jumper { (self.pins.data, self.pins.clock) } else { (bus, self.line.clock() == Some(true)) };
            let bus_holds_until = bus_changes.map_or(u64::MAX, |at| (at + RECEIVE_DELAY).to_clocks());
            let limit = until.min(uart_holds_until).min(bus_holds_until).saturating_sub(self.clock).max(1);
            let (ran, pins) = self.core.run(Inputs { uart, bus, reset: self.reset, clock }.to_bits(), limit);
            let pins = Outputs::from_bits(pins);
            self.clock += ran;
            self.uart.hear(self.clock, pins.uart);
            let drive = self.drive();
            let before = std::mem::replace(&mut self.pins, pins).bus;
            if self.drive() != drive {
                return None;
            }
            if pins.bus == before {
                continue;
            }
            self.line.change(self.now() + TRANSMIT_DELAY, before, pins.bus);
            match before {
                Some(level) => self.burst.pulses.push((level, self.clock - self.pulse_start)),
                None => self.burst.start = self.clock,
            }
            self.pulse_start = self.clock;
            if pins.bus.is_none() {
                return Some(std::mem::take(&mut self.burst));
            }
        }
        None
    }
}
