//! Debounce, data echo and CDR (5.8.6).

use softphy::segment::Segment;
use softphy::seriplex::{EventKind, Master, Mode, NodeState, Operation};
use softphy_tests::cyclic::{Rig, node, seriplex, seriplex_file};
use softphy_tests::rig::{fault, ms, table};
use softphy_wire::seriplex::{Side, cdr};

fn file(checks: &str, nodes: &str) -> String {
    seriplex_file("master-slave", "200k", "") + &table("[checks]", checks) + nodes
}

/// Has noise pull a pulse low in several frames in a row, and returns a node's input and freshness in each cycle since.
fn strike(rig: &Rig<Master>, pulse: usize, frames: usize, name: &str) -> Vec<(u16, bool)> {
    let mut position = 0;
    while rig.master.next_cycle(&mut position).is_some() {}
    rig.simulator.with_cable(|cable| (0..frames).for_each(|_| cable.strike(pulse)));
    rig.master.wait(ms(7)).unwrap();
    let cycles = std::iter::from_fn(|| rig.master.next_cycle(&mut position));
    cycles.map(|inputs| (inputs.words(name).unwrap()[0], inputs.is_fresh(name).unwrap())).collect()
}

#[test]
fn the_example_of_5_6_6_3_has_check_byte_b7_on_the_line() {
    assert_eq!(cdr::check_byte(163, 32, 3, Operation::MasterSlave, Side::Output), 0xB7);
    let rig = seriplex(&file("", &node("out", 32, "outputs = 8; channel = 3; cdr = true; initial = 163"))).online();
    rig.until(ms(5), || rig.output(0) == 163);
    rig.master.wait(ms(2)).unwrap();
    let frame = rig.master.traffic().pop().unwrap().frame().unwrap().frame.clone();
    let octet = |first: usize| (0..8).map(|bit| u8::from(frame.0[2 * (first + bit) + 1]) << bit).sum::<u8>();
    assert_eq!([octet(1), octet(32), octet(48)], [0xC3, 163, 0xB7]);
}

#[test]
fn the_simulated_devices_accept_the_check_bytes_at_every_address_of_table_6() {
    let addresses = [32, 40, 64, 72, 96, 104, 128, 136, 160, 168, 192, 200, 224, 232];
    let device = |address: u16| {
        node(
            &format!("a{address}"),
            address,
            &format!("inputs = 8; outputs = 8; cdr = true; initial = {address}; sim.loopback = true"),
        )
    };
    let rig = seriplex(&file("", &addresses.map(device).concat())).online();
    rig.master.wait(ms(10)).unwrap();
    let inputs = rig.master.inputs().unwrap();
    assert_eq!(addresses.map(|address| inputs.words(&format!("a{address}")).unwrap()[0]), addresses);
}

#[test]
fn a_debounced_input_ignores_a_pulse_that_is_one_frame_too_short() {
    for length in [2, 3] {
        let rig =
            seriplex(&file("", &node("switch", 16, &format!("inputs = 2; debounce = {length}; sim.input = 0b10"))))
                .online();
        let frames_on =
            |frames| strike(&rig, 32, frames, "switch").iter().filter(|&&seen| seen != (0b10, true)).count();
        assert_eq!([frames_on(length - 1), frames_on(length)], [0, length]);
    }
}

#[test]
fn a_cdr_error_halts_the_clock_at_once_until_outputs_are_asked_for() {
    let rig = seriplex(&file(
        "",
        &(node("oven", 32, "inputs = 16; cdr = true; sim.input = 0x0700")
            + &node("lamp", 16, "outputs = 1; initial = 1")),
    ))
    .online();
    rig.until(ms(5), || rig.output(1) == 1);
    assert!(strike(&rig, 64, 1, "oven").iter().all(|&(word, _)| word == 0x0700));
    assert!(rig.said(EventKind::NodeFailed).starts_with("oven (address 32): its inputs fail their CDR check"));
    let frames = || rig.simulator.with_cable(|cable| cable.frame_starts().len());
    let before = frames();
    rig.master.wait(ms(15)).unwrap();
    assert_eq!((rig.output(1), frames(), rig.master.status().mode), (0, before, Mode::Idle));
    assert!(rig.master.is_online().is_err() && !rig.master.inputs().unwrap().is_fresh("oven").unwrap());

    rig.master.set_mode(Mode::Run).unwrap();
    rig.master.wait_online().unwrap();
    rig.until(ms(5), || rig.output(1) == 1);
}

