//! A line for each Seriplex frame.

use serde_json::{Value, json};
use softphy_wire::cip::hex;
use softphy_wire::io::words;
use softphy_wire::seriplex::network::{Network, Node};
use softphy_wire::seriplex::{Damage, Frame, Operation, Side, Sighting, cdr};

use crate::narration::{Entry, Narrator, Style, hex_words, json_line, text_line};

/// Tells what Seriplex's frames hold.
pub struct Commentary {
    /// The nodes to show, each with its index.
    nodes: Vec<(u16, Node)>,
    operation: Option<Operation>,
    /// The pulses in a frame of the network.
    pulses: Option<usize>,
    /// Outputs 1 to 4 may name a channel, and are not known to be data.
    has_channels: bool,
    /// Only some nodes are wanted, and not the whole frame.
    is_selective: bool,
    /// What the last frame of each channel said.
    last: [String; 16],
}

/// One side of a node in one frame.
struct Reading<'a> {
    node: &'a Node,
    side: Side,
    words: Vec<u16>,
    passes_cdr: Option<bool>,
}

/// What a whole frame holds.
struct Contents<'a> {
    operation: Operation,
    channel: u8,
    inputs: Vec<u16>,
    outputs: Vec<u16>,
    readings: Vec<Reading<'a>>,
}

impl Reading<'_> {
    fn to_text(&self) -> String {
        let Self { node, side, words, passes_cdr } = self;
        let value = words::format(words, node.addresses(*side).len() as u16);
        let flaw = if *passes_cdr == Some(false) { " (CDR error)" } else { "" };
        format!("{} {} {value}{flaw}", node.name, if *side == Side::Input { "in" } else { "out" })
    }

    fn to_json(&self) -> Value {
        let Self { node, side, words, passes_cdr } = self;
        json!({ "name": node.name, "direction": side.to_string(), "words": words, "cdr_ok": passes_cdr })
    }
}

impl Contents<'_> {
    fn add_to(&self, fields: &mut Value) {
        fields["mode"] = self.operation.to_string().into();
        fields["channel"] = self.channel.into();
        fields["inputs"] = json!(self.inputs);
        fields["outputs"] = json!(self.outputs);
        fields["nodes"] = self.readings.iter().map(Reading::to_json).collect();
    }
}

impl Commentary {
    /// `network` gives the names, and the mode unless `operation` does. `chosen` are indices of its nodes, or none for all.
    pub fn new(network: Option<&Network>, operation: Option<Operation>, chosen: &[u16]) -> Self {
        let nodes = (0..).zip(network.map_or(&[][..], Network::nodes).iter().cloned());
        Self {
            nodes: nodes.filter(|(index, _)| chosen.is_empty() || chosen.contains(index)).collect(),
            operation: operation.or(network.map(Network::operation)),
            pulses: network.map(|network| network.clock().pulses() as usize),
            has_channels: network.is_none_or(Network::is_multiplexed),
            is_selective: !chosen.is_empty(),
            last: Default::default(),
        }
    }

