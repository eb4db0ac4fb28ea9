//! A Seriplex plant: I/O devices on a clock and a data line. Clause numbers in this module are those of IEC 62026-6.

mod cable;
mod chip;
mod device;
mod other_source;
mod referee;

use softphy_wire::seriplex::network::Network;
use softphy_wire::seriplex::network::plant::PlantFile;

#[doc(hidden)]
pub use cable::Cable;

crate::plant::plant!("seriplex.toml");
