//! The network file, which serves the master and the simulator alike. docs/network-file.md describes it.

mod check;
pub mod plant;
mod policy;
mod schema;

use std::fmt;
use std::path::{Path, PathBuf};

pub use policy::{IdentityField, InputsOnError, Policy, Unlisted};
pub use schema::Value;

use super::{MacId, NodeKind, Rate};
use crate::text::{FileError, Printable, Source};

/// A network as its file describes it, checked against the rules of IEC 62026-7.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    path: PathBuf,
    rate: Rate,
    policy: Policy,
    nodes: Vec<Node>,
}

/// One slave or repeater of a [`Network`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    /// What the application calls it.
    pub name: String,
    /// What it is.
    pub kind: NodeKind,
    /// What its address switches show.
    pub address: u8,
    /// Its address on the wire.
    pub mac: MacId,
    /// Its input points.
    pub inputs: u16,
    /// Its output points.
    pub outputs: u16,
    /// The repeater that it is wired to; `None` on the trunk.
    pub behind: Option<MacId>,
    /// How many repeaters lie between it and the master.
    pub depth: u8,
    /// What its identity must be.
    pub expected: Vec<(IdentityField, u32)>,
    /// Its outputs until the application writes others.
    pub initial: Vec<u16>,
    /// The line of its `[[node]]` in the file.
    pub line: usize,
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({} {})", Printable(&self.name), self.kind, self.address)
    }
}

impl Network {
    /// Reads and checks a network file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::parse(&Source::read(path.as_ref())?)
    }

    /// Reads and checks a network from the text of such a file.
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        Self::parse(&Source::new("network", text))
    }

    /// A network that lists no nodes, for looking at whatever is on the bus.
    pub fn empty(rate: Rate) -> Self {
        Self { path: PathBuf::new(), rate, policy: Policy::default_for(rate), nodes: Vec::new() }
    }

    /// The same nodes at `rate`, under the default policy: what a survey needs of a network file.
    #[must_use]
    pub fn for_survey(self, rate: Rate) -> Self {
        Self {
            rate,
            policy: Policy { message_timeout: self.policy.message_timeout, ..Policy::default_for(rate) },
            ..self
        }
    }

    fn parse(source: &Source) -> Result<Self, FileError> {
        let network = plant::PlantFile::parse(source)?.network;
        check::no_overlaps(&network)?;
        Ok(network)
    }

    /// The file that it came from.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The data rate.
    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// How the master runs it: the file's `[master]` table.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The nodes, in the file's order.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The node with this name.
    pub fn node(&self, name: &str) -> Option<&Node> {
        self.nodes.iter().find(|node| node.name == name)
    }
}
