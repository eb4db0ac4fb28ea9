//! Splits wall-clock time between the host and the simulator, which share one thread.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use softphy::Port;
use softphy::componet::{Master, Network, Options};
use softphy_sim::Simulator;
use softphy_tests::reference::{Reference, micros};
use softphy_tests::rig::{On, ms};

#[derive(Clone)]
struct Metered {
    simulator: Simulator,
    spent: Arc<Mutex<Duration>>,
}

impl Metered {
    fn timed<T>(&mut self, work: impl FnOnce(&mut Simulator) -> T) -> T {
        let start = Instant::now();
        let result = work(&mut self.simulator);
        *self.spent.lock().unwrap() += start.elapsed();
        result
    }

    fn take_spent(&self) -> Duration {
        std::mem::take(&mut self.spent.lock().unwrap())
    }
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.timed(|simulator| simulator.read(buffer))
    }
}

impl Write for Metered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.timed(|simulator| simulator.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.timed(Simulator::flush)
    }
}

pub fn measure(reference: &Reference) {
    let network = Network::from_toml(&reference.file()).unwrap();
    let stream = Metered { simulator: On::Gateware.simulator(&reference.file()), spent: Arc::default() };
    let master = Master::start(Port::simulated(stream.clone()), &network, Options::default()).unwrap();
    master.wait_online().unwrap();

    stream.take_spent();
    let (first_cycle, bus_start, start) = (master.status().cycle, stream.simulator.now(), Instant::now());
    master.wait(ms(300)).unwrap();
    let (elapsed, in_simulator) = (start.elapsed(), stream.take_spent());

    let per_cycle = micros(elapsed - in_simulator) / (master.status().cycle - first_cycle) as f64;
    let slowdown = in_simulator.div_duration_f64(stream.simulator.now() - bus_start);
    let nodes = network.nodes().iter().filter(|node| node.inputs + node.outputs > 0).count();
    println!("| {} | {nodes} | {per_cycle:.1} | {:.2} | {slowdown:.1} |", reference.name, per_cycle / nodes as f64);
}
