use softphy::segment::Segment;
use softphy::seriplex::{EventKind, Master, Mode};
use softphy::{Error, Port};
use softphy_sim::Simulator;
use softphy_sim::seriplex::Plant;
use softphy_tests::cyclic::{Rig, node, seriplex, seriplex_file};
use softphy_tests::rig::{fault, ms, table};

const LINE_FAULTS: [(&str, &str); 6] = [
    ("data-stuck-low", "the data line is stuck low"),
    ("data-stuck-high", "the data line is stuck high"),
    ("slow-data", "rises too slowly"),
    ("clock-stuck-low", "the clock line is stuck low"),
    ("clock-stuck-high", "the clock line is stuck high"),
    ("clock-to-data", "line is stuck low"),
];

fn file(mode: &str, more: &str) -> String {
    seriplex_file(mode, "100k", "")
        + &node("valves", 16, "outputs = 8; initial = 0x5A")
        + &node("sensors", 24, "inputs = 8; sim.input = 0x81")
        + more
}

fn running(mode: &str, more: &str) -> Rig<Master> {
    let rig = seriplex(&file(mode, more)).online();
    rig.until(ms(5), || rig.output(0) == 0x5A);
    rig
}

fn every_line_fault_ends_in_the_default_state(mode: &str) {
    for (index, (kind, cause)) in LINE_FAULTS.into_iter().enumerate() {
        // Each begins at another point of a frame.
        let keys = format!("at = '{}us'; for = '6ms'", 20_000 + 130 * index);
        let rig = running(mode, &(table("[checks]", "restart = '4ms'") + &fault(kind, &keys)));
        rig.run_to(ms(19));
        // The host is away, so this is the board's doing.
        for _ in 0..50 {
            rig.simulator.run_for(ms(1) / 10);
            assert!([0x5A, 0].contains(&rig.output(0)), "{kind}: {:#x}", rig.output(0));
        }
        assert_eq!(rig.output(0), 0, "{kind}");

        rig.until(ms(30), || {
            let inputs = rig.master.latest_inputs();
            assert_eq!((rig.output(0), inputs.words("sensors").unwrap()), (0, &[0x81][..]), "{kind}");
            rig.simulator.now() > ms(46)
        });
        assert!(
            rig.said(EventKind::BusFault).lines().next().unwrap().contains(cause),
            "{kind}: {}",
            rig.said(EventKind::BusFault)
        );
        assert_eq!(rig.master.status().mode, Mode::Idle, "{kind}");
        rig.master.set_mode(Mode::Run).unwrap();
        rig.until(ms(20), || rig.output(0) == 0x5A);
    }
}

#[test]
fn every_line_fault_leaves_a_masters_outputs_in_their_default_state() {
    every_line_fault_ends_in_the_default_state("master-slave");
}

#[test]
fn every_line_fault_leaves_peers_in_their_default_state() {
    every_line_fault_ends_in_the_default_state("peer-to-peer");
}

/// The referee counts the edges of 5.10.
#[test]
fn no_number_of_restarts_puts_devices_into_programming_mode() {
    for kinds in [&["clock-stuck-high"][..], &["slow-data"], &["slow-data", "clock-stuck-high"]] {
        let faults: String = kinds.iter().map(|kind| fault(kind, "")).collect();
        let rig = seriplex(&file("master-slave", &(table("[checks]", "restart = '2ms'") + &faults)));
        assert!(matches!(rig.master.wait_online(), Err(Error::NotOnline { .. })));
        rig.until(ms(250), || rig.master.status().line_errors > 17);
        assert!(rig.master.traffic().iter().all(|item| item.frame().unwrap().frame.0.len() <= 1));
    }
}

#[test]
fn a_frame_with_an_output_that_noise_has_changed_is_never_acted_on() {
    for (read_back, expected) in [(true, 0), (false, 0x5B)] {
        let rig = running("master-slave", &table("[checks]", &format!("read_back = {read_back}")));
        rig.simulator.with_cable(|cable| cable.strike(2 * 16 + 1));
        let step = || {
            rig.simulator.run_for(ms(1) / 10);
            rig.output(0)
        };
        assert_eq!(std::iter::repeat_with(step).take(40).find(|&output| output != 0x5A), Some(expected));
    }
}

