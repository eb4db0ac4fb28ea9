//! COMPAX servo drives. Chapter and section numbers in this module are those of Parker Hauser's "Serial communication
//! using intelligent field devices".
//!
//! A [`Client`] speaks the standard protocol of chapter 8, on any serial adapter:
//!
//! ```
//! use softphy::compax::{Client, Request, Settings};
//! # let simulator = softphy_sim::Simulator::compax(&softphy_sim::compax::Plant::standard_demo());
//!
//! let mut client = Client::simulated(simulator, &Settings::default())?;
//! client.send(Some(12), &Request::new("POSA7500"))?;
//! assert!(client.send(Some(7), &Request::new("S1"))?.ends_with("+1230.50 mm"));
//! # Ok::<(), softphy::Error>(())
//! ```
//!
//! A [`Master`] runs the field bus of chapter 9, on the board:
//!
//! ```
//! use softphy::compax::Master;
//! # let plant = softphy_sim::compax::Plant::demo();
//! # let (port, network) = (softphy::Port::simulated(softphy_sim::Simulator::compax(&plant)), plant.network());
//!
//! let master = Master::start(port, network)?;
//! master.wait_online()?;
//! assert_eq!(master.inputs()?.signal("lift.position")?, -250.0);
//! master.stop()?;
//! # Ok::<(), softphy::Error>(())
//! ```

mod client;
mod ear;
mod reply;
mod scheme;
mod self_test;
mod settings;

pub use crate::cyclic::{Event, EventKind, Inputs, InputsOnError, Mode, NodeReport, NodeState, Policy, Status};
pub use client::Client;
#[doc(hidden)]
pub use ear::listen;
#[doc(hidden)]
pub use self_test::self_test;
pub use settings::Settings;
pub use softphy_wire::compax::Profile;
pub use softphy_wire::compax::network::{Network, Node};
pub use softphy_wire::compax::standard::Request;

use crate::cyclic::{self, Panel};
use crate::{Error, Port};

/// The master of the drives on one field bus.
pub type Master = cyclic::Master<scheme::FieldBus>;

impl Master {
    /// Starts polling. It returns as soon as the board has answered, so outputs can be set before the first cycle.
    pub fn start(port: Port, network: &Network) -> Result<Self, Error> {
        Self::connect(port, network, false)
    }

    /// The same, perhaps keeping every telegram for [`traffic`](Self::traffic).
    #[doc(hidden)]
    pub fn connect(port: Port, network: &Network, records: bool) -> Result<Self, Error> {
        Self::check(network)?;
        let mut panel = Panel::new(network.io(), network.policy());
        if !port.info.simulated && !network.profile().is_confirmed() {
            panel.is_held_at_zero = !network.allows_unconfirmed();
            let consequence = if panel.is_held_at_zero {
                "all outputs stay at zero"
            } else {
                "a drive could take one word for another"
            };
            panel.note(
                EventKind::UnconfirmedProfile,
                None,
                format_args!("the order of the cyclic bytes is unconfirmed, so {consequence}"),
            );
        }
        Self::around(port, scheme::FieldBus::new(network, panel.is_held_at_zero), panel, records)
    }

    /// Fails unless `network` has something to poll.
    #[doc(hidden)]
    pub fn check(network: &Network) -> Result<(), Error> {
        let cause = match network.nodes() {
            _ if !network.is_field_bus() => {
                "the standard protocol has no cyclic data: use `softphy compax send`, or the field bus"
            }
            [] => "the network file lists no drives, and the field bus takes its poll list from there",
            _ => return Ok(()),
        };
        Err(Error::Invalid(cause.to_owned()))
    }
}
