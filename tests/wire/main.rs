//! The pure functions of softphy-wire.

mod fragments;
mod frames;
mod network_file;
mod profile;
mod values;
