//! The master as a state machine: bytes from the board go in, bytes for the board come out. It does no I/O and reads no
//! clock but the board's.

use std::time::Duration;

use softphy_wire::cyclic::board::{RESTART, Settings, image_commands};
use softphy_wire::io::Assignment;
use softphy_wire::link::{Command, Indicator, Role, command_code};
use softphy_wire::traffic::Traffic;

use super::{EventKind, Mode, NodeState, Panel, Scheme};
use crate::Error;
use crate::driver::Machine;
use crate::images::Images;
use crate::link::{Incoming, Link, RECONNECT_FOR, Receipt, Tape};
use crate::mastering::Mastering;
use crate::port::{PortInfo, Reception};

/// The image is repeated this often, which feeds the board's watchdog and makes good one that was lost.
const REPEAT_INTERVAL: Duration = Duration::from_millis(8);
/// What the link and a start-up may add to a cycle, before the bus counts as silent.
const GRACE: Duration = Duration::from_millis(150);
/// While no cycle ends, inputs that are not fresh are published at most this often.
const EMPTY_CYCLE: Duration = Duration::from_millis(10);

/// What the board has been told since its hello.
#[derive(Default)]
struct Session {
    settings: Option<(Settings, Receipt)>,
    /// The commands after which the status shows neither a trip nor a fault, unless it has come again.
    resumed: Receipt,
    restarted: Option<Receipt>,
    /// When the bus may start again, while the board has halted it for a fault.
    restart_at: Option<Duration>,
    image: Option<(Vec<u8>, Duration)>,
    serial: u8,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Running,
    /// Until the nodes are at rest, or else until this time.
    Stopping(Duration),
    Disarming,
}

pub struct Engine<S: Scheme> {
    pub panel: Panel<S::Frame>,
    pub scheme: S,
    link: Link,
    tape: Tape,
    session: Session,
    stage: Stage,
    /// The image may differ from the one that was sent.
    is_outdated: bool,
    ended: Option<Error>,
}

impl<S: Scheme> Engine<S> {
    pub fn new(port: &PortInfo, scheme: S, panel: Panel<S::Frame>) -> Self {
        let (link, tape, session) =
            (Link::new(port.clone(), S::BUS, RECONNECT_FOR), Tape::default(), Session::default());
        Self { panel, scheme, link, tape, session, stage: Stage::Running, is_outdated: true, ended: None }
    }

    pub fn feed_watchdog(&mut self) {
        self.panel.interlock.feed(self.link.now());
    }

    pub fn set_mode(&mut self, mode: Mode) -> Result<(), Error> {
        if self.stage != Stage::Running {
            return Err(Error::Stopped);
        }
        if (self.panel.interlock.mode(), mode) == (Mode::Idle, Mode::Run) {
            self.scheme.forgive();
            self.panel.await_nodes(true);
        }
        let switch = self.panel.interlock.set_mode(mode, self.link.now())?;
        self.panel.announce(switch);
        self.is_outdated = true;
        Ok(())
    }

    pub fn stop(&mut self) {
        if self.stage == Stage::Running && self.set_mode(Mode::Idle).is_ok() {
            // Once these have been sent anew and delivered, so has every image before them.
            self.session.settings = None;
            self.stage = Stage::Stopping(self.link.now() + 4 * self.scheme.longest_cycle() + 4 * GRACE);
        }
    }

    pub fn is_online(&self) -> Result<bool, Error> {
        if self.has_problem() {
            let failed = self.panel.nodes.iter().filter_map(|node| Some(format!("{node}: {}", node.problem.as_ref()?)));
            let problems = self.panel.status.problem.clone().map_or_else(|| failed.collect(), |problem| vec![problem]);
            return Err(Error::NotOnline { problems });
        }
        let stands_still = self.panel.interlock.mode() == Mode::Idle && self.scheme.halts_when_idle();
        Ok(if stands_still { self.link.is_up() } else { self.are_all_online() })
    }