    fn readings(&self, frame: &Frame, operation: Operation) -> Vec<Reading<'_>> {
        let channel = frame.channel(operation);
        let sides = self
            .nodes
            .iter()
            .filter(|(_, node)| node.is_on(channel))
            .flat_map(|(_, node)| [(node, Side::Input), (node, Side::Output)]);
        let read = |(node, side): (_, Side)| {
            let addresses = Node::addresses(node, side);
            let [data, checks] = cdr::bytes(&addresses);
            let expected =
                || cdr::check_word(frame.word(operation, side, data.clone()), &data, channel, operation, side);
            let passes_cdr = node.cdr.then(|| frame.word(operation, side, checks) == expected());
            let is_in_frame = !addresses.is_empty() && operation.pulse(side, addresses.end - 1) < frame.0.len();
            is_in_frame.then(|| Reading { node, side, words: frame.read(operation, side, addresses), passes_cdr })
        };
        sides.filter_map(read).collect()
    }

    fn contents(&self, frame: &Frame, operation: Operation) -> Contents<'_> {
        let length = (frame.0.len() / operation as usize) as u16;
        let [inputs, outputs] = [Side::Input, Side::Output].map(|side| frame.read(operation, side, 0..length));
        let (channel, readings) = (frame.channel(operation), self.readings(frame, operation));
        Contents { operation, channel, inputs, outputs, readings }
    }

    fn say(&self, Contents { operation, channel, inputs, outputs, readings }: &Contents) -> String {
        let whole = (!self.is_selective).then(|| match operation {
            Operation::PeerToPeer => format!("data{}", hex_words(inputs)),
            Operation::MasterSlave => format!("in{}, out{}", hex_words(inputs), hex_words(outputs)),
        });
        let parts: Vec<_> = whole.into_iter().chain(readings.iter().map(Reading::to_text)).collect();
        let heading = if self.has_channels { format!("channel {channel}: ") } else { String::new() };
        heading + &parts.join("; ")
    }
}

impl Narrator for Commentary {
    type Frame = Sighting;
    const KINDS: &[&str] = &["FRAME", "HALT"];

    fn tell(&mut self, sighting: &Sighting, style: Style) -> Entry {
        let Sighting { time, frame, damage, .. } = sighting;
        // Only a master's frame can be this long.
        let mut operation =
            self.operation.or((frame.0.len() > 256).then_some(Operation::MasterSlave)).filter(|_| damage.is_none());
        let is_misfit = |operation: &Operation| {
            self.pulses.is_some_and(|pulses| pulses != frame.0.len())
                || !matches!(frame.0.len() / *operation as usize, length @ 16..=256 if length % 16 == 0)
        };
        let misfit = operation
            .take_if(|operation| is_misfit(operation))
            .map_or("", |_| "which does not fit the network or the mode; ");
        let contents = operation.map(|operation| self.contents(frame, operation));
        // Every style needs this, to tell a repeat.
        let said = match (&contents, damage) {
            (Some(contents), _) => self.say(contents),
            (None, Some(damage)) => damage.to_string(),
            (None, None) => format!("{misfit}by pulse{}", hex_words(&words::from_octets(&frame.to_octets()))),
        };
        let channel = operation.filter(|_| self.has_channels).map(|operation| frame.channel(operation));
        let is_halt = *damage == Some(Damage::ClockStopped);
        let (kind, pulses, rate) = (Self::KINDS[usize::from(is_halt)], frame.0.len(), sighting.kilohertz());
        let line = match style {
            Style::Text => {
                let size = rate.map_or(format!("{pulses} pulse{}", if pulses == 1 { "" } else { "s" }), |rate| {
                    format!("{pulses} pulses at {rate:.1} kHz")
                });
                text_line(*time, kind, &format!("{size}, {said}"))
            }
            Style::Json => {
                let mut fields =
                    json!({ "type": kind, "pulses": pulses, "clock_khz": rate, "bits": hex(&frame.to_octets()) });
                contents.inspect(|contents| contents.add_to(&mut fields));
                damage.inspect(|damage| fields["damage"] = damage.words().0.into());
                json_line(*time, fields)
            }
            Style::Silent => String::new(),
        };
        // A fault or a halt concerns every node.
        let concerned = self
            .nodes
            .iter()
            .find(|(_, node)| channel.is_none_or(|channel| node.is_on(channel)))
            .map(|(index, _)| *index);
        let is_repeat = if damage.is_some() {
            // Devices fall to their default state, so whatever follows is a change.
            self.interrupt();
            false
        } else {
            std::mem::replace(&mut self.last[usize::from(channel.unwrap_or(0))], said.clone()) == said
        };
        Entry { kind, damaged: damage.is_some() && !is_halt, nodes: [concerned, None], is_repeat, line }
    }

    fn interrupt(&mut self) {
        self.last = Default::default();
    }
}
