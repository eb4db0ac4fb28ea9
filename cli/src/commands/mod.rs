//! One module for each command.

pub mod conform;
pub mod message;
pub mod plan;
pub mod run;
pub mod scan;
#[cfg(unix)]
pub mod sim;
