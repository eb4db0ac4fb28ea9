//! The simulator against masters that break the rules: each of the referee's checks can fail.

use std::io::Write;
use std::time::Duration;

use softphy_sim::{AccessState, Simulator};
use softphy_tests::rig::{On, ms, node};
use softphy_wire::cip::AttributePath;
use softphy_wire::componet::board::{Job, Settings};
use softphy_wire::componet::frame::{CnTarget, Event, EventCommand};
use softphy_wire::componet::message::{Body, Envelope, Message, Request};
use softphy_wire::componet::status::{LinkRequest, StatusWrite};
use softphy_wire::componet::{Frame, MacId, Marks, Profile, fragment};
use softphy_wire::link::{Command, command_code};

const NODE: MacId = MacId::from_field(0);

/// Sends commands to the board with no judgement of its own.
struct Puppeteer {
    simulator: Simulator,
    sequence: u8,
}

const CYCLING: fn() -> Settings = || Settings {
    armed: true,
    cycling: true,
    beacon_ms: 5,
    window: Marks(700),
    watchdog_ms: u16::MAX,
    ..Settings::default()
};

impl Puppeteer {
    fn after(wait: Duration, settings: Settings) -> Self {
        let plant = node("slave", "word-in", 0, "inputs = 16; sim.vendor_id = 0; sim.serial_number = 0");
        let mut simulator = On::StandIn.simulator(&format!("rate = '4M'{plant}"));
        simulator.write_all(&Command::bare(command_code::HELLO).to_bytes(0)).unwrap();
        simulator.run_for(wait);
        let mut puppeteer = Self { simulator, sequence: 0 };
        puppeteer.send(settings.command(), ms(150));
        puppeteer
    }

    fn new() -> Self {
        Self::after(ms(400), CYCLING())
    }

    fn send(&mut self, command: Command, wait: Duration) {
        self.simulator.write_all(&command.to_bytes(self.sequence)).unwrap();
        self.sequence += 1;
        self.simulator.run_for(wait);
    }

    fn event(&mut self, frame: Frame, window: u32, wait: Duration) {
        self.send(
            Job::Exchange { frame, window: Marks(window), hold: false, acknowledge: false, chain: true }.command(),
            wait,
        );
    }

    fn ask(&mut self, command: EventCommand, request: LinkRequest, window: u32, wait: Duration) {
        let event = Event::request(MacId::MASTER, NODE, request.to_words(&Profile::default()));
        self.event(Frame::BEvent(Event { command, ack_required: request != LinkRequest::Poll, ..event }), window, wait);
    }

    fn admit(&mut self, wait: Duration) {
        let run = StatusWrite { running: true, in_time_domain: Marks(300), ..StatusWrite::default() };
        self.ask(EventCommand::RequestNonParticipated, LinkRequest::Write(run), 300, wait);
    }

    fn state(&self) -> AccessState {
        self.simulator.node_states()[0].1
    }

    fn assert_reported(&self, text: &str) {
        let violations = self.simulator.violations();
        assert!(violations.first().is_some_and(|first| first.description.contains(text)), "{text}: {violations:?}");
    }
}

#[test]
fn a_start_without_the_wait_is_reported() {
    Puppeteer::after(ms(390), CYCLING()).assert_reported("a start takes 400ms");
}

#[test]
fn too_little_traffic_is_reported() {
    let mut pausing = Puppeteer::new();
    pausing.send(Settings { cycling: false, ..CYCLING() }.command(), ms(32));
    pausing.send(CYCLING().command(), ms(1));
    pausing.assert_reported("the bus was silent for 32");

    let mut without_beacons = Puppeteer::new();
    without_beacons.send(Settings { beacon_ms: 255, ..CYCLING() }.command(), ms(300));
    without_beacons.assert_reported("no BEACON for 250ms");

    let mut without_cycles = Puppeteer::new();
    without_cycles.send(Settings { cycling: false, ..CYCLING() }.command(), ms(1));
    (0..11).for_each(|_| without_cycles.ask(EventCommand::Request, LinkRequest::Poll, 30, ms(20)));
    without_cycles.assert_reported("no OUT or TRG frame for 200ms");
}

