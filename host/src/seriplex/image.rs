//! The frames that the board plays: one for each place in the scan.

use softphy_wire::seriplex::{CHANNEL, CHANNEL_CHECK, Frame, Side, cdr};

use super::{Network, Node, Operation};

/// Without `outputs` they are all zero, under check bytes that are right, and nothing is passed through.
pub fn compose(network: &Network, outputs: Option<&[Vec<u16>]>) -> Vec<u8> {
    let frame_for = |&channel: &u8| {
        let (operation, mut frame) = (network.operation(), Frame(vec![false; network.clock().pulses() as usize]));
        frame.write(operation, Side::Output, CHANNEL, &[channel.into()]);
        if network.checks_channel() {
            frame.write(operation, Side::Output, CHANNEL_CHECK, &[(!channel).into()]);
        }
        for (member, node) in
            network.nodes().iter().enumerate().filter(|(_, node)| node.outputs > 0 && node.is_on(channel))
        {
            match outputs {
                // Between peers the line does it by itself.
                _ if node.pass_through && operation == Operation::PeerToPeer => {}
                Some(_) if node.pass_through => pass_through(&mut frame, node),
                _ => drive(&mut frame, operation, node, channel, outputs.map_or(&[0; 16], |outputs| &outputs[member])),
            }
        }
        frame.to_octets()
    };
    network.scan().iter().flat_map(frame_for).collect()
}

fn drive(frame: &mut Frame, operation: Operation, node: &Node, channel: u8, words: &[u16]) {
    let addresses = node.addresses(Side::Output);
    if node.cdr {
        let [data, checks] = cdr::bytes(&addresses);
        frame.write(
            operation,
            Side::Output,
            checks,
            &[cdr::check_word(words[0], &data, channel, operation, Side::Output)],
        );
    }
    frame.write(operation, Side::Output, addresses, words);
}

/// Marks the input pulses that the board copies.
fn pass_through(frame: &mut Frame, node: &Node) {
    let (operation, addresses) = (Operation::MasterSlave, node.addresses(Side::Output));
    if !node.cdr {
        return frame.write(operation, Side::Input, addresses, &[u16::MAX; 16]);
    }
    let [data, checks] = cdr::bytes(&addresses);
    // The board adds the input to this, which leaves the direction code of table 8.
    let [inward, outward] = [Side::Input, Side::Output].map(|side| cdr::check_word(0, &data, 0, operation, side));
    frame.write(operation, Side::Output, checks.clone(), &[inward ^ outward]);
    [data, checks].into_iter().for_each(|addresses| frame.write(operation, Side::Input, addresses, &[u16::MAX]));
}
