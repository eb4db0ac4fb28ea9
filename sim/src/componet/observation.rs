//! What a test may see of the plant. None of it reaches the host.

use std::time::Duration;

use softphy_wire::componet::Frame;
use softphy_wire::componet::message::Body;

/// Something that happened in the plant.
#[derive(Clone, Debug)]
pub enum Observation<'a> {
    /// A frame starts on the trunk.
    Frame {
        /// The device that sent it; `None` for the master.
        sender: Option<&'a str>,
        /// What it says.
        frame: &'a Frame,
    },
    /// A device's outputs have changed.
    Outputs {
        /// Its name.
        node: &'a str,
        /// The new outputs; `None` when idle.
        words: Option<&'a [u16]>,
    },
    /// A device has got the response to a request of its own.
    Response {
        /// Its name.
        node: &'a str,
        /// The response.
        body: &'a Body,
    },
}

pub type Observer = Box<dyn FnMut(Duration, &Observation) + Send>;