#[test]
fn a_window_that_is_too_short_collides() {
    let mut puppeteer = Puppeteer::new();
    puppeteer.admit(ms(1));
    puppeteer.send(Settings { refresh: true, window: Marks(380), ..CYCLING() }.command(), ms(1));
    puppeteer.assert_reported("collision: IN from slave (word-in 0) with TRG from the master");
}

#[test]
fn addressing_a_node_during_its_transition_is_reported() {
    let mut puppeteer = Puppeteer::new();
    puppeteer.admit(Duration::ZERO);
    puppeteer.ask(EventCommand::Request, LinkRequest::Read, 600, ms(2));
    puppeteer.assert_reported("after its STW; 5.4.2 gives 500µs");
}

#[test]
fn a_missing_and_a_late_acknowledgement_are_reported() {
    for (late, text) in [(false, "did not acknowledge"), (true, "table 70 allows 26 to 30")] {
        let mut puppeteer = Puppeteer::new();
        puppeteer.admit(ms(1));
        let envelope = Envelope { dst: NODE, src: MacId::MASTER, sid: 0, extended_sid: 0 };
        let body = Body::Request(Request::new(0x0E, AttributePath::new(1, 1, 1).into(), &[]));
        let words = fragment::split(&Message { envelope, body }, &Profile::default()).remove(0);
        puppeteer.event(Frame::AEvent(Event::request(MacId::MASTER, NODE, words)), 300, ms(1));
        let poll = Frame::BEvent(Event { ack_required: false, ..Event::request(MacId::MASTER, NODE, vec![0x20]) });
        let held = Job::Exchange { frame: poll, window: Marks(500), hold: true, acknowledge: false, chain: late };
        puppeteer.send(held.command(), Duration::ZERO);
        puppeteer.event(
            Frame::AEvent(Event::request(NODE, MacId::MASTER, vec![]).answer(EventCommand::Ack, vec![])),
            30,
            ms(2),
        );
        puppeteer.assert_reported(text);
    }
}

#[test]
fn frames_under_another_wire_profile_are_reported_and_not_understood() {
    let mut settings = CYCLING();
    settings.line.inverted = true;
    let puppeteer = Puppeteer::after(ms(400), settings);
    puppeteer.assert_reported("do the two wire profiles differ?");
    assert_eq!(puppeteer.state(), AccessState::SpeedDetection);
}

#[test]
fn the_sixteenth_cn_frame_faults_a_node_that_is_not_locked() {
    for (locked, last) in [(false, AccessState::CommunicationFault), (true, AccessState::Locked)] {
        let mut puppeteer = Puppeteer::new();
        let standby = StatusWrite { unregistrant: locked, ..StatusWrite::default() };
        puppeteer.ask(EventCommand::RequestNonParticipated, LinkRequest::Write(standby), 300, ms(1));
        for _ in 0..16 {
            assert_ne!(puppeteer.state(), AccessState::CommunicationFault);
            puppeteer.send(Job::Probe { target: CnTarget::NonParticipated, group: NODE }.command(), ms(1));
        }
        assert_eq!(puppeteer.state(), last);
    }
}

#[test]
fn a_node_falls_back_one_state_for_each_200_ms_of_silence() {
    let mut puppeteer = Puppeteer::new();
    puppeteer.admit(ms(1));
    puppeteer.send(Settings { cycling: false, ..CYCLING() }.command(), ms(1));
    let states = [197, 4, 196, 4].map(|step| {
        puppeteer.simulator.run_for(ms(step));
        puppeteer.state()
    });
    assert_eq!(states, [AccessState::Online, AccessState::Offline, AccessState::Offline, AccessState::SpeedDetection]);
}

#[test]
fn online_and_event_only_do_not_change_into_each_other() {
    let mut puppeteer = Puppeteer::new();
    let steps = [(false, false), (true, true), (false, true), (true, false)].map(|(participated, event_only)| {
        let command = if participated { EventCommand::Request } else { EventCommand::RequestNonParticipated };
        puppeteer.ask(
            command,
            LinkRequest::Write(StatusWrite { running: true, event_only, ..Default::default() }),
            300,
            ms(1),
        );
        puppeteer.state()
    });
    assert_eq!(steps, [AccessState::Online, AccessState::Offline, AccessState::EventOnly, AccessState::EventOnly]);
}
