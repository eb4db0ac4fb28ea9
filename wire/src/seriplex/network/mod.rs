//! A Seriplex network file, which serves the master and the simulator alike. docs/seriplex.md describes it.

mod addresses;
mod check;
pub mod plant;
mod response;
mod schema;

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use response::Response;

use super::{Clock, Operation, Rate, Side};
use crate::cyclic::Policy;
use crate::io::IoMap;
use crate::text::{FileError, Printable, Source};

/// A network as its file describes it.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    clock: Clock,
    scan: Vec<u8>,
    checks: Checks,
    policy: Policy,
    nodes: Vec<Node>,
    io: Arc<IoMap>,
}

/// How the master treats the line: the file's `[checks]` table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checks {
    /// How long the clock stays halted after a fault.
    pub restart: Duration,
    /// An output that the line does not carry is a fault.
    pub read_back: bool,
    /// The CDR errors in a row that are no fault yet.
    pub ride_through: u8,
    /// A CDR fault of an input halts the clock.
    pub halt_on_input_cdr: bool,
    /// So does one that an output device reports.
    pub halt_on_output_cdr: bool,
}

/// A run of addresses in a [`Network`], which is mostly one device.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    /// What the application calls it.
    pub name: String,
    /// Its first address.
    pub address: u16,
    /// Its multiplex channel, if it has one.
    pub channel: Option<u8>,
    /// Its input points.
    pub inputs: u16,
    /// Its output points.
    pub outputs: u16,
    /// Its data have check bytes.
    pub cdr: bool,
    /// The frames for which a point must keep a new value; 1 without debounce.
    pub debounce: u8,
    /// The first input address at which it echoes its outputs.
    pub echo: Option<u16>,
    /// That echo is inverted.
    pub echo_inverted: bool,
    /// Its outputs follow the inputs at the same addresses, and not the application.
    pub pass_through: bool,
    /// The line of its `[[node]]` in the file.
    pub line: usize,
}

#[doc(hidden)]
impl Node {
    pub fn addresses(&self, side: Side) -> Range<u16> {
        self.address..self.address + if side == Side::Input { self.inputs } else { self.outputs }
    }

    pub fn echo_addresses(&self) -> Option<Range<u16>> {
        self.echo.map(|first| first..first + self.outputs)
    }

    /// Whether a frame that indicates `channel` is for it.
    pub fn is_on(&self, channel: u8) -> bool {
        self.channel.is_none_or(|own| own == channel)
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let channel = self.channel.map(|channel| format!(", channel {channel}")).unwrap_or_default();
        write!(f, "{} (address {}{channel})", Printable(&self.name), self.address)
    }
}

impl Network {
    /// Reads and checks a network file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        plant::PlantFile::parse(&Source::read(path.as_ref())?).map(|file| file.network)
    }

    /// Reads and checks a network from the text of such a file.
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        plant::PlantFile::parse(&Source::new("network", text)).map(|file| file.network)
    }

    /// The operating mode.
    pub fn operation(&self) -> Operation {
        self.clock.operation
    }

    /// The clock rate.
    pub fn rate(&self) -> Rate {
        self.clock.rate
    }

    /// The time from one frame to the next.
    pub fn frame_period(&self) -> Duration {
        self.clock.frame_period()
    }

    /// The multiplex channels in the order in which they are scanned. Without multiplexing, it is channel 0 alone.
    pub fn scan(&self) -> &[u8] {
        &self.scan
    }

    /// How the master runs it.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The nodes, in the file's order.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }
}

#[doc(hidden)]
impl Network {
    pub fn clock(&self) -> Clock {
        self.clock
    }

    pub fn checks(&self) -> &Checks {
        &self.checks
    }

    pub fn io(&self) -> &Arc<IoMap> {
        &self.io
    }

    pub fn is_multiplexed(&self) -> bool {
        self.scan != [0] || self.nodes.iter().any(|node| node.channel.is_some())
    }

    /// Whether frames carry the complement of their channel.
    pub fn checks_channel(&self) -> bool {
        self.is_multiplexed() && self.nodes.iter().any(|node| node.cdr)
    }

    /// Whether input 9 reports CDR errors.
    pub fn has_cdr_alarm(&self) -> bool {
        self.nodes.iter().any(|node| node.cdr && node.outputs > 0)
    }

    /// The most frames from one of a node's to its next.
    pub fn frames_between(&self, node: &Node) -> u32 {
        let wait = |from: usize| {
            self.scan.iter().cycle().skip(from).take(self.scan.len()).position(|&channel| node.is_on(channel))
        };
        (0..self.scan.len()).filter_map(wait).max().map_or(1, |longest| longest as u32 + 1)
    }
}
