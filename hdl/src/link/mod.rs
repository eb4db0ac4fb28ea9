//! The board's end of the serial link, which all buses share. docs/link.md describes the protocol.

mod auto_baud;
mod checksum;
mod deframer;
mod downlink;
mod frame_store;
mod framer;
mod host;
mod image;
mod indicators;
mod player;
mod recorder;
mod scribe;

pub use downlink::Commands;
pub use frame_store::Heard;
pub use host::{Host, Report, identity};
pub use player::Player;
pub use scribe::Scribe;
