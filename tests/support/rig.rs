//! A master on a simulated plant, with a record of what the plant saw.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use softphy::componet::{Event, EventKind, Master, Network, NodeReport, NodeState, Options};
use softphy::{Error, Port};
use softphy_sim::{AccessState, Observation, Plant, Simulator};
use softphy_wire::componet::Frame;
use softphy_wire::componet::message::Body;

/// Milliseconds.
pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// A file in examples/.
pub fn example_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(name)
}

/// The text of a file in examples/.
pub fn example(name: &str) -> String {
    std::fs::read_to_string(example_path(name)).unwrap()
}

/// A `[[node]]` table. Its `keys` are separated by semicolons.
pub fn node(name: &str, kind: &str, address: u8, keys: &str) -> String {
    format!("\n[[node]]\nname = '{name}'\nkind = '{kind}'\naddress = {address}\n{}\n", keys.replace("; ", "\n"))
}

/// Any other table, such as `[master]` or `[[sim.fault]]`.
pub fn table(heading: &str, keys: &str) -> String {
    format!("\n{heading}\n{}\n", keys.replace("; ", "\n"))
}

/// A `[[sim.fault]]` table.
pub fn fault(kind: &str, keys: &str) -> String {
    table("[[sim.fault]]", &format!("kind = '{kind}'; {keys}"))
}

/// Which board to simulate.
#[derive(Clone, Copy, Debug)]
pub enum On {
    /// The Verilated gateware.
    Gateware,
    /// Its fast stand-in.
    StandIn,
}

impl On {
    /// A simulator of the plant in this text.
    pub fn simulator(self, plant: &str) -> Simulator {
        let plant = Plant::from_toml(plant).unwrap();
        match self {
            Self::Gateware => Simulator::new(plant),
            Self::StandIn => Simulator::with_stand_in(plant),
        }
    }
}

/// What the plant saw, each with its time.
#[derive(Debug, Default)]
pub struct Seen {
    /// The master's frames.
    pub sent: Vec<(Duration, Frame)>,
    /// Changes of the nodes' outputs.
    pub outputs: Vec<(Duration, String, Option<Vec<u16>>)>,
    /// Responses to the nodes' own requests.
    pub responses: Vec<(String, Body)>,
}

impl Seen {
    /// Starts recording.
    pub fn on(simulator: &Simulator) -> Arc<Mutex<Self>> {
        let seen = Arc::new(Mutex::new(Self::default()));
        let shared = seen.clone();
        simulator.observe(move |time, observation| {
            let mut seen = shared.lock().unwrap();
            match *observation {
                Observation::Frame { sender: None, frame } => seen.sent.push((time, frame.clone())),
                Observation::Frame { .. } => {}
                Observation::Outputs { node, words } => seen.outputs.push((time, node.into(), words.map(Vec::from))),
                Observation::Response { node, body } => seen.responses.push((node.into(), body.clone())),
            }
        });
        seen
    }

    /// Every value that a node's outputs have taken; `None` is idle.
    pub fn outputs_of(&self, node: &str) -> Vec<Option<Vec<u16>>> {
        self.outputs.iter().filter(|(_, name, _)| name == node).map(|(.., words)| words.clone()).collect()
    }

    /// What a node's outputs are now.
    pub fn output(&self, node: &str) -> Option<Vec<u16>> {
        self.outputs_of(node).pop().flatten()
    }
}

/// Dropping it stops the master, and fails the test if the referee has seen anything wrong.
pub struct Rig {
    /// The master under test.
    pub master: Master,
    /// Its plant.
    pub simulator: Simulator,
    seen: Arc<Mutex<Seen>>,
}

type Start = fn(Port, &Network, Options) -> Result<Master, Error>;

impl Rig {
    /// A master of `network` on `plant`.
    pub fn start(on: On, network: &str, plant: &str) -> Self {
        Self::with(Master::start, on.simulator(plant), network, Options::default())
    }

    /// A master whose plant is as its file says, once every node is online.
    pub fn online(on: On, file: &str) -> Self {
        let rig = Self::start(on, file, file);
        rig.master.wait_online().unwrap();
        rig
    }

    /// A survey of `plant` that knows no names.
    pub fn survey(on: On, plant: &str) -> Self {
        let rate = Plant::from_toml(plant).unwrap().network().rate();
        Self::with(Master::survey, on.simulator(plant), &format!("rate = '{rate}'"), Options::default())
    }

    /// Any kind of master on any simulator.
    pub fn with(start: Start, simulator: Simulator, network: &str, options: Options) -> Self {
        let seen = Seen::on(&simulator);
        let master = start(Port::simulated(simulator.clone()), &Network::from_toml(network).unwrap(), options).unwrap();
        Self { master, simulator, seen }
    }

    /// What the plant has seen so far.
    pub fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap()
    }

    /// Runs until this many milliseconds after power-up.
    pub fn run_to(&self, milliseconds: u64) {
        while self.simulator.now() < ms(milliseconds) {
            self.master.wait(ms(1)).unwrap();
        }
    }

    /// The master's report on a listed node.
    pub fn node(&self, name: &str) -> NodeReport {
        self.master.nodes().into_iter().find(|node| node.name.as_deref() == Some(name)).unwrap()
    }

    /// A node's state in the master's eyes, and in its own.
    pub fn states(&self, name: &str) -> (NodeState, AccessState) {
        (self.node(name).state, self.device(name))
    }

    /// A device's own state.
    pub fn device(&self, name: &str) -> AccessState {
        self.simulator.node_states().into_iter().find(|(other, _)| other == name).unwrap().1
    }

    /// All events of one kind so far.
    pub fn events(&self, kind: EventKind) -> Vec<Event> {
        let mut events = self.master.events();
        std::iter::from_fn(|| events.try_next()).filter(|event| event.kind == kind).collect()
    }

    /// The same, as text.
    pub fn told(&self, kind: EventKind) -> Vec<String> {
        self.events(kind).iter().map(ToString::to_string).collect()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.master.error_log().iter().take(30).for_each(|event| eprintln!("{:?} {event}", event.time));
            return;
        }
        let _ = self.master.stop();
        let violations = self.simulator.violations();
        assert!(violations.is_empty(), "{:#?}", &violations[..violations.len().min(5)]);
    }
}
