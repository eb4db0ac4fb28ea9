//! The keys of a network file, with their places in the text.

use serde::Deserialize;
use toml::Spanned;

use super::plant::{AdapterSettings, DriveSettings};
use crate::cyclic::{MasterTable, PlantSettings};
use crate::io::signal::SignalTable;
use crate::io::words::Value;
use crate::text::{RateValue, Time};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    #[serde(rename = "bus")]
    _bus: String,
    pub protocol: Protocol,
    pub rate: Spanned<RateValue>,
    #[serde(alias = "P196")]
    pub p196: Option<Spanned<i64>>,
    pub cycle: Option<Spanned<Time>>,
    pub reply_timeout: Option<Spanned<Time>>,
    pub master: Option<Spanned<MasterTable>>,
    #[serde(default)]
    pub node: Vec<Spanned<NodeTable>>,
    #[serde(default)]
    pub signal: Vec<Spanned<SignalTable>>,
    #[serde(default)]
    pub sim: PlantSettings,
    #[serde(default)]
    pub sim_adapter: AdapterSettings,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    Standard,
    #[serde(alias = "fieldbus")]
    FieldBus,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NodeTable {
    pub name: Spanned<String>,
    pub address: Spanned<i64>,
    pub initial: Option<Spanned<Value>>,
    #[serde(default)]
    pub sim: DriveSettings,
}
