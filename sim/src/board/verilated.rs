//! The boundary to the Verilated core.
#![allow(unsafe_code)]

use std::ffi::c_void;

unsafe extern "C" {
    fn softphy_core_new() -> *mut c_void;
    fn softphy_core_free(core: *mut c_void);
    fn softphy_core_run(core: *mut c_void, inputs: u32, limit: u64, outputs: *mut u32) -> u64;
}

#[derive(Clone, Copy, Debug)]
pub struct Inputs {
    pub uart: bool,
    pub bus: bool,
    pub reset: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Outputs {
    pub uart: bool,
    /// The level on the bus while the driver is enabled.
    pub bus: Option<bool>,
    pub leds: u8,
}

/// One instance of the core, just powered up.
#[derive(Debug)]
pub struct Core(*mut c_void);

// SAFETY: each core has a Verilator context of its own, and is only reached through `&mut self`.
unsafe impl Send for Core {}

impl Core {
    pub fn new() -> Self {
        // SAFETY: it takes no arguments, and returns an object that this value owns until it is dropped.
        Self(unsafe { softphy_core_new() })
    }

    /// Runs until an output changes, for at most `limit` clocks. Returns how many it ran.
    pub fn run(&mut self, inputs: Inputs, limit: u64) -> (u64, Outputs) {
        let inputs = u32::from(inputs.uart) | u32::from(inputs.bus) << 1 | u32::from(inputs.reset) << 2;
        let mut pins = 0;
        // SAFETY: the core is live, and `pins` outlives the call.
        let ran = unsafe { softphy_core_run(self.0, inputs, limit, &mut pins) };
        (ran, Outputs { uart: pins & 1 != 0, bus: (pins & 4 != 0).then_some(pins & 2 != 0), leds: (pins >> 8) as u8 })
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        // SAFETY: the core is live, and is not used again.
        unsafe { softphy_core_free(self.0) }
    }
}
