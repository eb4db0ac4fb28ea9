//! Listens to a field bus, and finds its rate.

use std::time::Duration;

use softphy_wire::compax::board::{self, BUS_ID};
use softphy_wire::compax::field_bus;
use softphy_wire::compax::telegram::{Assembler, Telegram};
use softphy_wire::compax::uart::Format;
use softphy_wire::cyclic::board::Settings;
use softphy_wire::link::{Command, Record};

use crate::listener::{Ear, Listener};
use crate::{Error, Port};

/// A rate is given up after this many characters without a good request. Silence says nothing against it.
const MOST_DOUBTS: usize = 48;

/// Starts listening, without ever driving the bus.
pub fn listen(port: Port, known: Option<Format>) -> Result<Listener<Telegram>, Error> {
    let format = known.unwrap_or(field_bus::formats()[0]);
    Listener::open(
        port,
        Tuner { format, assembler: Assembler::field_bus(format), doubts: known.is_none().then_some(0) },
    )
}

struct Tuner {
    format: Format,
    assembler: Assembler,
    /// `None` once the rate is settled.
    doubts: Option<usize>,
}

impl Ear for Tuner {
    type Frame = Telegram;
    const BUS: u8 = BUS_ID;

    fn settings(&self) -> Command {
        Settings { timing: board::timing(self.format, Duration::ZERO, Duration::ZERO), ..Settings::default() }.command()
    }

    fn tuned(&mut self, _: Duration) {
        (self.assembler, self.doubts) = (Assembler::field_bus(self.format), self.doubts.and(Some(0)));
    }

    fn hear(&mut self, time: Duration, record: &Record) -> Vec<Telegram> {
        let (characters, mut telegrams) = (board::heard(record, time, self.format), Vec::new());
        self.doubts = self.doubts.map(|doubts| doubts + characters.len());
        characters.into_iter().for_each(|character| self.assembler.push(character, &mut telegrams));
        telegrams.retain(|telegram| {
            self.doubts
                .take_if(|_| telegram.is_addressed() && telegram.body().is_ok_and(|body| body[1] == field_bus::CYCLIC));
            self.doubts.is_none()
        });
        telegrams
    }

    fn tick(&mut self, _: Duration) {
        if self.doubts >= Some(MOST_DOUBTS) {
            let mut formats = field_bus::formats().into_iter();
            self.format = formats.find(|next| next.baud < self.format.baud).unwrap_or(field_bus::formats()[0]);
        }
    }

    fn found(&self) -> Option<String> {
        self.doubts.is_none().then(|| format!("{} baud", self.format.baud))
    }
}
