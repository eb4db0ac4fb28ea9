//! A clock source of the plant's own, for a listener to hear. It sends each node's `initial` outputs.

use softphy_wire::seriplex::network::Network;
use softphy_wire::seriplex::{CHANNEL, CHANNEL_CHECK, Frame, Side, cdr};

use crate::Picos;
use crate::board::Drive;

pub struct OtherSource {
    frames: Vec<Frame>,
    half_period: Picos,
    /// The half periods in a frame.
    halves: u64,
}

impl OtherSource {
    pub fn new(network: &Network) -> Self {
        let (clock, operation) = (network.clock(), network.operation());
        let frame_for = |&channel: &u8| {
            let mut frame = Frame(vec![false; clock.pulses() as usize]);
            frame.write(operation, Side::Output, CHANNEL, &[channel.into()]);
            frame.write(
                operation,
                Side::Output,
                CHANNEL_CHECK,
                &[if network.checks_channel() { (!channel).into() } else { 0 }],
            );
            let nodes = network.nodes().iter().zip(network.io().members());
            for (node, member) in nodes.filter(|(node, member)| node.is_on(channel) && member.outputs > 0) {
                frame.write(operation, Side::Output, node.addresses(Side::Output), &member.initial);
                if node.cdr {
                    let [data, checks] = cdr::bytes(&node.addresses(Side::Output));
                    frame.write(
                        operation,
                        Side::Output,
                        checks,
                        &[cdr::check_word(member.initial[0], &data, channel, operation, Side::Output)],
                    );
                }
            }
            frame
        };
        let half_period = Picos(500_000_000_000 / u64::from(clock.rate.hertz()));
        Self {
            frames: network.scan().iter().map(frame_for).collect(),
            half_period,
            halves: 2 * u64::from(clock.periods()),
        }
    }

    /// What it does at `now`, and when that may next change. Each frame here begins with the sync period before it.
    pub fn drive(&self, now: Picos) -> (Drive, Picos) {
        let count = now.0 / self.half_period.0;
        let frame = &self.frames[(count / self.halves) as usize % self.frames.len()];
        let (half, sync) = (count % self.halves, self.halves - 2 * frame.0.len() as u64);
        let (pulls_clock, pulls_data) = match half.checked_sub(sync) {
            None => (false, (2..6).contains(&half)),
            Some(half) => (half % 2 == 1, frame.0[half as usize / 2]),
        };
        (Drive { is_on: true, pulls_data, pulls_clock }, Picos((count + 1) * self.half_period.0))
    }
}
