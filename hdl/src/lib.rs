//! softphy's gateware, and the builder of its Verilog and bitstreams. This crate is internal.
//!
//! Every block runs on one 120 MHz clock. A *pulse* is high for one clock. Comparisons and flags are registered, since
//! the iCE40 fits about four look-up tables into a period.
//!
//! Logic that matters only after a pulse sits under an `if` on that pulse. The FPGA does not care, but Verilator then
//! skips it, and every test runs faster.
//!
//! rust-hdl copies expressions into Verilog as text, where literals are 32 bits wide and precedence differs from Rust's.
//! So sums are never compared or shifted in place, mixed operators are parenthesised, and tests run the Verilog.

pub mod bitstream;
mod board;
mod common;
mod compax;
mod componet;
mod devicenet;
pub mod formal;
mod link;
mod seriplex;
mod tool;

use rust_hdl::prelude::{Block, generate_verilog};
use sha2::{Digest, Sha256};

pub use board::Board;
pub use softphy_wire::Bus;

/// The Verilog of a bus's core: module `top`, everything but the PLL and the pads.
pub fn core_verilog(bus: Bus) -> String {
    core_with(bus, design_hash(bus))
}

/// The 48 bits that a core gives in its hello: the start of the SHA-256 of its Verilog with a hash of zero.
pub fn design_hash(bus: Bus) -> u64 {
    Sha256::digest(core_with(bus, 0))[..6].iter().fold(0, |hash, &byte| hash << 8 | u64::from(byte))
}

fn core_with(bus: Bus, design_hash: u64) -> String {
    match bus {
        Bus::CompoNet => verilog(componet::Core::new(design_hash)),
        Bus::DeviceNet => verilog(devicenet::Core::new(design_hash)),
        Bus::Seriplex => verilog(seriplex::Core::new(design_hash)),
        Bus::Compax => verilog(compax::Core::new(design_hash)),
    }
}

fn top_verilog(bus: Bus) -> String {
    match bus {
        Bus::CompoNet => verilog(board::CompoNetTop::new(design_hash(bus))),
        Bus::DeviceNet => verilog(board::DeviceNetTop::new(design_hash(bus))),
        Bus::Seriplex => verilog(board::SeriplexTop::new(design_hash(bus))),
        Bus::Compax => verilog(board::CompaxTop::new(design_hash(bus))),
    }
}

fn verilog(mut block: impl Block) -> String {
    block.connect_all();
    generate_verilog(&block)
}
