//! The keys of a network file, with their places in the text.

use serde::Deserialize;
use toml::Spanned;

use super::plant::DeviceSettings;
use crate::cyclic::{MasterTable, PlantSettings};
use crate::io::signal::SignalTable;
use crate::io::words::Value;
use crate::seriplex::{Operation, Rate};
use crate::text::Time;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    #[serde(rename = "bus")]
    _bus: String,
    pub mode: Operation,
    pub rate: Rate,
    pub frame_length: Option<Spanned<i64>>,
    pub scan: Option<Spanned<Vec<i64>>>,
    pub priority: Option<Spanned<i64>>,
    #[serde(default)]
    pub master: MasterTable,
    #[serde(default)]
    pub checks: ChecksTable,
    #[serde(default)]
    pub node: Vec<Spanned<NodeTable>>,
    #[serde(default)]
    pub signal: Vec<Spanned<SignalTable>>,
    #[serde(default)]
    pub sim: PlantSettings,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ChecksTable {
    pub restart: Option<Spanned<Time>>,
    pub read_back: Option<bool>,
    pub ride_through: Option<Spanned<i64>>,
    pub halt_on_input_cdr: Option<bool>,
    pub halt_on_output_cdr: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NodeTable {
    pub name: Spanned<String>,
    pub address: Spanned<i64>,
    pub channel: Option<Spanned<i64>>,
    pub inputs: Option<Spanned<i64>>,
    pub outputs: Option<Spanned<i64>>,
    #[serde(default)]
    pub cdr: bool,
    pub debounce: Option<Spanned<i64>>,
    pub echo: Option<Spanned<i64>>,
    #[serde(default)]
    pub echo_inverted: bool,
    pub pass_through: Option<bool>,
    pub initial: Option<Spanned<Value>>,
    #[serde(default)]
    pub sim: DeviceSettings,
}
