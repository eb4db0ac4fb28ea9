//! The generated Verilog under Verilator, driven through its pins with no host stack and no nodes.

mod bench;
mod bitstreams;
mod can;
mod image;
mod indicators;
mod link;
mod receiver;
mod sequencer;
mod stand_in;
mod transmitter;
