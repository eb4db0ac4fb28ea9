//! The referee holds every run here to the duty cycle and to tables 3 and 4.

use softphy_tests::cyclic::{node, seriplex, seriplex_file};
use softphy_tests::rig::{ms, table};
use softphy_wire::seriplex::{Clock, Damage, Operation, Rate, board};

/// The formula of 4.2, in seconds.
fn frame_period(mode: u32, length: u32, hertz: u32) -> f64 {
    f64::from(mode * length + if hertz > 100_000 { 16 } else { 8 }) / f64::from(hertz)
}

#[test]
fn the_frame_period_is_that_of_the_formula_within_half_a_clock_period() {
    let cases = [
        (1, 16, 10_000),
        (2, 32, 12_000),
        (1, 256, 64_000),
        (2, 48, 100_000),
        (1, 16, 100_001),
        (2, 256, 167_000),
        (2, 256, 192_000),
        (2, 256, 199_833),
        (1, 16, 200_000),
    ];
    for (mode, length, hertz) in cases {
        let name = if mode == 1 { "peer-to-peer" } else { "master-slave" };
        let rig = seriplex(&seriplex_file(name, &hertz.to_string(), &format!("frame_length = {length}")));
        let starts = || rig.simulator.with_cable(|cable| cable.frame_starts());
        rig.until(ms(40), || starts().len() >= 3);
        for pair in starts().windows(2) {
            let error = (pair[1] - pair[0]).as_secs_f64() - frame_period(mode, length, hertz);
            assert!(error.abs() < 0.5 / f64::from(hertz), "{name}, {length} at {hertz}: {error} s");
        }
    }
}

#[test]
fn no_rate_rounds_the_longest_frame_by_half_a_period() {
    for hertz in 10_000..=200_000 {
        let clock =
            Clock { operation: Operation::MasterSlave, rate: Rate::from_hertz(hertz).unwrap(), frame_length: 256 };
        let timing = board::timing(clock, true);
        let period = ((timing & 0x1FFF) + (timing >> 13 & 0x1FFF)) as f64 / 120e6;
        assert!(
            (period * f64::from(hertz) - 1.0).abs() * frame_period(2, 256, hertz) < 0.5 / f64::from(hertz),
            "{hertz}"
        );
    }
}

#[test]
fn it_starts_with_a_lone_pulse_a_halt_and_four_empty_frames() {
    let rig = seriplex(
        &(seriplex_file("peer-to-peer", "100k", "")
            + &table("[master]", "stop_on_error = false")
            + &node("lamps", 8, "outputs = 8; initial = 0xFF")),
    )
    .online();
    let heard: Vec<_> = rig.master.traffic().iter().map(|item| item.frame().unwrap().clone()).collect();
    assert_eq!((heard[0].frame.0.len(), heard[0].damage), (1, Some(Damage::ClockStopped)));
    assert!(heard[1].time - heard[0].time > ms(3));
    let frames: Vec<_> = heard[1..6].iter().map(|it| (it.frame.to_octets(), it.damage)).collect();
    assert_eq!(frames[..4], vec![(vec![0, 0], None); 4]);
    assert_eq!(frames[4], (vec![0, 0xFF], None));
    assert_eq!(heard[5].kilohertz(), Some(100.0));
}

#[test]
fn channels_are_scanned_in_the_order_that_was_chosen() {
    let nodes: String =
        [2, 5, 8].map(|channel| node(&format!("n{channel}"), 16, &format!("inputs = 1; channel = {channel}"))).concat();
    for (keys, order) in
        [("", &[2, 5, 8][..]), ("priority = 5", &[5, 2, 5, 8]), ("scan = [8, 8, 0, 2, 5]", &[8, 8, 0, 2, 5])]
    {
        let rig = seriplex(&(seriplex_file("master-slave", "200k", keys) + &nodes)).online();
        rig.master.wait(ms(4)).unwrap();
        let traffic = rig.master.traffic();
        let channels: Vec<_> =
            traffic[1..].iter().map(|item| item.frame().unwrap().frame.channel(Operation::MasterSlave)).collect();
        let expected: Vec<u8> = order.iter().copied().cycle().take(channels.len()).collect();
        assert!(channels.len() > 14 && channels[4..] == expected[4..], "{keys}: {channels:?}");
    }
}
