//! Brings a network up and copies the buttons to the lamps. Run it with `cargo run --example exchange`.

use softphy::Port;
use softphy::componet::{Master, Network, Options};
use softphy_sim::{Plant, Simulator};

fn main() -> Result<(), softphy::Error> {
    let network = Network::load("examples/demo.toml")?;
    // With a board: Port::open("/dev/ttyUSB1")?
    let port = Port::simulated(Simulator::new(Plant::demo()));
    let master = Master::start(port, &network, Options::default())?;
    master.wait_online()?;
    for _ in 0..5 {
        let inputs = master.inputs()?;
        println!("cycle {}: buttons {:04X?}", inputs.cycle(), inputs.words("buttons")?);
        master.set_output("lamps", inputs.words("buttons")?)?;
    }
    master.stop()
}