fn two_channels(more: &str) -> String {
    seriplex_file("peer-to-peer", "200k", "")
        + &node("first", 16, "outputs = 8; channel = 0; initial = 0x11")
        + &node("second", 16, "outputs = 8; channel = 1; initial = 0x22")
        + &node("sensors", 32, "inputs = 8; channel = 0")
        + more
}

#[test]
fn no_peer_takes_the_outputs_of_another_channel_for_noise_in_the_channel_number() {
    let rig = seriplex(&two_channels("")).online();
    rig.until(ms(5), || [rig.output(0), rig.output(1)] == [0x11, 0x22]);
    rig.simulator.with_cable(|cable| [1, 1].map(|pulse| cable.strike(pulse)));
    for _ in 0..40 {
        rig.simulator.run_for(ms(1) / 10);
        assert_ne!(rig.output(1), 0x11);
    }
    rig.until(ms(5), || rig.said(EventKind::BusFault).contains("did not carry the outputs"));
}

#[test]
fn a_channel_that_stops_coming_goes_stale_and_then_halts_the_clock() {
    let more = table("[checks]", "read_back = false") + &table("[master]", "stop_on_error = false");
    let rig = seriplex(&two_channels(&more)).online();
    rig.until(ms(5), || rig.output(0) == 0x11);
    let mut position = 0;
    while rig.master.next_cycle(&mut position).is_some() {}
    rig.simulator.with_cable(|cable| (0..100).for_each(|_| cable.strike(1)));
    rig.until(ms(8), || rig.output(0) == 0);

    let cycles = std::iter::from_fn(|| rig.master.next_cycle(&mut position));
    let stale = cycles.filter(|inputs| !inputs.is_fresh("sensors").unwrap()).count();
    assert!(stale >= 5, "{stale}");
    assert!(rig.master.is_online().unwrap_err().to_string().contains("no good frame of channel 0 comes"));
    assert_eq!(rig.master.status().mode, Mode::Idle);
}

#[test]
fn a_device_that_spoils_every_frames_complement_fails_the_bus() {
    let rig = seriplex(
        &(seriplex_file("peer-to-peer", "200k", "") + &node("dial", 32, "inputs = 8; channel = 1; cdr = true")),
    );
    rig.simulator.with_cable(|cable| (0..100).for_each(|_| cable.strike(5)));
    rig.until(ms(25), || rig.master.is_online().is_err());
    assert!(rig.said(EventKind::BusFault).ends_with("comes: a frame's channel and its complement differed\n"));
}

#[test]
#[ignore = "`make test-long` runs it"]
fn outputs_that_are_asked_for_during_a_long_halt_start_after_it() {
    let more = table("[checks]", "restart = '180ms'") + &fault("data-stuck-low", "at = '20ms'; for = '2ms'");
    let rig = running("master-slave", &more);
    rig.run_to(ms(25));
    rig.master.set_mode(Mode::Run).unwrap();
    rig.master.wait_online().unwrap();
    rig.until(ms(5), || rig.output(0) == 0x5A);
}

#[test]
fn without_stop_on_error_outputs_come_back_with_the_line() {
    let more = table("[master]", "stop_on_error = false")
        + &table("[checks]", "restart = '4ms'")
        + &fault("data-stuck-low", "at = '20ms'; for = '2ms'");
    let rig = running("master-slave", &more);
    rig.until(ms(10), || rig.output(0) == 0);
    rig.until(ms(25), || rig.output(0) == 0x5A);
}

