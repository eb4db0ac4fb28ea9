//! Judges the master by what it puts on the bus.

use std::time::Duration;

use softphy_wire::devicenet::announcement::Announcement;
use softphy_wire::devicenet::can::{Damage, Frame};
use softphy_wire::devicenet::fragment::Assembler;
use softphy_wire::devicenet::network::Network;
use softphy_wire::devicenet::{Identifier, MAC_IDS, group2};

use super::Passage;
use crate::world::Findings;

#[derive(Debug)]
pub struct Referee {
    pub findings: Findings,
    has_claimed: bool,
    /// For each address, the size of the slave's outputs and the poll command so far.
    polls: Vec<Option<(usize, Assembler)>>,
    last_excuse: Option<Duration>,
}

impl Referee {
    pub fn new(network: &Network) -> Self {
        let size =
            |mac| network.nodes().iter().find(|node| node.address == mac).map(|node| network.output_octets(node));
        let polls = (0..MAC_IDS).map(|mac| size(mac).map(|size| (size, Assembler::default()))).collect();
        Self { findings: Findings::default(), has_claimed: false, polls, last_excuse: None }
    }

    /// While the bus `is_disturbed`, damage proves nothing.
    pub fn judge(&mut self, passage: Passage, is_disturbed: bool) {
        if is_disturbed {
            self.last_excuse = Some(passage.time);
        }
        let breach = match passage.frame {
            Ok(frame) if passage.is_from_board => self.examine(&frame).map(|breach| format!("{frame}: {breach}")),
            Err(damage) if damage != Damage::Acknowledgement && !is_disturbed => {
                Some(format!("a {damage} on a sound bus (ISO 11898-1)"))
            }
            _ => None,
        };
        breach.into_iter().for_each(|breach| self.findings.add(passage.time, breach));
    }

    fn examine(&mut self, frame: &Frame) -> Option<&'static str> {
        match (Identifier::of(frame), Announcement::parse(frame)) {
            (None, _) => Some("DeviceNet has no such identifier (5.1.2)"),
            (_, Some((_, Announcement::Claim(_)))) => {
                self.has_claimed = true;
                None
            }
            (_, Some((_, Announcement::Objection(_)))) => None,
            _ if !self.has_claimed => Some("the master has not checked its address (5.4.3)"),
            (Some(Identifier { group: 2, message: group2::POLL, mac }), _) => {
                let (size, assembler) = self.polls[usize::from(mac)].as_mut()?;
                let (broken, message) = (assembler.broken, assembler.take_io(frame.data(), *size));
                if message.is_some_and(|message| !message.is_empty() && message.len() != *size) {
                    return Some("the outputs are not of the slave's size (5.5.7.2)");
                }
                // A bus-off or a reset may cut a message short.
                (assembler.broken > broken && self.last_excuse.is_none()).then_some("a fragment is missing (5.2.3.3)")
            }
            _ => None,
        }
    }
}
