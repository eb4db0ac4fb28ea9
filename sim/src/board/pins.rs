//! The core's pins, and what may be behind them.

/// A clocked design with the core's pins. This file gives their order in the bits.
pub trait Pins: Send {
    /// Runs until an output changes, for at most `limit` clocks. Returns how many it ran, and the outputs.
    fn run(&mut self, inputs: u32, limit: u64) -> (u64, u32);
}

#[derive(Clone, Copy, Debug)]
pub struct Inputs {
    pub uart: bool,
    pub bus: bool,
    pub reset: bool,
    pub clock: bool,
}

impl Inputs {
    pub fn to_bits(self) -> u32 {
        u32::from(self.uart) | u32::from(self.bus) << 1 | u32::from(self.reset) << 2 | u32::from(self.clock) << 3
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Outputs {
    pub uart: bool,
    /// The level on the bus while the driver is enabled.
    pub bus: Option<bool>,
    /// The transmit pin, whether the driver is enabled or not.
    pub data: bool,
    /// The same for a clock line.
    pub clock: bool,
    pub leds: u8,
}

impl Outputs {
    pub fn from_bits(pins: u32) -> Self {
        Self {
            uart: pins & 1 != 0,
            bus: (pins & 4 != 0).then_some(pins & 2 != 0),
            data: pins & 2 != 0,
            clock: pins & 8 != 0,
            leds: (pins >> 8) as u8,
        }
    }
}