    fn has_problem(&self) -> bool {
        self.panel.status.problem.is_some() || self.panel.nodes.iter().any(|node| node.problem.is_some())
    }

    fn are_all_online(&self) -> bool {
        self.panel.status.cycle_time > Duration::ZERO
            && self.panel.nodes.iter().all(|node| node.state == NodeState::Online)
    }

    fn take(&mut self, incoming: &Incoming) {
        for stamped in self.tape.take(incoming) {
            match stamped {
                Traffic::Frame((time, record)) => {
                    self.panel.status.time = self.panel.status.time.max(time);
                    self.scheme.take(time, &record, &mut self.panel);
                }
                Traffic::Loss(loss) => {
                    self.scheme.interrupt();
                    self.panel.count_loss(&loss.cause);
                    self.panel.record(loss.time, || Traffic::Loss(loss));
                }
            }
        }
        match incoming {
            Incoming::Greeted(hello) => {
                (self.session, self.panel.status.design_hash) = (Session::default(), hello.design_hash);
                self.scheme.restart();
                self.panel.await_nodes(true);
                let connected = format!("connected to gateware {:012x}: {}", hello.design_hash, self.scheme.title());
                self.panel.note(EventKind::Connected, None, connected);
            }
            Incoming::Lost(cause) => {
                self.panel.note(EventKind::LinkLost, None, format_args!("lost the board ({cause})"));
                self.panel.halt_outputs("the board was lost");
                self.panel.await_nodes(false);
                self.panel.publish_nothing();
            }
            Incoming::Status { status, .. } if status.tripped && self.link.is_delivered(self.session.resumed) => {
                self.panel.halt_outputs(&format!("the board's {:?} watchdog ran out", self.panel.policy.watchdog));
            }
            _ => {}
        }
    }

    /// Returns whether the board has its settings.
    fn configure(&mut self) -> bool {
        let indicator = if self.has_problem() {
            Indicator::FlashingRed
        } else if self.panel.interlock.is_driving() && self.are_all_online() {
            Indicator::Green
        } else {
            Indicator::FlashingGreen
        };
        let (role, indicator) =
            if self.stage == Stage::Disarming { Default::default() } else { (Role::Node, indicator) };
        let watchdog_ms = self.panel.policy.watchdog.as_millis() as u16;
        let settings = Settings { role, indicator, watchdog_ms, timing: self.scheme.timing() };
        let receipt = match self.session.settings {
            Some((sent, receipt)) if sent == settings => receipt,
            _ => self.session.settings.insert((settings, self.link.send(settings.command()))).1,
        };
        self.session.restarted.get_or_insert(receipt);
        self.link.is_delivered(receipt)
    }

    /// Lets the board play again after its watchdog or a fault, once the outputs have been dealt with.
    fn attend_to_halts(&mut self, now: Duration) {
        let status = self.link.status();
        if status.tripped && self.link.is_delivered(self.session.resumed) {
            self.scheme.restart();
            (self.session.resumed, self.session.image) = (self.link.send(Command::bare(command_code::RESUME)), None);
        }
        if status.armed || !self.session.restarted.is_some_and(|receipt| self.link.is_delivered(receipt)) {
            return;
        }
        if self.session.restart_at.is_none() {
            let known = self.panel.status.problem.clone();
            self.panel
                .fail_bus(known.as_deref().unwrap_or("the board has halted the bus, and the link has lost the reason"));
        }
        if now >= *self.session.restart_at.get_or_insert(now + self.scheme.restart_delay()) {
            self.scheme.restart();
            let restarted = Some(self.link.send(Command::bare(RESTART)));
            self.session = Session { restarted, restart_at: None, image: None, ..self.session };
        }
    }

    fn watch_silence(&mut self, now: Duration) {
        let is_playing = self.session.image.as_ref().is_some_and(|(image, _)| !image.is_empty());
        if !is_playing || self.session.restart_at.is_some() || self.panel.status.problem.is_some() {
            self.panel.alive_at = now;
        } else if now > self.panel.alive_at + 2 * self.scheme.longest_cycle() + GRACE {
            self.panel.fail_bus("no cycle ends: something else keeps the line busy, or the link is too slow");
        }
    }

