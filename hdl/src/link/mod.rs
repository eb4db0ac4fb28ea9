//! The board's end of the serial link, which all buses share. docs/link.md describes the protocol.

mod auto_baud;
mod checksum;
mod deframer;
mod downlink;
mod framer;
mod recorder;
mod uart_receiver;
mod uart_transmitter;

pub use downlink::{Commands, Downlink};
pub use framer::Framer;
pub use recorder::Recorder;
