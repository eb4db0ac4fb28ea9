use std::io::{Read, Write};

use softphy::Error;
use softphy::compax::{Client, Request, Settings};
use softphy_sim::Simulator;
use softphy_sim::compax::Plant;
use softphy_tests::cyclic::node;
use softphy_tests::rig::{fault, ms, table};
use softphy_wire::compax::uart::Ninth;

struct Line {
    client: Client,
    simulator: Simulator,
}

/// Drives 7, 12 and 25, of which the last has `keys`; and then `more`.
fn plant(p196: u8, keys: &str, more: &str) -> Simulator {
    let drives = node("saw", 7, "sim.position = 1230.5") + &node("feeder", 12, "") + &node("stacker", 25, keys);
    Simulator::compax(
        &Plant::from_toml(&format!(
            "bus = 'compax'\nprotocol = 'standard'\nrate = 9600\np196 = {p196}\n{drives}{more}"
        ))
        .unwrap(),
    )
}

impl Line {
    fn on(simulator: Simulator, settings: &Settings) -> Self {
        Self { client: Client::simulated(simulator.clone(), settings).unwrap(), simulator }
    }

    fn new(p196: u8, keys: &str, more: &str) -> Self {
        Self::on(plant(p196, keys, more), &Settings::default().p196(p196))
    }

    fn send(&mut self, address: u8, command: &str) -> Result<String, Error> {
        self.client.send(Some(address), &Request::new(command))
    }

    fn done(&self, drive: usize) -> Vec<String> {
        self.simulator.with_drives(|drives| drives.axis(drive).commands.clone())
    }

    fn take_transcript(&self) -> [Vec<u8>; 2] {
        self.simulator.with_drives(|drives| std::mem::take(&mut drives.transcript))
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        assert!(
            std::thread::panicking() || self.simulator.violations().is_empty(),
            "{:?}",
            self.simulator.violations()
        );
    }
}

fn adapter(echo: bool) -> String {
    table("[sim_adapter]", &format!("echo = {echo}"))
}

#[test]
fn the_three_examples_of_8_3_cross_the_line_byte_for_byte() {
    let mut line = Line::new(96, "", "");
    assert_eq!(line.send(12, "POSA7500").unwrap(), "");
    assert_eq!(
        line.take_transcript(),
        [vec![0x31, 0x32, 0x50, 0x4F, 0x53, 0x41, 0x37, 0x35, 0x30, 0x30, 0x0D], vec![0x31, 0x32, 0x0D]]
    );

    assert_eq!(line.send(7, "S1").unwrap(), "S001:   +1230.50 mm");
    let reply = [
        0x37, 0x53, 0x30, 0x30, 0x31, 0x3A, 0x20, 0x20, 0x20, 0x2B, 0x31, 0x32, 0x33, 0x30, 0x2E, 0x35, 0x30, 0x20,
        0x6D, 0x6D, 0x0D,
    ];
    assert_eq!(line.take_transcript(), [vec![0x37, 0x53, 0x31, 0x0D], reply.to_vec()]);

    assert_eq!(line.client.send(Some(25), &Request::new("POSA7500").binary()).unwrap(), "");
    assert_eq!(
        line.take_transcript(),
        [vec![0x32, 0x35, 0x88, 0x41, 0x00, 0x00, 0x00, 0x4C, 0x1D, 0x00, 0x0D], vec![0x32, 0x35, 0x0D]]
    );
    assert_eq!([line.done(1), line.done(2)], [["POSA7500"]; 2]);
}

#[test]
fn every_mode_of_p196_works_with_and_without_an_adapter_that_echoes() {
    for (p196, echo) in (0..128).flat_map(|p196| [(p196, false), (p196, true)]) {
        let mut line = Line::new(p196, "sim.busy = '40ms'", &adapter(echo));
        let replies = [
            line.send(25, "SPEED50?"),
            // 13 is a CR among the data.
            line.client.send(Some(25), &Request::new("POSA13.5").binary()),
            line.send(32, "POSR1,"),
            line.send(25, "POSR-100/"),
            line.send(7, "!"),
            line.send(25, "S1"),
            line.send(7, "S1"),
        ];
        let expected = ["SPEED50?", "", "", "", "", "S001:     -86.50 mm", "S001:   +1231.50 mm"];
        assert_eq!(replies, expected.map(|text| Ok(text.to_owned())), "P196 = {p196}, echo {echo}");
        assert_eq!([line.done(1).len(), line.done(2).len()], [0, 3], "P196 = {p196}, echo {echo}");
    }
}

#[test]
fn without_p196_either_ending_is_read_with_or_without_the_address() {
    for (p196, echo) in [0, 32, 64, 96, 113].into_iter().flat_map(|p196| [(p196, false), (p196, true)]) {
        let mut line = Line::on(plant(p196, "", &adapter(echo)), &Settings::default());
        assert_eq!(
            [line.send(12, "POSA5").unwrap(), line.send(12, "S1").unwrap()],
            ["", "S001:      +5.00 mm"],
            "{p196}"
        );
    }
}

