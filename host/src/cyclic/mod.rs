//! The master that [Seriplex](crate::seriplex) and [COMPAX's field bus](crate::compax) share.
//!
//! On both, the board plays an output image over and over and reports what it hears. There are no messages.

mod engine;
mod master;
mod panel;
mod report;
mod segment;
pub(crate) mod self_test;

use std::time::Duration;

use softphy_wire::Bus;
use softphy_wire::link::Record;

pub use crate::images::{Inputs, Mode};
pub use master::Master;
pub(crate) use panel::Panel;
pub use report::{Event, EventKind, NodeReport, NodeState, Status};
pub use softphy_wire::cyclic::Policy;
pub use softphy_wire::io::InputsOnError;

/// A bus's part of a [`Master`]: what goes into the image, and what the records mean.
#[doc(hidden)]
pub trait Scheme: Send + 'static {
    /// What is recorded.
    type Frame: Send;
    /// The bus number in the board's hello.
    const BUS: u8;

    /// The bus, and its rate as users write it.
    fn bus_and_rate(&self) -> (Bus, String);

    /// Both, for people.
    fn title(&self) -> String {
        let (bus, rate) = self.bus_and_rate();
        format!("{bus} {rate}")
    }

    /// A node's place on the bus, in words.
    fn place(&self, member: usize) -> String;

    /// The bus's part of the board's settings.
    fn timing(&self) -> u64;

    /// The longest that a cycle takes on a sound bus.
    fn longest_cycle(&self) -> Duration;

    /// How long the bus rests after the board has halted it for a fault.
    fn restart_delay(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether idle outputs mean a bus that stands still.
    fn halts_when_idle(&self) -> bool {
        false
    }

    /// Whether a fault has made it halt the bus, or it does so to stop.
    fn halts(&self, _is_stopping: bool) -> bool {
        false
    }

    /// The image with each node's `outputs`, or else the idle one.
    fn image(&mut self, outputs: Option<&[Vec<u16>]>) -> Vec<u8>;

    /// Takes a record with its time.
    fn take(&mut self, time: Duration, record: &Record, panel: &mut Panel<Self::Frame>);

    /// Records are missing here.
    fn interrupt(&mut self);

    /// The board has stopped playing or is told to, and will start afresh.
    fn restart(&mut self) {}

    /// The application has asked for outputs again.
    fn forgive(&mut self) {}

    /// What may still have outputs, by name. This is first asked when no image with any can be on its way to the board.
    fn still_running(&mut self) -> Vec<String>;
}
