//! The Verilated core with what its pins are wired to: a UART and a line transceiver. Tests of the gateware use it
//! directly; it is not part of the stable API.

mod line;
mod uart;
mod verilated;

pub use line::Line;
use softphy_wire::componet::network::plant::IdleLevel;
use uart::Uart;
use verilated::{Core, Inputs, Outputs};

use crate::Picos;

/// The transceiver's delays, at the most that IEC 62026-7, 5.7.3.5 allows.
pub const TRANSMIT_DELAY: Picos = Picos::from_ns(45.0);
/// See [`TRANSMIT_DELAY`].
pub const RECEIVE_DELAY: Picos = Picos::from_ns(105.0);

/// What the pins did while the driver was enabled.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Burst {
    /// The clock at which the driver came on.
    pub start: u64,
    /// Each level, and how many clocks it lasted.
    pub pulses: Vec<(bool, u64)>,
}

impl Burst {
    /// The levels sampled once a mark, if every pulse is a whole number of marks.
    pub fn marks(&self, clocks_per_mark: u32) -> Option<Vec<bool>> {
        let mark = u64::from(clocks_per_mark);
        let expand = |&(level, clocks): &(bool, u64)| std::iter::repeat_n(level, (clocks / mark) as usize);
        self.pulses.iter().all(|(_, clocks)| clocks % mark == 0).then(|| self.pulses.iter().flat_map(expand).collect())
    }

    /// The clock at which the driver went off.
    pub fn end(&self) -> u64 {
        self.start + self.pulses.iter().map(|(_, clocks)| clocks).sum::<u64>()
    }
}

/// A board that has just been powered up.
pub struct Board {
    /// The bus at its port.
    pub line: Line,
    /// The reset button is down.
    pub reset: bool,
    core: Core,
    uart: Uart,
    clock: u64,
    pins: Outputs,
    burst: Burst,
    pulse_start: u64,
}

impl Board {
    /// A board whose adapter runs at `baud`.
    pub fn new(baud: u32, idle: IdleLevel) -> Self {
        Self {
            line: Line::new(idle),
            reset: false,
            core: Core::new(),
            uart: Uart::new(baud),
            clock: 0,
            pins: Outputs::default(),
            burst: Burst::default(),
            pulse_start: 0,
        }
    }

    /// The time since power-up.
    pub fn now(&self) -> Picos {
        Picos::from_clocks(self.clock)
    }

    /// The eight LEDs, LED 0 in bit 0.
    pub fn leds(&self) -> u8 {
        self.pins.leds
    }

    /// Changes the adapter's baud rate.
    pub fn set_baud(&mut self, baud: u32) {
        self.uart.set_baud(baud);
    }

    /// Has the adapter send bytes to the board, starting no earlier than `from`.
    pub fn send(&mut self, bytes: &[u8], from: Picos) {
        self.uart.send(bytes, from.to_clocks().max(self.clock));
    }

    /// The bytes that the adapter has received since the last call.
    pub fn take_received(&mut self) -> Vec<u8> {
        self.uart.take_received()
    }

    /// Runs to `until`, but stops early to return a burst as soon as it ends.
    pub fn run(&mut self, until: Picos) -> Option<Burst> {
        let until = until.to_clocks();
        while self.clock < until {
            let (uart, uart_holds_until) = self.uart.level(self.clock);
            let (bus, bus_changes) = self.line.level(self.now() - RECEIVE_DELAY);
            let bus_holds_until = bus_changes.map_or(u64::MAX, |at| (at + RECEIVE_DELAY).to_clocks());
            let limit = until.min(uart_holds_until).min(bus_holds_until).saturating_sub(self.clock).max(1);
            let (ran, pins) = self.core.run(Inputs { uart, bus, reset: self.reset }, limit);
            self.clock += ran;
            self.uart.hear(self.clock, pins.uart);
            let before = std::mem::replace(&mut self.pins, pins).bus;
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