#[test]
fn no_text_is_mistaken_for_flow_control_by_its_bcc() {
    let mut line = Line::new(1 + 8 + 32 + 64, "", "");
    let commands: Vec<_> = (0..200).map(|position| format!("POSA-{position}")).collect();
    commands.iter().for_each(|command| assert_eq!(line.send(12, command).unwrap(), ""));
    assert!(line.done(1) == commands && line.take_transcript()[0].contains(&b' '));
    let refused = line.client.send(Some(12), &Request::new("POSA17").binary());
    assert!(matches!(&refused, Err(Error::Invalid(cause)) if cause.contains("software handshake")), "{refused:?}");
}

#[test]
fn a_motion_command_is_not_repeated_after_a_lost_reply_but_a_query_is() {
    for echo in [false, true] {
        let mut line = Line::new(96, "", &(adapter(echo) + &fault("lost-reply", "node = 'feeder'; for = '1500ms'")));
        for request in [Request::new("POSR10"), Request::new("POSR10").binary(), Request::execute()] {
            let error = line.client.send(Some(12), &request).unwrap_err().to_string();
            assert!(
                error.starts_with("drive 12: no reply")
                    && error.ends_with("not sent again, and may have been carried out"),
                "{error}"
            );
        }
        assert_eq!(line.done(1), ["POSR10"; 3]);
        line.take_transcript();
        assert_eq!(line.send(12, "S1").unwrap(), "S001:     +30.00 mm");
        assert!(line.take_transcript()[0].starts_with(b"12S1\r12S1\r"));
    }
}

#[test]
fn an_adapters_echo_is_never_taken_for_a_drive_that_is_not_there() {
    let mut line = Line::new(96, "", &adapter(true));
    assert!(line.send(3, "POSA1?").unwrap_err().to_string().ends_with("`POSA1?` was not sent"));
    assert!(matches!(line.send(3, "POSA1?"), Err(Error::NoResponse { .. })));
}

#[test]
fn a_late_reply_does_not_acknowledge_the_next_command() {
    let mut line = Line::new(32, "sim.delay = '300ms'", "");
    assert!(line.send(25, "POSA1").is_err());
    assert!(matches!(line.send(3, "POSA1"), Err(Error::NoResponse { .. })));

    // Nor that of the next program.
    let simulator = plant(32, "sim.delay = '300ms'", "");
    for address in [25, 3] {
        let result = Line::on(simulator.clone(), &Settings::default().p196(32)).send(address, "POSA1");
        assert!(matches!(result, Err(Error::NoResponse { .. })), "{address}: {result:?}");
    }
}

#[test]
fn on_a_noisy_line_with_a_bcc_no_reply_is_wrong_and_no_move_is_made_twice() {
    let mut line = Line::new(8 + 16 + 96, "", &fault("bit-errors", "probability = 0.002"));
    let results: Vec<_> =
        (1000..1200).map(|position| (format!("POSA{position}"), line.send(12, &format!("POSA{position}")))).collect();
    let done = line.done(1);
    assert!(done.is_sorted_by(|first, second| first < second));
    for (command, result) in &results {
        match result {
            Ok(reply) => assert!(reply.is_empty() && done.contains(command), "{command}"),
            Err(Error::DriveError { .. }) => assert!(!done.contains(command), "{command}"),
            Err(error) => assert!(matches!(error, Error::NoResponse { .. }), "{error}"),
        }
    }
    let named = |name: &str| {
        results.iter().any(|(_, result)| result.as_ref().is_err_and(|error| error.to_string().contains(name)))
    };
    assert!(named("drive 12 answered E72, BCC error") && named("its BCC is wrong") && done.len() > 120);
}

/// Changes what the client writes, as a bad adapter would.
#[derive(Clone)]
struct Spoiler(Simulator, fn(&mut Simulator, &[u8]));

