//! Small blocks that know nothing of any bus.

mod divider;
mod mailbox;
mod parameters;
mod queue;
mod ring;
mod stopwatch;
mod synchroniser;
mod timebase;
mod uart_receiver;
mod uart_transmitter;
mod watchdog;

pub use divider::Divider;
pub use mailbox::Mailbox;
pub use parameters::{Fixed, Preset, TopBit, Zero};
pub use queue::Queue;
pub use ring::Ring;
pub use stopwatch::Stopwatch;
pub use synchroniser::Synchroniser;
pub use timebase::Timebase;
pub use uart_receiver::UartReceiver;
pub use uart_transmitter::UartTransmitter;
pub use watchdog::Watchdog;
