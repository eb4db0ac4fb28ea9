//! The master's own place on the bus: its duplicate MAC ID check (5.4), bus-off, a lost adapter, and the stop.

use std::time::Duration;

use softphy_wire::devicenet::access::{Access, State};
use softphy_wire::devicenet::board::{Indicator, Role, Settings};
use softphy_wire::devicenet::can::Frame;

use super::Engine;
use crate::Error;
use crate::devicenet::adapter::Mark;
use crate::devicenet::peer::Peer;
use crate::devicenet::{Event, EventKind, NodeState, Policy};

/// The rest after a bus-off, which lets a short disturbance pass before the master claims its address again.
const BUS_OFF_PAUSE: Duration = Duration::from_millis(250);
const MOST_VAIN_RESTARTS: u32 = 6;
/// How long each part of a stop may take.
const STOP_PATIENCE: Duration = Duration::from_millis(500);

#[derive(Clone, Debug, PartialEq)]
enum Stage {
    /// The adapter has yet to answer.
    Closed,
    Open,
    /// It is to recover at this time, or has been told to.
    BusOff(Option<Duration>),
    /// Connections are being released.
    Leaving(Duration),
    /// The controller is being taken off the bus, after which the master ends with this.
    Closing(Duration, Error),
}

pub struct Standing {
    stage: Stage,
    access: Access,
    /// The claim that is on its way.
    claim: Option<(Frame, Mark)>,
    /// How often an slcan adapter has seemed bus-off since it last brought a frame.
    pub vain_restarts: u32,
    /// When the master first got onto the bus.
    arrived_at: Option<Duration>,
    has_named_missing: bool,
}

impl Standing {
    pub fn new(policy: &Policy) -> Self {
        let access = Access::new(policy.address, policy.badge, policy.quick_connect);
        Self { stage: Stage::Closed, access, claim: None, vain_restarts: 0, arrived_at: None, has_named_missing: false }
    }

    pub fn is_open(&self) -> bool {
        self.stage == Stage::Open
    }
}

impl Engine {
    pub(super) fn opened(&mut self, design_hash: Option<u64>) {
        (self.status.link_up, self.status.design_hash) = (true, design_hash);
        if self.standing.stage == Stage::Closed {
            let controller = design_hash.map_or("an slcan adapter".to_owned(), |hash| format!("gateware {hash:012x}"));
            let (address, rate) = (self.standing.access.mac, self.status.rate);
            self.note(
                EventKind::Connected,
                format_args!("connected to {controller}; checking that MAC ID {address} is free at {rate}"),
            );
            self.claim_address();
        }
    }

    fn claim_address(&mut self) {
        self.standing.access.restart(self.standing.access.mac);
        (self.standing.stage, self.standing.claim) = (Stage::Open, None);
    }

    pub(super) fn disconnected(&mut self, cause: &str) {
        self.status.link_up = false;
        self.note(EventKind::LinkLost, format_args!("lost the port ({cause}); the slaves will time out"));
        self.halt_outputs("the port was lost");
        self.leave_bus(Stage::Closed, "the master has lost its port");
    }

    pub(super) fn recovered(&mut self) {
        if matches!(self.standing.stage, Stage::BusOff(_)) {
            self.claim_address();
        }
    }

    pub(super) fn bus_off(&mut self) {
        self.status.bus_offs += 1;
        let advice = "check the data rate, the wiring and the terminators";
        let is_guess = self.status.design_hash.is_none();
        self.standing.vain_restarts += u32::from(is_guess);
        self.note(
            EventKind::BusOff,
            format_args!("the master is bus-off{}: {advice}", if is_guess { ", or alone on the bus" } else { "" }),
        );
        // Table 12: a node that cannot even claim its address stays off. One that is only alone must not.
        let restarts = if self.status.is_on_bus { self.network.policy().restart_after_bus_off } else { is_guess };
        if restarts {
            self.leave_bus(Stage::BusOff(Some(self.status.time + BUS_OFF_PAUSE)), "the master went bus-off");
        } else {
            self.fail(format!("it went bus-off at {}: {advice}", self.status.rate));
        }
    }

    fn leave_bus(&mut self, stage: Stage, cause: &str) {
        self.status.is_on_bus = false;
        match self.standing.stage {
            Stage::Closing(..) => return,
            Stage::Leaving(_) => self.standing.stage = Stage::Closing(self.status.time, Error::Stopped),
            _ => self.standing.stage = stage,
        }
        let (peers, mut context) = self.peers();
        peers.iter_mut().for_each(|peer| peer.lose(cause, &mut context));
        self.drop_scan();
    }

    fn fail(&mut self, cause: String) {
        self.standing.access.fault(None);
        self.leave_bus(
            Stage::Closing(self.status.time, Error::CommunicationFault { cause }),
            "the master has left the bus",
        );
    }

