//! The `[master]` and `[sim]` tables of their network files.

use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use crate::fault::{Fault, FaultKind};
use crate::io::{InputsOnError, IoMap};
use crate::text::{FileError, Source, Time};

/// How the master runs a network: the file's `[master]` table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// The longest that the board drives outputs without a word from the host.
    pub watchdog: Duration,
    /// The longest that outputs keep running after the application has last written or fed them.
    pub application_watchdog: Option<Duration>,
    /// Outputs stay idle until the application asks for them to run.
    pub manual_start: bool,
    /// A fault of the bus or of any node puts all outputs idle.
    pub stop_on_error: bool,
    /// What the inputs of a node show while it has a fault.
    pub inputs_on_error: InputsOnError,
}

/// That table as it is written.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MasterTable {
    watchdog: Option<Spanned<Time>>,
    application_watchdog: Option<Spanned<Time>>,
    manual_start: bool,
    stop_on_error: Option<bool>,
    inputs_on_error: InputsOnError,
}

impl MasterTable {
    /// Checks it, and fills in the defaults.
    pub fn policy(&self, source: &Source, longest_watchdog_ms: u64) -> Result<Policy, FileError> {
        Ok(Policy {
            watchdog: source
                .time("watchdog", &self.watchdog, 20..=longest_watchdog_ms)?
                .unwrap_or(Duration::from_millis(100)),
            application_watchdog: source.time("application_watchdog", &self.application_watchdog, 10..=3_600_000)?,
            manual_start: self.manual_start,
            stop_on_error: self.stop_on_error.unwrap_or(true),
            inputs_on_error: self.inputs_on_error,
        })
    }
}

/// The `[sim]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlantSettings {
    /// Chooses when random faults strike.
    pub seed: u64,
    /// The USB adapter's latency timer.
    pub latency: Option<Spanned<Time>>,
    /// Wires join the board's transmit pins to its receive pins, in place of the line interface.
    pub jumper: bool,
    /// What goes wrong, and when.
    pub fault: Vec<Spanned<Fault>>,
}

impl PlantSettings {
    /// Checks it against a network whose bus can have these `kinds` of fault.
    pub fn check(&self, source: &Source, kinds: &[FaultKind], io: &IoMap) -> Result<(), FileError> {
        source.time("sim.latency", &self.latency, 0..=40)?;
        let check = |fault: &Spanned<Fault>| {
            fault.get_ref().check(kinds, io).map_err(|cause| source.error(fault.span(), cause))
        };
        self.fault.iter().try_for_each(check)
    }
}
