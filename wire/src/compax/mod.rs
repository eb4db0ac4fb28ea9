//! COMPAX servo drives. Chapter and section numbers in this module are those of Parker Hauser's "Serial communication
//! using intelligent field devices" (November 1996).

pub mod binary;
pub mod board;
pub mod field_bus;
pub mod network;
mod profile;
pub mod standard;
pub mod telegram;
pub mod uart;

pub use profile::Profile;
