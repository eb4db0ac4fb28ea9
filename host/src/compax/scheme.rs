//! The poll list of the field bus, and what the replies mean to the master.

use std::time::Duration;

use softphy_wire::Bus;
use softphy_wire::compax::board::{self, BUS_ID, CYCLE_END};
use softphy_wire::compax::field_bus::{CYCLIC, IDLE, REPLY_LENGTH, REQUEST_LENGTH, flag};
use softphy_wire::compax::telegram::{Assembler, Telegram};
use softphy_wire::link::Record;
use softphy_wire::traffic::Traffic;

use super::{EventKind, Network};
use crate::cyclic::{Panel, Scheme};

/// A drive has failed when this many cycles in a row have brought nothing from it.
const MOST_MISSES: u32 = 3;

/// How one drive's exchange has gone in this cycle.
#[derive(Clone, Debug, Default)]
enum Exchange {
    #[default]
    Unheard,
    Asked,
    Damaged(&'static str),
    Answered {
        flags: u8,
        inputs: Vec<u16>,
    },
}

pub struct FieldBus {
    network: Network,
    /// What drives get while outputs are idle, and always if they are held at zero.
    idle: [u16; 3],
    is_held_at_zero: bool,
    assembler: Assembler,
    exchanges: Vec<Exchange>,
    misses: Vec<u32>,
    /// The drive that the last request was for.
    asked: Option<usize>,
    /// No record of this cycle has been lost.
    is_whole: bool,
    /// The drives that may have had outputs since they were last seen to be sent the idle ones.
    unstopped: Vec<bool>,
}

impl FieldBus {
    pub fn new(network: &Network, is_held_at_zero: bool) -> Self {
        let count = network.nodes().len();
        Self {
            network: network.clone(),
            // Under a wrong profile, STOP could arrive as an output or an override. Zeros are zeros in any order.
            idle: if is_held_at_zero { [0; 3] } else { IDLE },
            is_held_at_zero,
            assembler: Assembler::field_bus(network.format()),
            exchanges: vec![Exchange::Unheard; count],
            misses: vec![0; count],
            asked: None,
            is_whole: true,
            unstopped: vec![false; count],
        }
    }

    fn take_telegram(&mut self, telegram: Telegram, panel: &mut Panel<Telegram>) {
        let (asked, profile) = (self.asked.take(), self.network.profile());
        match (telegram.body().as_deref(), asked) {
            (Ok(&[address, CYCLIC, ref data @ ..]), _) if telegram.is_addressed() => {
                self.asked = self.network.nodes().iter().position(|node| node.address == address);
                if let Some(member) = self.asked {
                    self.exchanges[member] = Exchange::Asked;
                    self.unstopped[member] = profile.outputs(data).is_none_or(|outputs| outputs != self.idle);
                }
            }
            (Ok(&[flags, ref data @ ..]), Some(member)) if !telegram.is_addressed() => {
                let inputs = profile.inputs(data);
                self.exchanges[member] =
                    inputs.map_or(Exchange::Damaged("wrong length"), |inputs| Exchange::Answered { flags, inputs });
            }
            (Err(&damage), _) if self.is_whole => {
                asked
                    .filter(|_| !telegram.is_addressed())
                    .into_iter()
                    .for_each(|member| self.exchanges[member] = Exchange::Damaged(damage));
                panel.count_damage(damage);
            }
            _ => {}
        }
        panel.record(telegram.time(), || Traffic::Frame(telegram));
    }

