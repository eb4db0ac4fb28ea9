//! One module for each command.

pub mod capture;
pub mod compax;
pub mod conform;
pub mod decode;
pub mod doctor;
pub mod eds;
pub mod examples;
pub mod faulted;
pub mod flash;
pub mod gateway;
pub mod learn;
pub mod message;
pub mod plan;
pub mod run;
pub mod scan;
#[cfg(all(unix, feature = "simulator"))]
pub mod sim;
