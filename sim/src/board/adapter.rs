//! A plain USB serial adapter in the board's place.

use std::collections::VecDeque;

use softphy_wire::compax::uart::{Character, Format, Ninth, Receiver};
use softphy_wire::componet::network::plant::IdleLevel;

use super::{Board, Burst, Line};
use crate::Picos;

/// Its receiver is on the drives' pair. With `echoes` its transmitter is too.
pub struct Adapter {
    format: Format,
    echoes: bool,
    line: Line,
    now: Picos,
    /// What has been written and has not all left yet.
    bursts: VecDeque<Burst>,
    receiver: Receiver,
    received: Vec<u8>,
}

impl Adapter {
    pub fn new(format: Format, echoes: bool) -> Self {
        let (mut line, receiver) = (Line::new(IdleLevel::High), Receiver::new(format, true));
        line.take_edges(Picos(0));
        Self { format, echoes, line, now: Picos(0), bursts: VecDeque::new(), receiver, received: Vec::new() }
    }

    fn set_format(&mut self, format: Format) {
        if std::mem::replace(&mut self.format, format) != format {
            self.receiver = Receiver::new(format, true);
        }
    }

    /// As a serial driver does, it gives zero for a character with an error, but only if it checks parity at all.
    fn deliver(&mut self, character: Option<Character>) {
        let is_marked = |character: Character| self.format.ninth != Ninth::Nothing && character.flaws.name().is_some();
        let real = character.filter(|character| !character.flaws.false_start);
        self.received.extend(real.map(|character| if is_marked(character) { 0 } else { character.byte }));
    }
}

impl Board for Adapter {
    fn now(&self) -> Picos {
        self.now
    }

    fn power_up_at(&mut self, time: Picos) {
        self.now = time;
    }

    fn line(&mut self) -> &mut Line {
        &mut self.line
    }

    fn hold_reset(&mut self, _: bool) {}

    fn set_baud(&mut self, baud: u32) {
        self.set_format(Format { baud, ..self.format });
    }

    fn set_parity(&mut self, ninth: Ninth) {
        self.set_format(Format { ninth, ..self.format });
    }

    fn send(&mut self, bytes: &[u8], from: Picos) {
        let clocks_per_bit = Picos(self.format.picoseconds(2)).to_clocks();
        for &byte in bytes {
            let start = self.bursts.back().map_or(0, Burst::end).max(from.to_clocks());
            let burst =
                Burst { start, pulses: self.format.levels(byte, false).map(|level| (level, clocks_per_bit)).collect() };
            if self.echoes {
                self.line.drive(burst.levels(), Picos::from_clocks(burst.end()));
            }
            self.bursts.push_back(burst);
        }
    }

    fn take_received(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.received)
    }

    fn run(&mut self, until: Picos) -> Option<Burst> {
        let end = self.bursts.front().map(|burst| Picos::from_clocks(burst.end())).filter(|&end| end <= until);
        self.now = self.now.max(end.unwrap_or(until));
        for (time, level) in self.line.take_edges(self.now) {
            let ended = self.receiver.change(time.0, level);
            self.deliver(ended);
        }
        let ended = self.receiver.wait(self.now.0);
        self.deliver(ended);
        end.and_then(|_| self.bursts.pop_front())
    }

    fn leds(&self) -> Option<u8> {
        None
    }
}