#[test]
fn ride_through_holds_the_last_good_value_and_one_error_more_is_a_fault() {
    let keys = "ride_through = 3; halt_on_input_cdr = false";
    let rig = seriplex(&file(keys, &node("oven", 32, "inputs = 16; cdr = true; sim.input = 0x0700"))).online();
    let seen = strike(&rig, 64, 3, "oven");
    assert_eq!(seen.iter().filter(|&&it| it != (0x0700, true)).collect::<Vec<_>>(), [&(0x0700, false); 3]);
    assert_eq!((rig.master.nodes()[0].error_counter, rig.master.status().mode), (3, Mode::Run));

    assert_eq!(strike(&rig, 64, 4, "oven").last(), Some(&(0x0700, true)));
    assert!(rig.said(EventKind::OutputsStopped).contains("oven (address 32) has failed"));
    assert_eq!((rig.master.nodes()[0].state, rig.master.status().mode), (NodeState::Online, Mode::Idle));
}

#[test]
fn an_output_device_reports_its_cdr_error_on_input_9() {
    let nodes = |keys| {
        node("valve", 32, &format!("outputs = 8; cdr = true; initial = 0x10; {keys}"))
            + &node("switch", 16, "inputs = 1")
    };
    for (keys, mode) in [("sim.ride_through = 1", Mode::Run), ("", Mode::Idle)] {
        let rig = seriplex(&file("read_back = false", &nodes(keys))).online();
        rig.until(ms(5), || rig.output(0) == 0x10);
        strike(&rig, 65, 1, "switch");
        assert_eq!(rig.said(EventKind::NodeFailed).contains("CDR error on input 9"), mode == Mode::Idle);
        assert_eq!((rig.master.status().mode, rig.output(0)), (mode, if mode == Mode::Run { 0x10 } else { 0 }));
    }
}

#[test]
fn outputs_do_not_start_before_input_9_has_been_read() {
    let rig = seriplex(
        &(seriplex_file("master-slave", "200k", "scan = [0, 1, 2, 3, 4, 5, 6, 7]")
            + &node("valve", 32, "outputs = 8; channel = 6; cdr = true")
            + &node("lamp", 16, "outputs = 1; initial = 1")),
    );
    rig.simulator.with_cable(|cable| (0..100).for_each(|_| cable.strike(2 * 9)));
    assert!(rig.master.wait_online().unwrap_err().to_string().contains("CDR error on input 9"));
    assert_eq!(rig.said(EventKind::Running), "");
}

#[test]
fn an_echo_keeps_up_with_a_busy_output_and_shows_a_device_that_has_gone() {
    let nodes = node("horn", 16, "outputs = 2; echo = 24; echo_inverted = true")
        + &fault("unplug", "node = 'horn'; at = '35ms'");
    let rig = seriplex(&file("", &nodes)).online();
    for step in 0..15 {
        rig.master.set_output("horn", &[step % 4]).unwrap();
        rig.master.wait(ms(1) / 2).unwrap();
    }
    assert_eq!(rig.master.is_online(), Ok(true));
    rig.until(ms(20), || rig.master.is_online().is_err());
    assert!(
        rig.simulator.now() > ms(35)
            && rig.said(EventKind::NodeFailed).starts_with("horn (address 16): the echo of its output 0 is wrong")
    );
}
