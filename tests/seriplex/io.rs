use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use softphy::seriplex::Mode;
use softphy_tests::cyclic::{node, seriplex, seriplex_file};
use softphy_tests::rig::{ms, table};

#[test]
fn all_7680_multiplexed_bits_arrive_as_ones_and_as_zeros() {
    let places: Vec<(u16, u16)> = (0..16).flat_map(|channel| (1..16).map(move |word| (channel, 16 * word))).collect();
    let names: Vec<_> = places.iter().map(|(channel, address)| format!("c{channel}a{address}")).collect();
    let device = |(&(channel, address), name): (_, &String)| {
        node(name, address, &format!("channel = {channel}; inputs = 16; outputs = 16"))
    };
    let rig = seriplex(
        &(seriplex_file("master-slave", "200k", "") + &places.iter().zip(&names).map(device).collect::<String>()),
    )
    .online();

    let mut random = ChaCha8Rng::seed_from_u64(8);
    let patterns: Vec<[u16; 2]> = names.iter().map(|_| random.random()).collect();
    assert_eq!(patterns.len() * 2 * 16, 7680);
    for flip in [0, u16::MAX] {
        let words: Vec<_> = patterns.iter().map(|pattern| pattern.map(|word| [word ^ flip])).collect();
        rig.master
            .set_outputs(
                &names.iter().zip(&words).map(|(name, [_, output])| (&name[..], &output[..])).collect::<Vec<_>>(),
            )
            .unwrap();
        rig.simulator.with_cable(|cable| {
            words.iter().enumerate().for_each(|(device, [input, _])| cable.set_inputs(device, input))
        });
        rig.master.wait(ms(50)).unwrap();
        let inputs = rig.master.inputs().unwrap();
        for (device, (name, [input, output])) in names.iter().zip(&words).enumerate() {
            assert_eq!((inputs.words(name).unwrap(), inputs.is_fresh(name).unwrap()), (&input[..], true), "{name}");
            assert_eq!(rig.output(device), output[0], "{name}");
        }
    }
}

#[test]
fn a_wide_value_that_changes_all_the_time_is_never_seen_half_changed() {
    // Its image takes three commands, and a twentieth of those is lost.
    let file = seriplex_file("master-slave", "200k", "scan = [0, 1, 2, 3, 4, 5, 6, 7]")
        + &node("wide", 16, "inputs = 240; outputs = 240; sim.loopback = true")
        + &softphy_tests::rig::fault("link-corrupt", "probability = 0.0002; at = '30ms'");
    let rig = seriplex(&file).online();
    let mut seen = std::collections::BTreeSet::new();
    for step in 1..80 {
        rig.master.set_output("wide", &[step * 0x0101; 15]).unwrap();
        rig.master.wait(ms(1)).unwrap();
        let outputs = rig.simulator.with_cable(|cable| cable.outputs(0));
        let inputs = softphy::segment::Segment::latest_inputs(&rig.master).words("wide").unwrap().to_vec();
        assert!(outputs == [outputs[0]; 15] && inputs == [inputs[0]; 15], "{outputs:x?} {inputs:x?}");
        assert!(seen.last().is_none_or(|&last| outputs[0] >= last), "an older image has come back");
        seen.insert(outputs[0]);
    }
    assert!(seen.len() > 15 && rig.master.status().link_errors > 3, "{seen:?} {:?}", rig.master.status());
}

#[test]
fn the_board_passes_inputs_through_with_no_word_from_the_host_but_not_while_idle() {
    let file = seriplex_file("master-slave", "200k", "")
        + &node("buttons", 17, "inputs = 5; sim.input = 0b10110")
        + &node("lamps", 17, "outputs = 4; pass_through = true")
        + &node("dial", 32, "inputs = 16; channel = 9; cdr = true; sim.input = 0x1234")
        + &node("display", 32, "outputs = 16; channel = 9; cdr = true; pass_through = true");
    let rig = seriplex(&file).online();
    rig.until(ms(5), || [rig.output(1), rig.output(3)] == [0b0110, 0x1234]);

    rig.simulator
        .with_cable(|cable| [(0, 0b1001), (2, 0xFEDC)].map(|(device, word)| cable.set_inputs(device, &[word])));
    rig.simulator.run_for(ms(2));
    assert_eq!([rig.output(1), rig.output(3)], [0b1001, 0xFEDC]);

    assert!(rig.master.set_output("lamps", &[1]).is_err());
    rig.master.set_mode(Mode::Idle).unwrap();
    rig.until(ms(5), || [rig.output(1), rig.output(3)] == [0, 0]);
    assert_eq!(rig.master.is_online(), Ok(true));
}

#[test]
fn peers_drive_each_other_only_while_outputs_run() {
    let file = seriplex_file("peer-to-peer", "100k", "")
        + &table("[master]", "manual_start = true")
        + &node("left", 16, "inputs = 2; sim.input = 0b01")
        + &node("right", 16, "inputs = 2; sim.input = 0b10")
        + &node("lamps", 16, "outputs = 2")
        + &node("dial", 32, "inputs = 12; cdr = true; sim.input = 0xABC")
        + &node("display", 32, "outputs = 12; cdr = true")
        + &node("horn", 20, "outputs = 1; initial = 1; echo = 21");
    let rig = seriplex(&file).online();
    let outputs = || [2, 4, 5].map(|device| rig.output(device));
    rig.master.wait(ms(12)).unwrap();
    assert_eq!((outputs(), rig.master.traffic().len()), ([0; 3], 0));

    rig.master.set_mode(Mode::Run).unwrap();
    rig.master.wait_online().unwrap();
    rig.master.wait(ms(3)).unwrap();
    let inputs = rig.master.inputs().unwrap();
    assert_eq!(
        (outputs(), inputs.words("left").unwrap(), inputs.words("dial").unwrap()),
        ([0b11, 0xABC, 1], &[0b11][..], &[0xABC][..])
    );

    rig.master.set_mode(Mode::Idle).unwrap();
    rig.until(ms(4), || outputs() == [0; 3]);
    rig.until(ms(15), || !rig.master.inputs().unwrap().is_fresh("left").unwrap());
}
