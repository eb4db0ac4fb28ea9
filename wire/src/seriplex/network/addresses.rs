//! Who may share which addresses.

use std::ops::Range;

use super::{Network, Node};
use crate::seriplex::{CDR_ALARM, CHANNEL, CHANNEL_CHECK, Operation, Side, cdr};

/// A run of addresses that a node uses.
pub struct Claim<'a> {
    node: &'a Node,
    side: Side,
    pub addresses: Range<u16>,
    purpose: &'static str,
}

const DATA: &str = "data";

pub fn claims(node: &Node) -> Vec<Claim<'_>> {
    let mut claims = Vec::new();
    let mut claim = |side, addresses, purpose| claims.push(Claim { node, side, addresses, purpose });
    for side in [Side::Input, Side::Output].into_iter().filter(|&side| !node.addresses(side).is_empty()) {
        if node.cdr {
            let [data, checks] = cdr::bytes(&node.addresses(side));
            claim(side, data, DATA);
            claim(side, checks, "check bytes");
        } else {
            claim(side, node.addresses(side), DATA);
        }
    }
    node.echo_addresses().into_iter().for_each(|addresses| claim(Side::Input, addresses, "echo"));
    claims
}

fn overlap(first: &Range<u16>, second: &Range<u16>) -> bool {
    first.start.max(second.start) < first.end.min(second.end)
}

/// In peer-to-peer mode, outputs at the addresses of an input or an echo follow it.
pub fn mark_followers(nodes: &mut [Node]) {
    let inputs = nodes.iter().flat_map(claims).filter(|claim| claim.side == Side::Input);
    let inputs: Vec<_> = inputs.map(|claim| (claim.node.channel, claim.addresses)).collect();
    for node in nodes {
        let outputs = node.addresses(Side::Output);
        node.pass_through |=
            inputs.iter().any(|(channel, addresses)| *channel == node.channel && overlap(addresses, &outputs));
    }
}

/// The first node that uses an address which it may not, and why.
pub fn first_clash(network: &Network) -> Option<(&Node, String)> {
    let all: Vec<_> = network.nodes.iter().flat_map(claims).collect();
    let reserved = [
        (
            network.is_multiplexed() || network.nodes.iter().any(|node| node.cdr),
            Side::Output,
            CHANNEL,
            "the multiplex channel",
        ),
        (network.checks_channel(), Side::Output, CHANNEL_CHECK, "the multiplex channel's complement"),
        (network.has_cdr_alarm(), Side::Input, CDR_ALARM, "the report of CDR errors"),
    ];
    let is_peer = network.operation() == Operation::PeerToPeer;
    all.iter().enumerate().find_map(|(index, claim)| {
        let Claim { node, side, addresses, purpose } = claim;
        let length = network.clock.frame_length;
        let taken = reserved
            .iter()
            .find(|(is_used, own_side, own, _)| *is_used && (is_peer || own_side == side) && overlap(own, addresses));
        let cause = if addresses.end > length {
            format!("its {purpose} would reach address {}, but the last is {}", addresses.end - 1, length - 1)
        } else if let Some((.., owner)) = taken {
            format!("its {purpose} would share an address with {owner}: keep clear of 1 to 15 (5.7.1)")
        } else if node.channel.is_some() && addresses.start < 16 {
            format!("its {purpose} would be in the first word, which is never multiplexed (5.4.1)")
        } else {
            all[..index].iter().find_map(|earlier| clash(earlier, claim, is_peer))?
        };
        Some((*node, cause))
    })
}

fn clash(earlier: &Claim, claim: &Claim, is_peer: bool) -> Option<String> {
    let words = |claim: &Claim| claim.addresses.start / 16..claim.addresses.end.div_ceil(16);
    let is_followed = |claim: &Claim| claim.side == Side::Output && claim.node.pass_through;
    let are_joined = earlier.side == claim.side || is_peer || is_followed(earlier) || is_followed(claim);
    if !are_joined || !overlap(&words(earlier), &words(claim)) {
        return None;
    }
    let (other, node) = (earlier.node, claim.node);
    if other.channel.is_some() != node.channel.is_some() {
        return Some(format!(
            "it shares a word with {other} of line {}, so both need a channel or neither (5.4.1)",
            other.line
        ));
    }
    let may_share = match (earlier.side, claim.side) {
        _ if other.channel != node.channel || !overlap(&earlier.addresses, &claim.addresses) => true,
        // The wired OR of 5.4.7.
        (Side::Input, Side::Input) => (earlier.purpose, claim.purpose) == (DATA, DATA) && !other.cdr && !node.cdr,
        (Side::Output, Side::Output) => is_followed(earlier) && is_followed(claim) && earlier.purpose == claim.purpose,
        _ if std::ptr::eq(other, node) => earlier.purpose == claim.purpose,
        _ => {
            let (input, output) = if claim.side == Side::Output { (earlier, claim) } else { (claim, earlier) };
            let is_covered =
                input.addresses.start <= output.addresses.start && output.addresses.end <= input.addresses.end;
            !output.node.cdr || (input.node.cdr && input.purpose == output.purpose && is_covered)
        }
    };
    let (mine, theirs) = (claim.purpose, earlier.purpose);
    let rule = if earlier.side == claim.side {
        ""
    } else {
        "; an echo needs addresses of its own, and an output with CDR an input with CDR"
    };
    (!may_share).then(|| {
        format!(
            "its {} {mine} would overlap the {} {theirs} of {other} of line {}{rule}",
            claim.side, earlier.side, other.line
        )
    })
}