    pub(super) fn defend_address(&mut self, frame: &Frame) {
        if !self.standing.is_open() {
            return;
        }
        if let Some(objection) = self.standing.access.hear(frame) {
            self.queue.push(objection);
            self.note(
                EventKind::Duplicate,
                "another device has claimed the master's address, and is now in Communication fault",
            );
        }
        if let State::Faulted(Some(rival)) = self.standing.access.state {
            self.fail(format!(
                "another device ({rival}) has MAC ID {}: give the master another",
                self.standing.access.mac
            ));
        }
    }

    /// Fails if the master's frames wait in vain for anybody to acknowledge them.
    pub fn check_heard(&self) -> Result<(), Error> {
        let policy = self.network.policy();
        let patience = policy.participation.min(policy.message_timeout).max(Duration::from_millis(100));
        if self.queue.stuck_for() < patience && self.standing.vain_restarts < MOST_VAIN_RESTARTS {
            return Ok(());
        }
        let cause = format!(
            "no node acknowledges a frame at {}: check the data rate, the wiring and the network power",
            self.status.rate
        );
        Err(Error::NoResponse { node: "the bus".to_owned(), cause })
    }

    pub(super) fn is_participation_over(&self) -> bool {
        self.standing.arrived_at.is_some_and(|since| self.status.time >= since + self.network.policy().participation)
    }

    pub fn stop(&mut self) {
        match self.standing.stage {
            Stage::Leaving(_) | Stage::Closing(..) => {}
            _ if self.status.is_on_bus => {
                self.standing.stage = Stage::Leaving(self.status.time);
                let (peers, mut context) = self.peers();
                peers.iter_mut().for_each(|peer| peer.leave(&mut context));
            }
            _ => self.standing.stage = Stage::Closing(self.status.time, Error::Stopped),
        }
    }

    pub(super) fn advance_access(&mut self) {
        let now = self.status.time;
        self.queue.watch(now);
        if let Err(error) = self.check_heard() {
            self.peers.iter_mut().for_each(|peer| peer.fail_asks(&error, &mut self.tickets));
        }
        match &mut self.standing.stage {
            Stage::Closed => {}
            Stage::Open => self.check_address(),
            Stage::BusOff(due) => due.take_if(|due| now >= *due).into_iter().for_each(|_| self.adapter.recover()),
            Stage::Leaving(since) => {
                let is_done = !self.peers.iter().any(Peer::is_busy) && self.queue.is_done(self.queue.mark());
                if is_done || now >= *since + STOP_PATIENCE {
                    self.leave_bus(Stage::Closed, "the master has stopped");
                }
            }
            Stage::Closing(since, error) => {
                if (now > *since && self.adapter.is_settled()) || now >= *since + STOP_PATIENCE || !self.status.link_up
                {
                    self.ended = Some(error.clone());
                }
            }
        }
    }

    fn check_address(&mut self) {
        let (now, Standing { access, claim, .. }) = (self.status.time, &mut self.standing);
        if let Some((frame, _)) = claim.take_if(|(_, mark)| self.queue.is_done(*mark)) {
            access.sent(&frame, now);
        }
        if let Some(frame) = access.tick(now) {
            *claim = Some((frame, self.queue.push(frame)));
        }
        if access.state == State::Online && !std::mem::replace(&mut self.status.is_on_bus, true) {
            let address = access.mac;
            self.standing.arrived_at.get_or_insert(now);
            self.note(EventKind::OnBus, format_args!("on the bus as MAC ID {address}"));
        }
        if self.scanner.is_enabled
            && self.is_participation_over()
            && !std::mem::replace(&mut self.standing.has_named_missing, true)
        {
            for peer in
                self.peers.iter_mut().filter(|peer| peer.listed.is_some() && peer.report.state == NodeState::Absent)
            {
                let problem = peer.report.obstacle();
                peer.report.problem = Some(problem.clone());
                self.events.push(Event::new(now, EventKind::NodeMissing, Some(&peer.report), problem));
            }
        }
    }

    pub(super) fn settings(&self) -> Settings {
        let mut listed = self.peers.iter().filter(|peer| peer.listed.is_some()).map(|peer| &peer.report);
        let indicator = match (&self.standing.stage, self.standing.access.state) {
            (Stage::BusOff(_), _) | (_, State::Faulted(_)) => Indicator::Red,
            _ if !self.status.is_on_bus => Indicator::Off,
            _ if listed.clone().any(|node| node.problem.is_some()) => Indicator::FlashingRed,
            _ if listed.any(|node| node.state == NodeState::Online) => Indicator::Green,
            _ => Indicator::FlashingGreen,
        };
        let role = if matches!(self.standing.stage, Stage::Closing(..)) { Role::Listener } else { Role::Node };
        Settings { rate: self.status.rate, role, indicator }
    }
}
