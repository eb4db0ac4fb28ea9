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
mod componet;
pub mod formal;
mod link;
mod tool;

use rust_hdl::prelude::{Block, generate_verilog};
use sha2::{Digest, Sha256};

pub use board::Board;

/// The Verilog of the CompoNet core: module `top`, everything but the PLL and the pads.
pub fn componet_core_verilog() -> String {
    verilog(componet::Core::new(componet_design_hash()))
}

/// The 48 bits that the CompoNet core gives in its hello: the start of the SHA-256 of its Verilog with a hash of zero.
pub fn componet_design_hash() -> u64 {
    let digest = Sha256::digest(verilog(componet::Core::new(0)));
    digest[..6].iter().fold(0, |hash, &byte| hash << 8 | u64::from(byte))
}

fn verilog(mut block: impl Block) -> String {
    block.connect_all();
    generate_verilog(&block)
}
