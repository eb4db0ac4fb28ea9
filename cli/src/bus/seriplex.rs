//! Seriplex for the commands.

use std::path::Path;

use anyhow::Result;
use softphy::seriplex::{Master, Network};
use softphy_analyzer::seriplex::Commentary;
use softphy_wire::Bus;

use super::Setup;
use super::cyclic::{self, Prepared};
use crate::output::{Output, ViewArguments};
use crate::port::PortArguments;
use crate::session::usage;
use crate::simulation::{self, PlantSource, Simulator};

/// A plant with nothing on its lines.
pub const BARE: PlantSource = PlantSource::Text("bus = 'seriplex'\nmode = 'master-slave'\nrate = '100k'");

/// The simulated plant with its nodes, if the port is one. Plain `sim` has those of `otherwise`.
pub fn simulate(
    port: &PortArguments,
    otherwise: PlantSource,
    has_other_master: bool,
) -> Result<Option<(Simulator, Network)>> {
    port.refuse_foreign_options(Bus::Seriplex)?;
    port.plant(otherwise)?.map(|plant| simulation::seriplex(plant, has_other_master)).transpose()
}

pub fn for_io(path: &Path, port: &PortArguments) -> Result<Setup> {
    let network = Network::load(path)?;
    let simulator = simulate(port, PlantSource::File(path), false)?.map(|(simulator, _)| simulator);
    let prepared = Prepared {
        io: network.io().clone(),
        manual_start: network.policy().manual_start,
        connect: Box::new(move |port, records| Master::connect(port, &network, records)),
    };
    Ok(Setup { network: Box::new(prepared), simulator })
}

/// Where frames go. Without a network file, a `simulated` plant's gives the names.
pub fn output(
    view: &ViewArguments,
    simulated: Option<Network>,
    rate: Option<&str>,
    json: bool,
) -> Result<Output<Commentary>> {
    if rate.is_some() {
        return Err(usage("Seriplex needs no --rate: its clock is on the line"));
    }
    let network = view.network.as_ref().map(Network::load).transpose()?.or(simulated);
    if let Some(listed) =
        network.as_ref().map(Network::operation).filter(|&listed| view.mode.is_some_and(|mode| mode != listed))
    {
        return Err(usage(format!("--mode contradicts the network file, which is {listed}")));
    }
    let nodes = view.nodes(|node| cyclic::find(node, network.as_ref().map(Network::io)))?;
    Output::new(view, Commentary::new(network.as_ref(), view.mode, &nodes), nodes, view.style(json))
}
