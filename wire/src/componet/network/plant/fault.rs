//! What a plant file can make happen: faults, defects, and requests from nodes.

use std::time::Duration;

use serde::Deserialize;

use super::Time;
use crate::cip::{ObjectPath, service};
use crate::componet::network::Network;
use crate::componet::{MacId, NodeKind};

/// One `[[sim.fault]]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fault {
    /// What goes wrong.
    pub kind: FaultKind,
    /// When it starts, counted from power-up.
    pub at: Option<Time>,
    /// How long it lasts; for ever if absent.
    #[serde(rename = "for")]
    pub lasts: Option<Time>,
    /// How often it comes again.
    pub every: Option<Time>,
    /// The node that it strikes.
    pub node: Option<String>,
    /// The chance that it strikes each bit or byte.
    pub probability: Option<f64>,
}

/// The kinds of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FaultKind {
    /// Bits of any frame are flipped, whole or by one mark.
    BitErrors,
    /// Random pulses swamp the trunk.
    Noise,
    /// The node's bus cable is pulled; it keeps its power.
    Unplug,
    /// The node has no power.
    PowerCycle,
    /// The same, for a repeater.
    DeadRepeater,
    /// A second device with the node's address and another serial number has power.
    Duplicate,
    /// The node sends at random times.
    Babble,
    /// The host neither reads nor writes.
    HostStall,
    /// Bytes vanish from the link, in both directions.
    LinkDrop,
    /// Bytes on the link have a bit flipped, in both directions.
    LinkCorrupt,
    /// The board's reset button is held.
    BoardReset,
    /// The USB port is gone; the board keeps its power.
    PortGone,
}

impl Fault {
    pub(super) fn check(&self, network: &Network) -> Result<(), String> {
        use FaultKind::{
            Babble, BitErrors, DeadRepeater, Duplicate, HostStall, LinkCorrupt, LinkDrop, PowerCycle, Unplug,
        };
        match (matches!(self.kind, Unplug | PowerCycle | DeadRepeater | Duplicate | Babble), &self.node) {
            (true, None) => return Err("this kind of fault needs a `node`".to_owned()),
            (false, Some(_)) => return Err("this kind of fault takes no `node`".to_owned()),
            (true, Some(name)) => {
                let node = network.node(name).ok_or_else(|| format!("there is no node named `{name}`"))?;
                if self.kind == DeadRepeater && node.kind != NodeKind::Repeater {
                    return Err(format!("{node} is not a repeater"));
                }
            }
            (false, None) => {}
        }
        match (matches!(self.kind, BitErrors | LinkDrop | LinkCorrupt), self.probability) {
            (true, Some(0.0..=1.0)) | (false, None) => {}
            (true, _) => return Err("this kind of fault needs a `probability` from 0 to 1".to_owned()),
            (false, Some(_)) => return Err("this kind of fault takes no `probability`".to_owned()),
        }
        match (self.lasts, self.every) {
            (None, _) if self.kind == HostStall => Err("a host stall needs `for`".to_owned()),
            (None, Some(_)) => Err("`every` needs `for`".to_owned()),
            (Some(Time(lasts)), _) if lasts < Duration::from_micros(1) => Err("`for` is at least 1us".to_owned()),
            (Some(Time(lasts)), Some(Time(every))) if every <= lasts => {
                Err("`every` must be longer than `for`".to_owned())
            }
            _ => Ok(()),
        }
    }
}

/// A rule of IEC 62026-7 that a device breaks, so that `softphy conform` has something to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Defect {
    /// It never detects 4 Mbit/s.
    #[serde(rename = "deaf-at-4M")]
    DeafAt4M,
    /// It never detects 3 Mbit/s.
    #[serde(rename = "deaf-at-3M")]
    DeafAt3M,
    /// It never detects 1.5 Mbit/s.
    #[serde(rename = "deaf-at-1.5M")]
    DeafAt1M5,
    /// It never detects 93.75 kbit/s.
    #[serde(rename = "deaf-at-93.75k")]
    DeafAt93K75,
    /// Its STR response and its Identity object give different product codes.
    WrongStatus,
    /// It obeys STWNP without acknowledging it.
    SilentStwnp,
    /// It ignores STRP.
    SilentStrp,
    /// It obeys STWP without acknowledging it.
    SilentStwp,
    /// It answers STRNP while participated.
    AnswersStrnpOnline,
    /// It answers STWNP while participated.
    AnswersStwnpOnline,
    /// It answers STRP while non-participated.
    AnswersStrpOffline,
    /// It answers STWP while non-participated.
    AnswersStwpOffline,
    /// It takes STWP_Reset for STW_Standby Offline.
    NoResetOnline,
    /// It takes STWNP_Reset for STW_Standby Offline.
    NoResetOffline,
    /// Its CN counter never overflows.
    NoCnCounter,
    /// Its IN frames are 48 marks late.
    LateInput,
    /// It takes an STW whatever the serial number.
    NoIdentityCheck,
}

/// One `[[sim.request]]`: a node acts as a client.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScriptedRequest {
    /// The node that asks.
    pub from: String,
    /// The node that is asked; the master if absent.
    pub to: Option<String>,
    /// When it asks, or as soon after as it is able to.
    pub at: Option<Time>,
    /// The service code; Get_Attribute_Single if absent.
    #[serde(default = "get_attribute_single")]
    pub service: u8,
    /// The object or attribute.
    pub path: ObjectPath,
    /// The service data.
    #[serde(default)]
    pub data: Vec<u8>,
}

fn get_attribute_single() -> u8 {
    service::GET_ATTRIBUTE_SINGLE
}

impl ScriptedRequest {
    /// The MAC ID of the node that is asked.
    pub fn server(&self, network: &Network) -> MacId {
        self.to.as_ref().and_then(|name| network.node(name)).map_or(MacId::MASTER, |node| node.mac)
    }

    pub(super) fn check(&self, network: &Network) -> Result<(), String> {
        if self.data.len() >= crate::componet::message::MAX_SERVICE_DATA {
            return Err("`data` is longer than a message can carry".to_owned());
        }
        match [Some(&self.from), self.to.as_ref()].into_iter().flatten().find(|name| network.node(name).is_none()) {
            Some(name) => Err(format!("there is no node named `{name}`")),
            None => Ok(()),
        }
    }
}
