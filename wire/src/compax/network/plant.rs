//! The `sim` keys of a network file, which only the simulator acts on.

use serde::Deserialize;

use super::{Network, check, schema};
use crate::cyclic::PlantSettings;
use crate::fault::FaultKind::{BitErrors, LostReply, PowerCycle, Unplug};
use crate::text::{FileError, Source, Time};

/// A network file as the simulator reads it. Addresses may be used twice, as in a real plant.
#[derive(Clone, Debug)]
pub struct PlantFile {
    /// The drives.
    pub network: Network,
    /// The `[sim]` table.
    pub settings: PlantSettings,
    /// The `[sim_adapter]` table.
    pub adapter: AdapterSettings,
    /// The `sim` keys of each drive, in the order of the drives.
    pub drives: Vec<DriveSettings>,
}

/// The serial adapter that the standard protocol runs on.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AdapterSettings {
    /// It hears what it sends, as many do on two wires.
    pub echo: bool,
    /// It is an RS-232 port, whose one drive needs no address.
    pub rs232: bool,
}

/// The `sim` keys of one drive.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DriveSettings {
    /// Where it stands at power-up.
    pub position: f64,
    /// Its inputs E1 to E16.
    pub inputs: u16,
    /// How long it takes to answer.
    pub delay: Option<Time>,
    /// With the software handshake, how long it says XOFF after each command.
    pub busy: Option<Time>,
    /// It has a fault, and says so.
    pub faulted: bool,
}

impl PlantFile {
    /// Reads and checks the file.
    pub fn parse(source: &Source) -> Result<Self, FileError> {
        source.check_heading(crate::Bus::Compax)?;
        let file: schema::File = source.parse_toml()?;
        let network = check::network(source, &file)?;
        file.sim.check(source, &[BitErrors, Unplug, PowerCycle, LostReply], network.io())?;
        if let Some(table) = file.node.iter().find(|table| !table.get_ref().sim.position.is_finite()) {
            return Err(source.error(table.span(), "sim.position is not a number"));
        }
        let drives = file.node.into_iter().map(|table| table.into_inner().sim).collect();
        Ok(Self { network, settings: file.sim, adapter: file.sim_adapter, drives })
    }
}
