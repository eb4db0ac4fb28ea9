//! What Seriplex and COMPAX's field bus share. On both, the board plays an output image over and over, and there are no
//! messages.

pub mod board;
mod tables;

pub use tables::{MasterTable, PlantSettings, Policy};
