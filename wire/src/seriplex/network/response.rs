//! The update and response times of 4.3 to 4.6. They leave out the devices' own delays, as those clauses do.

use std::time::Duration;

use super::{Network, Node};
use crate::seriplex::Operation;

/// What 4.4 and 4.5 allow a typical host interface, in clock periods.
const INTERFACE_PERIODS: u32 = 32;

/// The longest times of one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Response {
    /// From one transmission to the next (4.3).
    pub update: Duration,
    /// From an event to the bus in peer-to-peer mode; else to the controller, after the BFD check (4.4).
    pub input: Option<Duration>,
    /// To the output: from the bus in peer-to-peer mode, and else from the controller (4.5).
    pub output: Option<Duration>,
    /// From an event to an output that follows it with no controller between them (4.6).
    pub direct: Option<Duration>,
}

impl Response {
    /// Those of `node`, whose first address is its worst.
    pub fn of(network: &Network, node: &Node) -> Self {
        let clock = network.clock;
        let update = clock.periods() * network.frames_between(node);
        let sampling = update * u32::from(node.debounce);
        let to_end_of_frame = clock.periods() - u32::from(node.address) * clock.operation as u32;
        let [input, output] = match clock.operation {
            Operation::MasterSlave => [sampling + INTERFACE_PERIODS + to_end_of_frame; 2],
            Operation::PeerToPeer => [sampling, to_end_of_frame + if node.debounce > 1 { sampling } else { 0 }],
        };
        Self {
            update: clock.time(update),
            input: (node.inputs > 0).then(|| clock.time(input)),
            output: (node.outputs > 0).then(|| clock.time(output)),
            direct: node.pass_through.then(|| clock.time(sampling + to_end_of_frame)),
        }
    }

    /// The slowest input and the slowest output that the application drives, together. The controller's own time is
    /// left out.
    pub fn through_controller(network: &Network) -> Option<Duration> {
        let all = || network.nodes.iter().map(|node| Self::of(network, node));
        let slowest_output =
            all().filter(|response| response.direct.is_none()).filter_map(|response| response.output).max();
        let slowest_input = all().filter_map(|response| response.input).max();
        (network.operation() == Operation::MasterSlave).then_some(slowest_input? + slowest_output?)
    }
}
