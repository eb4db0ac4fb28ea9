//! A board and a plant with no hardware. The board is softphy's gateware under Verilator, reached only through its
//! pins; the nodes follow the tables of the standard; and a referee reports every collision and missed deadline.
//!
//! A [`Simulator`] is a byte stream like a serial port. Simulated time passes only while it is being read, so a run is
//! the same on any machine.
//!
//! ```
//! use softphy_sim::{Plant, Simulator};
//!
//! let simulator = Simulator::new(Plant::demo());
//! // Hand a clone to `softphy::Port::simulated`, run a master, and then ask the referee:
//! assert!(simulator.violations().is_empty());
//! ```

#[doc(hidden)]
pub mod board;
pub mod compax;
mod componet;
mod described;
pub mod devicenet;
mod faults;
mod plant;
#[cfg(unix)]
mod pty;
mod replay;
pub mod seriplex;
mod simulator;
mod time;
mod usb;
mod world;

pub use componet::Plant;
#[doc(hidden)]
pub use componet::{AccessState, Habits, Observation};
#[cfg(unix)]
pub use pty::Pty;
pub use simulator::Simulator;
#[doc(hidden)]
pub use time::Picos;
pub use world::Violation;
