//! The boundary to the Verilated core.
#![allow(unsafe_code)]

use std::ffi::c_void;

use super::Pins;

unsafe extern "C" {
    fn softphy_core_new() -> *mut c_void;
    fn softphy_core_free(core: *mut c_void);
    fn softphy_core_run(core: *mut c_void, inputs: u32, limit: u64, outputs: *mut u32) -> u64;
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
}

impl Pins for Core {
    fn run(&mut self, inputs: u32, limit: u64) -> (u64, u32) {
        let mut outputs = 0;
        // SAFETY: the core is live, and `outputs` outlives the call.
        (unsafe { softphy_core_run(self.0, inputs, limit, &mut outputs) }, outputs)
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        // SAFETY: the core is live, and is not used again.
        unsafe { softphy_core_free(self.0) }
    }
}
