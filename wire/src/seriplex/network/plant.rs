//! The `sim` keys of a network file, which only the simulator acts on.

use serde::Deserialize;

use super::{Network, check, schema};
use crate::cyclic::PlantSettings;
use crate::fault::FaultKind::{
    self, BitErrors, ClockStuckHigh, ClockStuckLow, ClockToData, DataStuckHigh, DataStuckLow, PowerCycle, SlowData,
    Unplug,
};
use crate::io::words::Value;
use crate::text::{FileError, Source};

const FAULTS: &[FaultKind] =
    &[BitErrors, Unplug, PowerCycle, DataStuckLow, DataStuckHigh, ClockStuckLow, ClockStuckHigh, SlowData, ClockToData];

/// A network file as the simulator reads it.
#[derive(Clone, Debug)]
pub struct PlantFile {
    /// The nodes.
    pub network: Network,
    /// The `[sim]` table.
    pub settings: PlantSettings,
    /// The `sim` keys of each node, in the order of the nodes.
    pub devices: Vec<DeviceSettings>,
}

/// The `sim` keys of one node.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DeviceSettings {
    /// Inputs follow outputs.
    pub loopback: bool,
    /// Fixed inputs.
    pub input: Option<Value>,
    /// The CDR errors in a row through which it holds its outputs.
    pub ride_through: u8,
}

impl PlantFile {
    /// Reads and checks the file.
    pub fn parse(source: &Source) -> Result<Self, FileError> {
        source.check_heading(crate::Bus::Seriplex)?;
        let file: schema::File = source.parse_toml()?;
        let network = check::network(source, &file)?;
        let devices: Vec<_> = file.node.into_iter().map(|table| table.into_inner().sim).collect();
        for (node, device) in network.nodes.iter().zip(&devices) {
            if let Some(cause) =
                device.input.as_ref().and_then(|input| input.flaw_as_input(node.inputs, device.loopback))
            {
                return Err(FileError::new(source.path(), Some(node.line), format!("{node}: {cause}")));
            }
        }
        file.sim.check(source, FAULTS, network.io())?;
        Ok(Self { network, settings: file.sim, devices })
    }
}
