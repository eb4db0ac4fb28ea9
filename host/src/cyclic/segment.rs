//! The master as a [`Segment`].

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use softphy_wire::cip::identity::{Identity, OWN_VENDOR_ID};
use softphy_wire::io::{Assignment, IoMap};

use super::engine::Engine;
use super::{EventKind, Inputs, Master, Mode, NodeReport, NodeState, Scheme};
use crate::Error;
use crate::segment::{Answer, Notice, Overview, Request, Segment, Station, Weight};

fn no_messages() -> Error {
    Error::Invalid("this bus carries no CIP messages".to_owned())
}

#[doc(hidden)]
impl<S: Scheme> Segment for Master<S> {
    fn io(&self) -> Arc<IoMap> {
        self.driver.with(|engine| engine.panel.images.io.clone())
    }

    fn overview(&self) -> Overview {
        self.driver.with(|Engine { panel, scheme, .. }| Overview {
            title: scheme.title(),
            time: panel.status.time,
            mode: panel.interlock.mode(),
            link_up: panel.status.link_up,
            exchanging_io: panel.nodes.iter().any(|node| node.state == NodeState::Online),
            speaks_cip: false,
            is_held_at_zero: panel.is_held_at_zero,
            cycle: panel.status.cycle,
            cycle_times: [panel.status.cycle_time, panel.status.longest_cycle_time],
            line_errors: panel.status.line_errors,
            link_errors: panel.status.link_errors,
        })
    }

    fn stations(&self) -> Vec<Station> {
        self.driver.with(|Engine { panel, scheme, .. }| {
            let station = |(member, node): (usize, &NodeReport)| {
                let errors = (node.errors > 0).then(|| format!("errors: {}", node.errors));
                Station {
                    member: Some(member),
                    mac: panel.images.io.members()[member].mac,
                    label: node.to_string(),
                    place: scheme.place(member),
                    state: node.state.to_string(),
                    is_online: node.state == NodeState::Online,
                    has_failed: node.state == NodeState::Failed,
                    error_counter: node.error_counter,
                    remarks: [errors, node.warning.clone(), node.problem.clone()]
                        .into_iter()
                        .flatten()
                        .collect::<Vec<_>>()
                        .join("; "),
                    ..Station::default()
                }
            };
            panel.nodes.iter().enumerate().map(station).collect()
        })
    }

    fn latest_inputs(&self) -> Inputs {
        self.driver.latest_inputs()
    }

    fn next_cycle(&self, position: &mut u64) -> Option<Inputs> {
        self.driver.with(|engine| engine.panel.images.cycles.read(position))
    }

    fn next_notice(&self, position: &mut u64) -> Option<Notice> {
        let event = self.next_event(position)?;
        let weight = match event.kind {
            EventKind::NodeJoined => Weight::Routine,
            EventKind::UnconfirmedProfile => Weight::Caveat,
            _ => Weight::News,
        };
        let mac = event.node.map(|member| self.io().members()[member].mac);
        Some(Notice { time: event.time, mac, is_error: event.is_error(), text: event.text, weight })
    }

    fn outputs(&self) -> Vec<Vec<u16>> {
        self.driver.with(|engine| engine.panel.images.outputs.clone())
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

    fn is_reachable(&self, _: u16) -> Result<bool, Error> {
        Err(no_messages())
    }

    /// The master has an Identity object only so that the gateway can say who it is.
    fn ask(&self, mac: Option<u16>, request: &Request) -> Result<Answer<'_>, Error> {
        mac.map_or(Ok(()), |_| Err(no_messages()))?;
        let name = format!("softphy {} master", self.bus_and_rate().0);
        let answer = Identity::of_master(OWN_VENDOR_ID, 1).serve(request.service, request.path, &name);
        let mut answer = Some(answer.map_err(|status| Error::Refused { node: "the master".to_owned(), status }));
        Ok(Box::new(move || answer.take()))
    }

    fn started_at(&self) -> SystemTime {
        self.started_at
    }

    fn stop(&self) -> Result<(), Error> {
        self.stop()
    }
}
