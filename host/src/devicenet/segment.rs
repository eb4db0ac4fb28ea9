//! The DeviceNet master as a [`Segment`].

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use softphy_wire::io::{Assignment, IoMap};

use super::{EventKind, Inputs, Master, Mode, NodeReport, NodeState, Request};
use crate::Error;
use crate::segment::{Answer, Notice, Overview, Segment, Station, Weight};

/// Forgets its request when it is dropped.
struct Ticket<'a>(&'a Master, u64);

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.driver.with(|engine| engine.tickets.forget(self.1));
    }
}

fn address(mac: u16) -> u8 {
    u8::try_from(mac).unwrap_or(u8::MAX)
}

#[doc(hidden)]
impl Segment for Master {
    fn io(&self) -> Arc<IoMap> {
        self.driver.with(|engine| engine.images.io.clone())
    }

    fn overview(&self) -> Overview {
        let status = self.status();
        Overview {
            title: format!("DeviceNet {}", status.rate),
            time: status.time,
            mode: status.mode,
            link_up: status.link_up,
            exchanging_io: status.is_on_bus,
            speaks_cip: true,
            is_held_at_zero: false,
            cycle: status.cycle,
            cycle_times: [status.cycle_time, status.longest_cycle_time],
            line_errors: status.damaged_frames,
            link_errors: status.link_errors,
        }
    }

    fn stations(&self) -> Vec<Station> {
        let io = self.io();
        let station = |node: NodeReport| Station {
            member: node.name.as_ref().and_then(|name| io.member(name).ok()),
            mac: node.address.into(),
            label: node.to_string(),
            place: format!("{} {}", node.connection.map_or("node".to_owned(), |it| it.to_string()), node.address),
            behind: None,
            state: node.state.to_string(),
            is_online: node.state == NodeState::Online,
            takes_messages: matches!(node.state, NodeState::Online | NodeState::Reachable),
            has_failed: node.problem.is_some(),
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
        let event = self.next_event(position)?;
        let weight = if matches!(event.kind, EventKind::NodeJoined | EventKind::LostArbitration) {
            Weight::Routine
        } else {
            Weight::News
        };
        Some(Notice {
            time: event.time,
            mac: event.address.map(u16::from),
            text: event.to_string(),
            is_error: event.is_error(),
            weight,
        })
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
        self.driver.with(|engine| engine.is_reachable(address(mac)))
    }

    fn ask(&self, mac: Option<u16>, request: &Request) -> Result<Answer<'_>, Error> {
        let submit = |engine: &mut super::engine::Engine| {
            engine.submit(mac.map_or(engine.network.policy().address, address), request)
        };
        let ticket = Ticket(self, self.driver.command(submit)?);
        Ok(Box::new(move || {
            let Ticket(master, number) = &ticket;
            master.driver.with(|engine| engine.tickets.take(*number))
        }))
    }

    fn started_at(&self) -> SystemTime {
        self.started_at
    }

    fn stop(&self) -> Result<(), Error> {
        self.stop()
    }
}
