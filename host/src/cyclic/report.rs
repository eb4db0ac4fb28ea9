//! What the master knows of itself and of each node, and what happens to them.

use std::fmt;
use std::time::Duration;

use super::Mode;

/// The master's own state and counters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Bus time since the board's first hello.
    pub time: Duration,
    /// Whether the application wants outputs driven.
    pub mode: Mode,
    /// The board is answering.
    pub link_up: bool,
    /// What keeps the whole bus from running.
    pub problem: Option<String>,
    /// The number of the newest cycle. On Seriplex each frame is one.
    pub cycle: u64,
    /// The time from the cycle before it to its own.
    pub cycle_time: Duration,
    /// The longest such time.
    pub longest_cycle_time: Duration,
    /// Frames or telegrams that were damaged, and faults of the line.
    pub line_errors: u64,
    /// Messages that were lost or damaged between the host and the board.
    pub link_errors: u64,
    /// The hash of the board's gateware, as in bitstreams/manifest.toml.
    pub design_hash: u64,
}

/// Where a node stands with the master.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NodeState {
    /// The bus has yet to reach it, or stands still.
    #[default]
    Waiting,
    /// It is exchanging I/O. On Seriplex only CDR on an input, or an echo, can show that a device is there at all.
    Online,
    /// It, or the whole bus, has a problem.
    Failed,
}

impl fmt::Display for NodeState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["waiting", "online", "failed"][*self as usize])
    }
}

/// One node of the network file. It prints as its name and address.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NodeReport {
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub state: NodeState,
    /// Why it has failed.
    pub problem: Option<String>,
    /// What it reports of itself, while it goes on exchanging I/O.
    pub warning: Option<String>,
    /// Its transmissions that were missing or damaged.
    pub errors: u64,
    /// The most of them in a row.
    pub error_counter: u32,
    pub(super) label: String,
}

impl fmt::Display for NodeReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

/// Something that happened. It prints as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// Bus time.
    pub time: Duration,
    /// What happened.
    pub kind: EventKind,
    /// The node that it happened to, as its index in the network file.
    pub node: Option<usize>,
    pub(super) text: String,
}

/// The kinds of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// The board has answered.
    Connected,
    /// The port is real and the profile is not confirmed.
    UnconfirmedProfile,
    /// Outputs are now driven.
    Running,
    /// Outputs are now idle, as the application asked.
    Idle,
    /// A node is exchanging I/O.
    NodeJoined,
    /// A node does not answer, or its data fail their check.
    NodeFailed,
    /// A node has begun to report trouble of its own.
    NodeWarning,
    /// It has stopped reporting that.
    NodeRecovered,
    /// The whole bus has a problem.
    BusFault,
    /// Frames were damaged. This is reported at most once a second.
    LineErrors,
    /// Records were lost on the link. This is reported at most once a second.
    LinkErrors,
    /// The board has stopped answering.
    LinkLost,
    /// Something other than the application has put the outputs idle, until they are asked to run.
    OutputsStopped,
    /// The reader fell behind, and some events are gone.
    EventsMissed,
}

impl Event {
    /// Whether it tells of something wrong.
    pub fn is_error(&self) -> bool {
        use EventKind::{Connected, Idle, NodeJoined, NodeRecovered, Running};
        !matches!(self.kind, Connected | Running | Idle | NodeJoined | NodeRecovered)
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
