//! The CompoNet master as a [`Segment`].

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use softphy_wire::io::{Assignment, IoMap};

use super::Master;
use super::readers::next_event;
use crate::Error;
use crate::componet::{EventKind, Inputs, MacId, Mode, NodeReport, NodeState, Request};
use crate::segment::{Answer, Notice, Overview, Segment, Station, Weight};

#[doc(hidden)]
impl Segment for Master {
    fn io(&self) -> Arc<IoMap> {
        self.io.clone()
    }

    fn overview(&self) -> Overview {
        let status = self.status();
        Overview {
            title: format!("CompoNet {}", status.rate),
            time: status.time,
            mode: status.mode,
            link_up: status.link_up,
            exchanging_io: status.exchanging_io,
            speaks_cip: true,
            is_held_at_zero: self.driver.with(|engine| engine.is_held_at_zero()),
            cycle: status.cycle,
            cycle_times: [status.cycle_time, status.longest_cycle_time],
            line_errors: status.crc_errors + status.code_errors,
            link_errors: status.lost_records + status.damaged_commands,
        }
    }

    fn stations(&self) -> Vec<Station> {
        let station = |node: NodeReport| Station {
            member: node.name.as_ref().and_then(|name| self.io.member(name).ok()),
            mac: node.mac.get(),
            label: node.to_string(),
            place: format!("{} {}", node.kind, node.address),
            behind: node.behind.map(MacId::get),
            state: node.state.to_string(),
            is_online: node.state == NodeState::Online,
            takes_messages: matches!(node.state, NodeState::Online | NodeState::EventOnly),
            has_failed: node.error || node.problem.is_some(),
            identity: node.identity,
            error_counter: node.error_counter,
            remarks: node.remarks(),
        };
        self.nodes().into_iter().map(station).collect()
    }

    fn latest_inputs(&self) -> Inputs {
        self.driver.latest_inputs()
    }

    fn next_cycle(&self, position: &mut u64) -> Option<Inputs> {
        self.driver.with(|engine| engine.images.cycles.read(position))
    }

    fn next_notice(&self, position: &mut u64) -> Option<Notice> {
        let event = self.driver.with(|engine| next_event(engine, position))?;
        let mac = event.node.as_ref().map(|node| node.mac.get());
        let weight = match event.kind {
            EventKind::NodeJoined => Weight::Routine,
            EventKind::UnconfirmedProfile => Weight::Caveat,
            _ => Weight::News,
        };
        Some(Notice { time: event.time, mac, text: event.to_string(), is_error: event.is_error(), weight })
    }

    fn outputs(&self) -> Vec<Vec<u16>> {
        self.driver.with(|engine| engine.images.outputs.clone())
    }

    fn assign(&self, assignments: &[Assignment]) -> Result<(), Error> {
        self.driver.assign(assignments)
    }

    fn set_mode(&self, mode: Mode) -> Result<(), Error> {
        self.set_mode(mode)
    }

    fn feed_watchdog(&self) {
        self.feed_watchdog();
    }

    fn wait(&self, duration: Duration) -> Result<(), Error> {
        self.wait(duration)
    }

    fn is_online(&self) -> Result<bool, Error> {
        self.is_online()
    }

    fn is_reachable(&self, mac: u16) -> Result<bool, Error> {
        self.is_reachable(MacId::try_from(mac).map_err(Error::Invalid)?)
    }

    fn started_at(&self) -> SystemTime {
        self.started_at()
    }

    fn stop(&self) -> Result<(), Error> {
        self.stop()
    }

    fn ask(&self, mac: Option<u16>, request: &Request) -> Result<Answer<'_>, Error> {
        let mac = mac.map_or(Ok(MacId::MASTER), MacId::try_from).map_err(Error::Invalid)?;
        let mut pending = Some(self.submit(mac, request)?);
        Ok(Box::new(move || pending.take_if(|pending| pending.is_done()).map(super::Pending::wait)))
    }
}
