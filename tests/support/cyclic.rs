//! A master of Seriplex or of COMPAX's field bus, on the gateware and a simulated plant.

use std::time::Duration;

use softphy::cyclic::{EventKind, Master, Scheme};
use softphy::{Port, compax, seriplex};
use softphy_sim::Simulator;

use crate::rig::table;

/// Dropping it fails the test if the referee has found anything.
pub struct Rig<M> {
    /// The master.
    pub master: M,
    /// Its board and plant.
    pub simulator: Simulator,
}

/// A `[[node]]` table. Its `keys` are separated by semicolons.
pub fn node(name: &str, address: u16, keys: &str) -> String {
    table("[[node]]", &format!("name = '{name}'; address = {address}; {keys}"))
}

/// The first lines of a Seriplex file, with more `keys`.
pub fn seriplex_file(mode: &str, rate: &str, keys: &str) -> String {
    table("", &format!("bus = 'seriplex'; mode = '{mode}'; rate = '{rate}'; {keys}"))
}

/// A field bus with drives `d1`, `d2` and so on, at addresses 1, 4, 7 and so on. Each stands at -1000 times its number.
pub fn field_bus_file(baud: u32, drives: u16) -> String {
    let drive =
        |n: u16| node(&format!("d{n}"), 3 * n - 2, &format!("sim.position = -{n}000; sim.inputs = {}", 0x100 * n + 1));
    format!("bus = 'compax'\nprotocol = 'field-bus'\nrate = {baud}\n") + &(1..=drives).map(drive).collect::<String>()
}

/// Starts a Seriplex master that records.
pub fn seriplex(file: &str) -> Rig<seriplex::Master> {
    let plant = softphy_sim::seriplex::Plant::from_toml(file).unwrap();
    let simulator = Simulator::seriplex(&plant);
    Rig {
        master: seriplex::Master::connect(Port::simulated(simulator.clone()), plant.network(), true).unwrap(),
        simulator,
    }
}

/// Starts a field bus master that records.
pub fn field_bus(file: &str) -> Rig<compax::Master> {
    let plant = softphy_sim::compax::Plant::from_toml(file).unwrap();
    let simulator = Simulator::compax(&plant);
    Rig {
        master: compax::Master::connect(Port::simulated(simulator.clone()), plant.network(), true).unwrap(),
        simulator,
    }
}

impl<S: Scheme> Rig<Master<S>> {
    /// Waits until every node is online.
    #[must_use]
    pub fn online(self) -> Self {
        self.master.wait_online().unwrap();
        self
    }

    /// Runs until `is_so`, and fails if that takes longer than `patience`.
    #[track_caller]
    pub fn until(&self, patience: Duration, mut is_so: impl FnMut() -> bool) {
        let deadline = self.simulator.now() + patience;
        while !is_so() {
            assert!(
                self.simulator.now() < deadline,
                "{:#?}",
                self.master.events().map(|it| it.to_string()).collect::<Vec<_>>()
            );
            self.master.wait(Duration::from_nanos(1)).unwrap();
        }
    }

    /// Runs until this time since power-up.
    pub fn run_to(&self, time: Duration) {
        self.until(time, || self.simulator.now() >= time);
    }

    /// The text of all events of one kind.
    pub fn said(&self, kind: EventKind) -> String {
        self.master.events().filter(|event| event.kind == kind).map(|event| format!("{event}\n")).collect()
    }
}

impl Rig<seriplex::Master> {
    /// The first word of a device's external outputs.
    pub fn output(&self, device: usize) -> u16 {
        self.simulator.with_cable(|cable| cable.outputs(device)[0])
    }
}

impl Rig<compax::Master> {
    /// The control word, outputs and override that a drive has.
    pub fn orders(&self, drive: usize) -> [u16; 3] {
        self.simulator.with_drives(|drives| {
            let axis = drives.axis(drive);
            [axis.control[0], axis.outputs, axis.control[1]]
        })
    }
}

impl<M> Drop for Rig<M> {
    fn drop(&mut self) {
        assert!(
            std::thread::panicking() || self.simulator.violations().is_empty(),
            "{:?}",
            self.simulator.violations()
        );
    }
}
