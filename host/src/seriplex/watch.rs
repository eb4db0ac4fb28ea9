//! One node's inputs as its frames come: debounce, CDR and data echo (5.8.6).

use std::collections::VecDeque;

use softphy_wire::io::words;
use softphy_wire::seriplex::{Frame, Side, cdr};

use super::{Node, Operation};

/// The frames that an echo may lag its output, besides those of a debounce.
const ECHO_LAG: u8 = 3;

#[derive(Debug, Default)]
pub struct Watch {
    /// The last inputs that passed their checks.
    pub inputs: Vec<u16>,
    /// Its last frame bore those out.
    pub is_fresh: bool,
    /// The frames in a row with a wrong check byte.
    pub cdr_errors: u32,
    /// The newest samples, for the debounce.
    samples: VecDeque<Vec<u16>>,
    /// For each output: its last value, and the frames for which its echo has failed to follow that.
    echoes: Vec<(bool, u8)>,
    /// The frames that have been compared with their echo.
    compared: u8,
}

impl Watch {
    pub fn new(node: &Node) -> Self {
        Self {
            inputs: vec![0; words::count(node.inputs)],
            echoes: vec![(false, 0); node.outputs.into()],
            ..Self::default()
        }
    }

    /// Frames are missing here.
    pub fn interrupt(&mut self) {
        self.is_fresh = false;
        self.samples.clear();
    }

    /// Takes a frame of its channel.
    pub fn take(&mut self, node: &Node, frame: &Frame, operation: Operation) {
        let addresses = node.addresses(Side::Input);
        if node.cdr && node.inputs > 0 {
            let [data, checks] = cdr::bytes(&addresses);
            let sent = frame.word(operation, Side::Input, data.clone());
            let expected = cdr::check_word(sent, &data, frame.channel(operation), operation, Side::Input);
            if frame.word(operation, Side::Input, checks) != expected {
                (self.cdr_errors, self.is_fresh) = (self.cdr_errors.saturating_add(1), false);
                return;
            }
        }
        self.cdr_errors = 0;
        self.debounce(frame.read(operation, Side::Input, addresses), node.debounce.into());
        self.follow_echo(node, frame, operation);
    }

    fn debounce(&mut self, sample: Vec<u16>, length: usize) {
        self.samples.push_front(sample);
        self.samples.truncate(length);
        self.is_fresh = self.samples.len() == length;
        for (index, word) in self.inputs.iter_mut().enumerate().filter(|_| self.is_fresh) {
            let (always, ever) = self
                .samples
                .iter()
                .fold((u16::MAX, 0), |(all, any), sample| (all & sample[index], any | sample[index]));
            *word = *word & ever | always;
        }
    }

    fn follow_echo(&mut self, node: &Node, frame: &Frame, operation: Operation) {
        let Some(echo_addresses) = node.echo_addresses() else { return };
        let pairs = node.addresses(Side::Output).zip(echo_addresses);
        for ((output, echo), (last, lag)) in pairs.zip(&mut self.echoes) {
            let [sent, echoed] = [(Side::Output, output), (Side::Input, echo)]
                .map(|(side, address)| frame.0[operation.pulse(side, address)]);
            let is_steady = std::mem::replace(last, sent) == sent;
            *lag = if (echoed != node.echo_inverted) == sent {
                0
            } else if is_steady {
                lag.saturating_add(1)
            } else {
                1
            };
        }
        self.compared = self.compared.saturating_add(1);
    }

    /// The first output whose echo is wrong.
    pub fn wrong_echo(&self, node: &Node) -> Option<usize> {
        self.echoes.iter().position(|(_, lag)| *lag > ECHO_LAG + node.debounce)
    }

    /// Whether it has given every sign of life that it can.
    pub fn is_proved(&self, node: &Node) -> bool {
        self.is_fresh && (node.echo.is_none() || self.compared > ECHO_LAG + node.debounce)
    }
}
