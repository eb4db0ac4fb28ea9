//! CompoNet, DeviceNet, Seriplex and COMPAX masters for a laptop and an Alchitry Cu.
//!
//! ```no_run
//! use softphy::Port;
//! use softphy::componet::{Master, Network, Options};
//!
//! # fn main() -> Result<(), softphy::Error> {
//! let network = Network::load("examples/demo.toml")?;
//! let master = Master::start(Port::open("/dev/ttyUSB1")?, &network, Options::default())?;
//! master.wait_online()?;
//! let inputs = master.inputs()?;
//! master.set_output("lamps", inputs.words("buttons")?)?;
//! master.stop()
//! # }
//! ```
//!
//! Every time in this crate is bus time, read from the board's clock, so a program behaves the same on the simulator.

#[doc(hidden)]
pub mod board;
pub mod compax;
pub mod componet;
mod conform;
pub mod cyclic;
pub mod devicenet;
mod driver;
mod error;
mod feed;
#[doc(hidden)]
pub mod gateway;
mod images;
mod interlock;
mod link;
#[doc(hidden)]
pub mod listener;
mod mastering;
mod port;
mod request;
mod save;
#[doc(hidden)]
pub mod segment;
pub mod seriplex;
mod throttle;

pub use error::Error;
pub use port::Port;
pub use softphy_wire::text::FileError;

/// The Common Industrial Protocol: paths, values and status codes of explicit messages.
pub mod cip {
    pub use softphy_wire::cip::{AttributePath, CipStatus, DataType, ObjectPath, Value};
}
