//! Compares a node's STR response with the network file, and decides its fate.

use softphy_wire::componet::network::{IdentityField, Node, Unlisted};
use softphy_wire::componet::status::NodeStatus;
use softphy_wire::componet::{MacId, NodeKind, Points};
use softphy_wire::text::Printable;

use super::{Fate, Peer, Setup};
use crate::componet::plan::MAX_DEPTH;

/// The repeater that the node's BEACONs last passed.
pub fn repeater_of(status: NodeStatus) -> Option<MacId> {
    NodeKind::Repeater.mac(status.last_repeater).filter(|_| status.gate_count > 0)
}

impl Peer {
    /// The fate, and what speaks against the node.
    pub(super) fn judge(&self, status: NodeStatus, setup: &Setup) -> (Fate, Option<String>) {
        if let Some(objection) = self.impossible(status) {
            return (Fate::Locked, Some(objection));
        }
        let objection = match self.node(setup) {
            Some(node) => self.mismatch(node, status, setup),
            None if setup.survey => None,
            None => Some(format!("it is not in {}", Printable(&setup.network.path().to_string_lossy()))),
        };
        let fate = match setup.network.policy().unlisted {
            _ if setup.survey => Fate::EventOnly,
            _ if objection.is_none() => Fate::Online,
            Unlisted::EventOnly => Fate::EventOnly,
            _ => Fate::Locked,
        };
        (fate, objection)
    }

    /// What no network may hold (4.1, 5.2.2.7.6, annex F).
    fn impossible(&self, status: NodeStatus) -> Option<String> {
        let (inputs, outputs) = sizes(status);
        let (kind, address) = NodeKind::at(self.mac, outputs > 0)?;
        if status.gate_count + u8::from(kind == NodeKind::Repeater) > MAX_DEPTH {
            return Some(format!("it is behind {} repeaters, and a path may pass only {MAX_DEPTH}", status.gate_count));
        }
        let suits = |area: Option<_>, points: u16| {
            if area.is_some() { points > 0 && kind.is_bit() == (points <= 4) } else { points == 0 }
        };
        if status.repeater != (kind == NodeKind::Repeater)
            || !suits(kind.input_area(), inputs)
            || !suits(kind.output_area(), outputs)
        {
            return Some(format!(
                "{inputs} inputs and {outputs} outputs do not suit a {kind}; is the wire profile right?"
            ));
        }
        let past_the_end =
            kind.footprint(address, inputs, outputs).iter().any(|(area, macs)| macs.end > area.macs().end);
        past_the_end.then(|| format!("its {} points run past the last address", inputs.max(outputs)))
    }

    fn mismatch(&self, node: &Node, status: NodeStatus, setup: &Setup) -> Option<String> {
        let policy = setup.network.policy();
        let file = format!("{} line {}", Printable(&setup.network.path().to_string_lossy()), node.line);
        let (inputs, outputs) = sizes(status);
        for (what, found, listed) in [("inputs", inputs, node.inputs), ("outputs", outputs, node.outputs)] {
            if found != listed {
                return Some(format!("it has {found} {what}, but {file} says {listed}"));
            }
        }
        // Its slot is planned for its depth.
        if (status.gate_count, repeater_of(status)) != (node.depth, node.behind) {
            let wiring = |repeater: Option<MacId>| match repeater.and_then(|mac| NodeKind::at(mac, false)) {
                Some((kind, address)) => format!("behind {kind} {address}"),
                None => "on the trunk".to_owned(),
            };
            return Some(format!("it is {}, but {file} says {}", wiring(repeater_of(status)), wiring(node.behind)));
        }
        let found = |field: IdentityField| field.of(status.identity);
        let mut expected = node.expected.iter().filter(|(field, _)| policy.check.contains(field));
        if let Some(&(field, listed)) = expected.find(|&&(field, listed)| found(field) != listed) {
            return Some(format!("its {field} is {}, but {file} says {listed}", found(field)));
        }
        let before = self.admitted_as?;
        let field = *policy.rejoin_check.iter().find(|&&field| found(field) != field.of(before))?;
        Some(format!("its {field} is {}, but that of the node that was lost is {}", found(field), field.of(before)))
    }

    /// The MAC IDs that it takes up, by its own account.
    pub fn footprint(&self) -> Vec<u16> {
        let Some((inputs, outputs)) = self.status.map(sizes) else { return Vec::new() };
        let areas = NodeKind::at(self.mac, outputs > 0).map(|(kind, address)| kind.footprint(address, inputs, outputs));
        areas.into_iter().flatten().flat_map(|(area, macs)| macs.start..macs.end.min(area.macs().end)).collect()
    }
}

fn sizes(status: NodeStatus) -> (u16, u16) {
    (status.inputs.map_or(0, Points::get), status.outputs.map_or(0, Points::get))
}
