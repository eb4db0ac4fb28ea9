//! The boundary to the Verilated cores.
#![allow(unsafe_code)]

use std::ffi::c_void;

use softphy_wire::Bus;

use super::Pins;

/// The functions of one design, as shim.cpp lays them out.
#[repr(C)]
#[derive(Debug)]
struct Design {
    create: unsafe extern "C" fn() -> *mut c_void,
    free: unsafe extern "C" fn(core: *mut c_void),
    run: unsafe extern "C" fn(core: *mut c_void, inputs: u32, limit: u64, outputs: *mut u32) -> u64,
}

unsafe extern "C" {
    safe static softphy_componet: Design;
    safe static softphy_devicenet: Design;
    safe static softphy_seriplex: Design;
    safe static softphy_compax: Design;
}

/// One instance of a core, just powered up.
#[derive(Debug)]
pub struct Core(&'static Design, *mut c_void);

// SAFETY: each core has a Verilator context of its own, and is only reached through `&mut self`.
unsafe impl Send for Core {}

impl Core {
    pub fn new(bus: Bus) -> Self {
        let design = match bus {
            Bus::CompoNet => &softphy_componet,
            Bus::DeviceNet => &softphy_devicenet,
            Bus::Seriplex => &softphy_seriplex,
            Bus::Compax => &softphy_compax,
        };
        // SAFETY: it takes no arguments, and returns an object that this value owns until it is dropped.
        Self(design, unsafe { (design.create)() })
    }
}

impl Pins for Core {
    fn run(&mut self, inputs: u32, limit: u64) -> (u64, u32) {
        let mut outputs = 0;
        // SAFETY: the core is live and of this design, and `outputs` outlives the call.
        (unsafe { (self.0.run)(self.1, inputs, limit, &mut outputs) }, outputs)
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        // SAFETY: the core is live and of this design, and is not used again.
        unsafe { (self.0.free)(self.1) }
    }
}