    fn send_image(&mut self, now: Duration) {
        let Panel { interlock, policy, .. } = &self.panel;
        // A machine must not start with one of its nodes missing.
        let is_ready = interlock.is_driving() || !policy.stop_on_error || self.are_all_online();
        let switch = self.panel.interlock.guard(now, is_ready).or_else(|| self.panel.interlock.drive(is_ready));
        self.is_outdated |= switch.is_some();
        self.panel.announce(switch);

        let is_due = self.session.image.as_ref().is_none_or(|(_, sent_at)| now >= *sent_at + REPEAT_INTERVAL);
        if !std::mem::take(&mut self.is_outdated) && !is_due {
            return;
        }
        let outputs = self.panel.interlock.is_driving().then_some(&self.panel.images.outputs[..]);
        let is_idle = self.panel.interlock.mode() == Mode::Idle;
        let halts = self.scheme.halts(self.stage != Stage::Running) || (is_idle && self.scheme.halts_when_idle());
        let image = if halts { Vec::new() } else { self.scheme.image(outputs) };
        if halts {
            self.scheme.restart();
        }
        if is_due || self.session.image.as_ref().is_some_and(|(sent, _)| *sent != image) {
            self.is_outdated = !self.link.offer(&image_commands(&image, self.session.serial));
            if !self.is_outdated {
                (self.session.image, self.session.serial) = (Some((image, now)), self.session.serial.wrapping_add(1));
            }
        }
    }

    fn advance_stop(&mut self, now: Duration, is_settled: bool) {
        match self.stage {
            Stage::Stopping(deadline) if is_settled || now >= deadline => {
                let running = self.scheme.still_running();
                if running.is_empty() {
                    self.stage = Stage::Disarming;
                } else if now >= deadline {
                    // The board stays armed, so that its watchdog takes over.
                    let cause =
                        "not seen to stop, so make sure that the machine is safe; the board keeps trying".to_owned();
                    self.ended = Some(Error::NoResponse { node: running.join(", "), cause });
                }
            }
            Stage::Disarming if is_settled => self.ended = Some(Error::Stopped),
            _ => {}
        }
    }
}

impl<S: Scheme> Machine for Engine<S> {
    fn receive(&mut self, reception: &Reception) {
        let events = self.panel.events.end();
        match self.link.receive(reception) {
            Ok(incoming) => incoming.iter().for_each(|incoming| self.take(incoming)),
            Err(error) => _ = self.ended.get_or_insert(error),
        }
        // Whatever changes the image also tells of itself.
        self.is_outdated |= self.panel.events.end() != events;
        let (status, counters) = (&mut self.panel.status, self.link.counters);
        (status.time, status.link_up) = (status.time.max(self.link.now()), self.link.is_up());
        status.link_errors = counters.lost_records + counters.damaged_commands;
        if status.time > self.panel.images.inputs.time() + EMPTY_CYCLE.max(3 * self.scheme.longest_cycle()) {
            self.panel.publish_nothing();
        }
    }

    fn transmit(&mut self) -> Vec<u8> {
        if self.link.is_up() && self.ended.is_none() {
            let (now, is_settled) = (self.link.now(), self.configure());
            if self.stage != Stage::Disarming {
                self.attend_to_halts(now);
                self.watch_silence(now);
                self.send_image(now);
            }
            self.advance_stop(now, is_settled);
        }
        self.link.take_outgoing()
    }

    fn ended(&self) -> Option<&Error> {
        self.ended.as_ref()
    }
}

impl<S: Scheme> Mastering for Engine<S> {
    fn now(&self) -> Duration {
        self.panel.status.time
    }

    fn images(&self) -> &Images {
        &self.panel.images
    }

    fn assign(&mut self, assignments: &[Assignment]) {
        self.panel.images.assign(assignments);
        self.is_outdated = true;
        self.feed_watchdog();
    }
}