fn outputs_stay_off_until_they_are_asked_for(kind: &str, lasts: &str, reason: &str) {
    let rig = running(
        "master-slave",
        &(table("[master]", "watchdog = '20ms'") + &fault(kind, &format!("at = '20ms'; for = '{lasts}'"))),
    );
    rig.run_to(ms(19));
    rig.simulator.run_for(ms(24));
    rig.until(ms(900), || {
        assert_eq!(rig.output(0), 0, "{kind}");
        rig.said(EventKind::NodeJoined).lines().count() == 4
    });
    assert!(rig.said(EventKind::OutputsStopped).contains(reason), "{kind}");
    rig.master.set_mode(Mode::Run).unwrap();
    rig.until(ms(5), || rig.output(0) == 0x5A);
}

#[test]
fn the_board_halts_the_clock_for_a_host_that_stalls() {
    outputs_stay_off_until_they_are_asked_for("host-stall", "30ms", "the board's 20ms watchdog ran out");
}

#[test]
#[ignore = "`make test-long` runs it"]
fn outputs_do_not_come_back_with_a_lost_board() {
    outputs_stay_off_until_they_are_asked_for("port-gone", "130ms", "the board was lost");
    outputs_stay_off_until_they_are_asked_for("board-reset", "1ms", "the board was lost");
}

#[test]
fn an_application_that_hangs_or_stops_leaves_the_outputs_off() {
    let rig = running("master-slave", &table("[master]", "application_watchdog = '10ms'"));
    rig.until(ms(15), || rig.output(0) == 0);
    assert!(rig.said(EventKind::OutputsStopped).contains("the application's 10ms watchdog"));

    let rig = running("peer-to-peer", "");
    rig.master.stop().unwrap();
    assert_eq!((rig.output(0), rig.master.set_output("valves", &[1])), (0, Err(Error::Stopped)));
}

#[test]
fn it_never_drives_against_another_clock_source() {
    let plant = Plant::from_toml(&file("master-slave", "")).unwrap();
    let simulator = Simulator::seriplex(&plant);
    simulator.with_cable(|cable| cable.add_other_master(&plant));
    let rig = Rig { master: Master::start(Port::simulated(simulator.clone()), plant.network()).unwrap(), simulator };
    assert!(rig.master.wait_online().unwrap_err().to_string().contains("another clock source is running"));
    rig.master.wait(ms(15)).unwrap();
}

#[test]
fn outputs_that_a_fault_has_kept_from_starting_do_not_start_when_it_clears() {
    let rig = seriplex(&file(
        "master-slave",
        &(table("[checks]", "restart = '4ms'") + &fault("data-stuck-low", "for = '12ms'")),
    ));
    assert!(rig.master.wait_online().is_err());
    rig.until(ms(40), || rig.master.is_online() == Ok(true));
    rig.master.wait(ms(5)).unwrap();
    assert_eq!((rig.output(0), rig.master.status().mode), (0, Mode::Idle));
}

#[test]
fn between_peers_too_the_applications_outputs_wait_for_every_node() {
    let rig = seriplex(&file(
        "peer-to-peer",
        &(node("dial", 32, "inputs = 8; cdr = true") + &fault("unplug", "node = 'dial'")),
    ));
    assert!(rig.master.wait_online().is_err());
    rig.master.wait(ms(5)).unwrap();
    let traffic = rig.master.traffic();
    assert!(
        traffic.len() > 7
            && traffic.iter().all(|item| item.frame().unwrap().frame.0.iter().skip(16).take(8).all(|&bit| !bit))
    );
}

#[test]
fn a_stall_during_a_fault_is_not_forgiven_with_it() {
    let policy = table("[master]", "stop_on_error = false; watchdog = '20ms'") + &table("[checks]", "restart = '10ms'");
    let rig = running(
        "master-slave",
        &(policy
            + &fault("data-stuck-low", "at = '20ms'; for = '2ms'")
            + &fault("host-stall", "at = '26ms'; for = '30ms'")),
    );
    rig.run_to(ms(25));
    rig.until(ms(70), || {
        assert_eq!(rig.output(0), 0);
        rig.simulator.now() > ms(85)
    });
    assert_eq!(rig.master.is_online(), Ok(true));
}
