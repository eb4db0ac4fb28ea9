//! The Seriplex clock source and master. Clause and table numbers in this module are those of IEC 62026-6.
//!
//! ```
//! use softphy::seriplex::Master;
//! # let plant = softphy_sim::seriplex::Plant::demo();
//! # let (port, network) = (softphy::Port::simulated(softphy_sim::Simulator::seriplex(&plant)), plant.network());
//!
//! let master = Master::start(port, network)?;
//! master.wait_online()?;
//! master.set_output("valves", &[0xA5])?;
//! master.wait(std::time::Duration::from_millis(10))?;
//! assert_eq!(master.inputs()?.words("valves")?, [0xA5]);
//! assert_eq!(master.inputs()?.signal("temperature")?, 180.5);
//! master.stop()?;
//! # Ok::<(), softphy::Error>(())
//! ```

mod ear;
mod image;
mod scheme;
mod self_test;
mod turns;
mod watch;

pub use crate::cyclic::{Event, EventKind, Inputs, InputsOnError, Mode, NodeReport, NodeState, Policy, Status};
#[doc(hidden)]
pub use ear::listen;
#[doc(hidden)]
pub use self_test::self_test;
pub use softphy_wire::seriplex::network::{Network, Node};
pub use softphy_wire::seriplex::{Operation, Rate};

use crate::cyclic::{self, Panel};
use crate::{Error, Port};

/// The clock source of one Seriplex network, and in master/slave mode its master.
pub type Master = cyclic::Master<scheme::Seriplex>;

impl Master {
    /// Starts the clock. It returns as soon as the board has answered, so outputs can be set before the first frame.
    pub fn start(port: Port, network: &Network) -> Result<Self, Error> {
        Self::connect(port, network, false)
    }

    /// The same, perhaps keeping every frame for [`traffic`](Self::traffic).
    #[doc(hidden)]
    pub fn connect(port: Port, network: &Network, records: bool) -> Result<Self, Error> {
        Self::around(port, scheme::Seriplex::new(network), Panel::new(network.io(), network.policy()), records)
    }
}
