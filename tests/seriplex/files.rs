use softphy::seriplex::Network;
use softphy_tests::cyclic::{node, seriplex_file};
use softphy_wire::seriplex::network::Response;

#[test]
fn a_node_that_breaks_a_rule_is_named_with_its_line() {
    let cases = [
        ("master-slave", (16, "inputs = 1"), (0, "inputs = 1"), "b: address is from 1 to 255, not 0"),
        ("master-slave", (16, "inputs = 1"), (17, ""), "give its `inputs` or its `outputs`"),
        ("master-slave", (16, "inputs = 1"), (250, "inputs = 8"), "would reach address 257, but the last is 255"),
        (
            "master-slave",
            (16, "outputs = 8"),
            (23, "outputs = 1"),
            "its output data would overlap the output data of a (address 16) of line 8",
        ),
        (
            "master-slave",
            (32, "inputs = 16; cdr = true"),
            (63, "inputs = 1"),
            "would overlap the input check bytes of a",
        ),
        ("master-slave", (16, "inputs = 1"), (48, "inputs = 8; cdr = true"), "(table 5)"),
        ("master-slave", (16, "inputs = 1"), (40, "inputs = 9; cdr = true"), "(table 5)"),
        ("master-slave", (16, "inputs = 1; channel = 1"), (31, "inputs = 1"), "both need a channel or neither"),
        ("master-slave", (16, "inputs = 1"), (40, "inputs = 1; channel = 1"), "starts at a multiple of 16"),
        ("master-slave", (16, "inputs = 1; channel = 1"), (4, "outputs = 1"), "with the multiplex channel:"),
        ("master-slave", (32, "inputs = 1; channel = 1; cdr = true"), (8, "outputs = 1"), "complement"),
        ("master-slave", (32, "outputs = 1; cdr = true"), (9, "inputs = 1"), "the report of CDR errors"),
        ("master-slave", (16, "inputs = 1"), (32, "inputs = 1; channel = 1; debounce = 2"), "(5.8.6.2)"),
        (
            "master-slave",
            (32, "inputs = 8"),
            (32, "outputs = 8; cdr = true; pass_through = true"),
            "an output with CDR an input with CDR",
        ),
        ("peer-to-peer", (16, "inputs = 1"), (17, "inputs = 1; outputs = 1"), "would drive its own outputs"),
        ("peer-to-peer", (16, "inputs = 1"), (17, "outputs = 1; echo = 17"), "an echo needs addresses of its own"),
        ("peer-to-peer", (16, "inputs = 1; channel = 1"), (2, "inputs = 1"), "with the multiplex channel:"),
    ];
    for (mode, first, second, cause) in cases {
        let before = seriplex_file(mode, "100k", "") + &node("a", first.0, first.1);
        let error = Network::from_toml(&(before.clone() + &node("b", second.0, second.1))).unwrap_err();
        assert!(error.cause.contains(cause) && error.line > Some(before.lines().count()), "{cause}: {error}");
    }
}

#[test]
fn settings_out_of_range_are_refused() {
    let cases = [
        ("9999", "", "use 10k to 200k"),
        ("200.1 kHz", "", "use 10k to 200k"),
        ("10 kHz", "frame_length = 40", "a multiple of 16"),
        ("10 kHz", "frame_length = 16", "the last is 15"),
        ("10 kHz", "scan = [1, 16]", "a channel is from 0 to 15"),
        ("10 kHz", "scan = [1]", "`scan` leaves its channel out"),
        ("10 kHz", "priority = 1", "no node is on the priority channel"),
        ("10 kHz", &format!("scan = {:?}", [2; 32]), "1 to 31 channels"),
    ];
    for (rate, keys, cause) in cases {
        let error = Network::from_toml(
            &(seriplex_file("master-slave", rate, keys) + &node("a", 16, "inputs = 1; channel = 2")),
        )
        .unwrap_err();
        assert!(error.cause.contains(cause) && error.line.is_some(), "{cause}: {error}");
    }
}

/// At 100 kHz and with 64 addresses, each expected value is a formula of 4.3 to 4.6 in clock periods.
#[test]
fn response_times_are_those_of_clause_4() {
    let periods = |time: std::time::Duration| time.as_micros() / 10;
    let load = |mode, keys: &str, nodes: &str| {
        Network::from_toml(&(seriplex_file(mode, "100k", &format!("frame_length = 64; {keys}")) + nodes)).unwrap()
    };
    let of = |network: &Network, index: usize| {
        let Response { update, input, output, direct } = Response::of(network, &network.nodes()[index]);
        [Some(update), input, output, direct].map(|time| time.map_or(0, periods))
    };
    let muxed: String = [0, 1, 2, 3]
        .map(|channel| node(&format!("c{channel}"), 32, &format!("inputs = 16; outputs = 16; channel = {channel}")))
        .concat();

    let network = load("master-slave", "", &muxed);
    let each_way = (2 * 64 + 8) * (4 + 1) + 32 - 2 * 32;
    assert_eq!(of(&network, 1), [(2 * 64 + 8) * 4, each_way, each_way, 0]);
    assert_eq!(
        Response::through_controller(&network).map(periods),
        Some(2 * (2 * 64 + 8) * (4 + 1) + 64 - 2 * 32 - 2 * 32)
    );

    let network = load("master-slave", "priority = 2", &muxed);
    assert_eq!([of(&network, 2)[0], of(&network, 0)[0]], [136 * 2, 136 * 2 * (4 - 1)]);

    let network = load(
        "peer-to-peer",
        "",
        &(node("in", 20, "inputs = 1")
            + &node("out", 20, "outputs = 1")
            + &node("slow", 20, "outputs = 1; debounce = 3")),
    );
    assert_eq!(of(&network, 0), [72, 72, 0, 0]);
    assert_eq!(of(&network, 1), [72, 0, 64 + 8 - 20, (64 + 8) * (1 + 1) - 20]);
    assert_eq!(of(&network, 2), [72, 0, 64 + 8 - 20 + 3 * 72, (64 + 8) * (3 + 1) - 20]);
}
