//! A CompoNet plant. Clause and table numbers in this module are those of IEC 62026-7.
//!
//! The models keep their own copy of the standard's figures, so that a mistake in the host's is found and not shared.

mod cable;
mod device;
mod plant;
mod referee;
mod world;

pub use device::AccessState;
pub use plant::Plant;
pub use referee::Violation;
pub use world::Observation;
pub(crate) use world::World;
