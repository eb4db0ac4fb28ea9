//! Seriplex. Clause and table numbers in this module are those of IEC 62026-6.

pub mod board;
pub mod cdr;
mod clock;
mod frame;
pub mod network;

pub use clock::{Clock, Operation, Rate};
pub use frame::{CDR_ALARM, CHANNEL, CHANNEL_CHECK, Damage, Frame, Side, Sighting};
