//! Listens to a Seriplex bus. The board needs to be told nothing about it.

use std::time::Duration;

use softphy_wire::cyclic::board::Settings;
use softphy_wire::link::{Command, Record};
use softphy_wire::seriplex::Sighting;
use softphy_wire::seriplex::board::{self, BUS_ID};

use crate::listener::{Ear, Listener};
use crate::{Error, Port};

/// Starts listening, without ever driving the bus.
pub fn listen(port: Port) -> Result<Listener<Sighting>, Error> {
    Listener::open(port, Observer(None))
}

/// With what the first whole frame has shown.
struct Observer(Option<String>);

impl Ear for Observer {
    type Frame = Sighting;
    const BUS: u8 = BUS_ID;

    fn settings(&self) -> Command {
        Settings::default().command()
    }

    fn tuned(&mut self, _: Duration) {}

    fn hear(&mut self, time: Duration, record: &Record) -> Vec<Sighting> {
        let Some((sighting, _)) = board::heard(record, time) else { return Vec::new() };
        if let Some(kilohertz) = sighting.kilohertz().filter(|_| sighting.frame.has_legal_length()) {
            self.0.get_or_insert_with(|| format!("{kilohertz} kHz, {} pulses a frame", sighting.frame.0.len()));
        }
        vec![sighting]
    }

    fn tick(&mut self, _: Duration) {}

    fn found(&self) -> Option<String> {
        self.0.clone()
    }
}