impl Read for Spoiler {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Spoiler {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        (self.1)(&mut self.0, bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn errors_e70_to_e73_are_given_by_name() {
    type Spoil = fn(&mut Simulator, &[u8]);
    let cases: [(u8, Spoil, &str); 4] = [
        (
            6,
            |port, bytes| {
                port.set_parity(Ninth::Odd);
                port.write_all(bytes).unwrap();
                port.set_parity(Ninth::Even);
            },
            "E70, parity error",
        ),
        (0, |port, bytes| port.write_all(&[&bytes[..3], &[b' '; 40], &bytes[3..]].concat()).unwrap(), "E71, overflow"),
        (8, |port, bytes| port.write_all(&[&bytes[..3], b" ", &bytes[3..]].concat()).unwrap(), "E72, BCC error"),
        (16, |port, bytes| port.write_all(&bytes[..5]).unwrap(), "E73, timeout"),
    ];
    for (p196, spoil, name) in cases {
        let simulator = plant(96 + p196, "", "");
        let mut client =
            Client::simulated(Spoiler(simulator.clone(), spoil), &Settings::default().p196(96 + p196)).unwrap();
        let error = client.send(Some(12), &Request::new("POSA1")).unwrap_err();
        assert!(error.to_string().starts_with(&format!("drive 12 answered {name}")), "{error}");
        assert!(simulator.with_drives(|drives| drives.axis(1).commands.is_empty()));
    }
}

#[test]
fn rs232_needs_no_address_and_a_port_that_goes_is_named() {
    let file = "bus = 'compax'\nprotocol = 'standard'\nrate = 4800\nsim_adapter.rs232 = true".to_owned()
        + &node("only", 1, "")
        + &fault("port-gone", "at = '200ms'");
    let mut line = Line::on(Simulator::compax(&Plant::from_toml(&file).unwrap()), &Settings::default().baud(4800));
    assert_eq!(line.client.send(None, &Request::new("S1")).unwrap(), "S001:      +0.00 mm");
    line.simulator.run_for(ms(200));
    assert!(matches!(line.client.send(None, &Request::new("POSA1")), Err(Error::PortFailed { .. })));
}

#[test]
fn probing_finds_each_drive_once_and_names_an_address_that_two_have() {
    let mut line = Line::new(0, "", &node("twin", 25, "sim.position = 9; sim.delay = '2500us'"));
    let found: Vec<_> = (1..32)
        .filter_map(|address| line.client.probe(Some(address)).transpose().map(|it| (address, it.is_ok())))
        .collect();
    assert_eq!(found, [(7, true), (12, true), (25, false)]);
}

/// Answers the first request with these bytes.
#[derive(Clone)]
struct Script(std::sync::Arc<std::sync::Mutex<(bool, &'static [u8])>>);

impl Read for Script {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let (is_asked, reply) = &mut *self.0.lock().unwrap();
        if *is_asked && !reply.is_empty() {
            reply.read(&mut buffer[..1])
        } else {
            Err(std::io::ErrorKind::TimedOut.into())
        }
    }
}

impl Write for Script {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().0 = true;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn what_is_not_this_drives_reply_to_this_request_is_no_success() {
    let cases = [
        (None, 12, "POSA7500", &b"12POA7500\r"[..], "heard the request differently"),
        (None, 12, "POSA7500", b"12S001: +1\r", "it has data"),
        (None, 12, "POSA7500", b"7S001: +1\r", "an address that was not expected"),
        (None, 12, "POSA7500", b"7\r", "no good reply"),
        (Some(32), 12, "POSA7500", b"12E72\r", "an address that was not expected"),
        (Some(97), 12, "POSA7500", b"\x1112POSA7500\r12E55\r", "answered E55"),
        (None, 12, "GO", b"12GN\r", "heard the request differently"),
        (Some(96), 1, "S1", b"12S001: +1\r", "`S1`"),
        (Some(96), 12, "!?", b"12!?\r", "cannot have the echo option"),
    ];
    for (p196, address, command, reply, cause) in cases {
        let settings = p196.into_iter().fold(Settings::default(), Settings::p196);
        let mut client = Client::simulated(Script(std::sync::Arc::new((false, reply).into())), &settings).unwrap();
        let result = client.send(Some(address), &Request::new(command));
        assert!(result.as_ref().is_err_and(|error| error.to_string().contains(cause)), "{reply:?}: {result:?}");
    }
}

#[test]
fn an_echo_that_has_lost_its_address_is_no_drive() {
    let script = Script(std::sync::Arc::new((false, &b"S1\r"[..]).into()));
    let result = Client::simulated(script, &Settings::default()).unwrap().send(Some(1), &Request::new("S1"));
    assert!(matches!(result, Err(Error::NoResponse { .. })), "{result:?}");
}

#[test]
fn without_p196_an_error_that_follows_the_drives_echo_is_not_lost() {
    let drive: fn(&mut Simulator, &[u8]) = |port, bytes| {
        port.write_all(bytes).unwrap();
        if bytes.contains(&b'?') {
            port.run_for(ms(25));
            port.write_all(b"12NONSENSE\r").unwrap();
        }
    };
    let mut client = Client::simulated(Spoiler(plant(96, "", ""), drive), &Settings::default()).unwrap();
    let result = client.send(Some(12), &Request::new("POSA1?"));
    assert!(matches!(result, Err(Error::DriveError { number: 60, .. })), "{result:?}");
}

#[test]
fn without_p196_the_handshake_is_taken_to_be_on() {
    let mut line = Line::on(plant(97, "sim.busy = '100ms'", ""), &Settings::default());
    ["POSA1", "POSA2"].into_iter().for_each(|command| assert_eq!(line.send(25, command).unwrap(), ""));
    let refused = line.client.send(Some(25), &Request::new("POSA17").binary());
    assert!(matches!(&refused, Err(Error::Invalid(cause)) if cause.contains("software handshake")), "{refused:?}");
    assert_eq!(line.done(2), ["POSA1", "POSA2"]);
}

#[test]
fn the_line_is_left_only_after_xon() {
    let simulator = plant(97, "sim.busy = '300ms'", "");
    for _ in 0..2 {
        Line::on(simulator.clone(), &Settings::default().p196(97)).send(25, "POSR1").unwrap();
    }
    assert!(simulator.now() > ms(600));
}
