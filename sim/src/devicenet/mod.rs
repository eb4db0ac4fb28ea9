//! A DeviceNet plant: slaves on a wired-AND bus, a bit at a time. Clause numbers in this module are those of IEC 62026-3.
//!
//! ```
//! use softphy_sim::{Simulator, devicenet::Plant};
//!
//! let simulator = Simulator::devicenet(&Plant::demo());
//! assert!(simulator.violations().is_empty());
//! ```

mod device;
mod other_master;
mod referee;
mod station;
mod world;

use softphy_wire::devicenet::network::Network;
use softphy_wire::devicenet::network::plant::PlantFile;

pub(crate) use station::Station;
#[doc(hidden)]
pub use world::{Passage, Trunk};

crate::plant::plant!("devicenet.toml");