    fn end_cycle(&mut self, time: Duration, panel: &mut Panel<Telegram>) {
        let exchanges = std::mem::replace(&mut self.exchanges, vec![Exchange::Unheard; self.misses.len()]);
        (self.asked, panel.alive_at, panel.status.problem) = (None, time, None);
        if !std::mem::replace(&mut self.is_whole, true) {
            return;
        }
        let mut fresh = Vec::new();
        for (member, exchange) in exchanges.iter().enumerate() {
            let problem = match exchange {
                Exchange::Answered { flags, inputs } => {
                    self.misses[member] = 0;
                    panel.join(member);
                    report_flags(member, *flags, panel);
                    fresh.push((member, &inputs[..]));
                    continue;
                }
                Exchange::Unheard => {
                    "the board does not hear its own request: check the wiring, and for a second master".to_owned()
                }
                Exchange::Asked => "it does not answer: check its power, P194, P195, and that P196 is 164".to_owned(),
                Exchange::Damaged(damage) => {
                    format!("its replies are damaged ({damage}): two drives may have this address")
                }
            };
            self.misses[member] = self.misses[member].saturating_add(1);
            panel.count_error(member, self.misses[member]);
            if self.misses[member] >= MOST_MISSES {
                // The first reason stands, so that one which varies does not flood the events.
                let known = panel.nodes[member].problem.clone().filter(|_| self.misses[member] > MOST_MISSES);
                panel.fail(member, &known.unwrap_or(problem));
            }
        }
        panel.publish(time, fresh.into_iter());
    }
}

/// A drive with an error is still online: it needs its control word to be told QUIT.
fn report_flags(member: usize, flags: u8, panel: &mut Panel<Telegram>) {
    let named = [(flag::ERROR, "it reports an error"), (flag::ALARM, "it reports an alarm")];
    let warning = named.into_iter().find_map(|(flag, warning)| (flags & flag != 0).then_some(warning));
    if panel.nodes[member].warning.as_deref() != warning {
        panel.nodes[member].warning = warning.map(str::to_owned);
        let (kind, text) = warning
            .map_or((EventKind::NodeRecovered, "it reports no more trouble"), |text| (EventKind::NodeWarning, text));
        panel.note(kind, Some(member), text);
    }
}

impl Scheme for FieldBus {
    type Frame = Telegram;
    const BUS: u8 = BUS_ID;

    fn bus_and_rate(&self) -> (Bus, String) {
        (Bus::Compax, self.network.baud().to_string())
    }

    fn place(&self, member: usize) -> String {
        format!("drive {}", self.network.nodes()[member].address)
    }

    fn timing(&self) -> u64 {
        board::timing(self.network.format(), self.network.reply_timeout(), self.network.cycle())
    }

    fn longest_cycle(&self) -> Duration {
        let exchange = self.network.format().time(REQUEST_LENGTH + REPLY_LENGTH + 1) + self.network.reply_timeout();
        self.network.cycle().max(exchange * self.misses.len() as u32)
    }

    fn image(&mut self, outputs: Option<&[Vec<u16>]>, _: bool) -> Vec<u8> {
        let outputs = outputs.filter(|_| !self.is_held_at_zero);
        self.unstopped.iter_mut().for_each(|unstopped| *unstopped |= outputs.is_some());
        let entry = |(member, node): (usize, &super::Node)| {
            let wanted = outputs.map_or(&self.idle[..], |outputs| &outputs[member]);
            [wanted, &self.idle].map(|words| self.network.profile().request(node.address, words)).concat()
        };
        self.network.nodes().iter().enumerate().flat_map(entry).collect()
    }

    fn take(&mut self, time: Duration, record: &Record, panel: &mut Panel<Telegram>) {
        let mut telegrams = Vec::new();
        for character in board::heard(record, time, self.network.format()) {
            self.assembler.push(character, &mut telegrams);
        }
        if record.kind == CYCLE_END {
            self.assembler.flush(&mut telegrams);
        }
        telegrams.into_iter().for_each(|telegram| self.take_telegram(telegram, panel));
        if record.kind == CYCLE_END {
            self.end_cycle(time, panel);
        }
    }

    /// A reply has no address, so one that follows a gap could be anybody's.
    fn interrupt(&mut self) {
        (self.assembler, self.asked, self.is_whole) = (Assembler::field_bus(self.network.format()), None, false);
    }

    fn restart(&mut self) {}

    fn is_at_rest(&self) -> bool {
        !self.unstopped.contains(&true)
    }
}
