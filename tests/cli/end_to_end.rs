//! The binary on the Verilated gateware.

use serde_json::json;
use softphy_tests::rig::example;
use softphy_tests::vectors::read_vcd;
use softphy_wire::componet::crc::CrcOrder;
use softphy_wire::componet::receiver::Receiver;
use softphy_wire::componet::{Frame, Rate};

use crate::call::{Desk, Finished};

const RUN_MIX32: &str = "run mix32.toml --set word_mix_7=0xBEEF --cycles 50 --json";

fn assert_mix32_ran(run: &Finished) {
    let nodes = run.json()["nodes"].as_array().unwrap().clone();
    assert_eq!((nodes.len(), &run.json()["cycles"]), (32, &json!(50)));
    for (address, node) in nodes.iter().enumerate() {
        let fields =
            ["name", "mac", "kind", "address", "state", "inputs", "outputs", "input"].map(|key| node[key].clone());
        let input = if address == 7 { 0xBEEF } else { 0 };
        assert_eq!(
            json!(fields),
            json!([format!("word_mix_{address}"), address, "word-mix", address, "online", 16, 16, [input]])
        );
    }
}

#[test]
fn mix32_runs_on_the_simulator_and_its_trunk_is_recorded() {
    let desk = Desk::with(&[("mix32.toml", &example("mix32.toml"))]);
    let run = desk.run(&format!("{RUN_MIX32} --port sim --vcd trunk.vcd")).succeeded();
    assert_mix32_ran(&run);
    assert_eq!(run.json()["violations"], json!([]));
    assert!(!run.err.contains("unconfirmed"));

    let (mut receiver, mut heard) = (Receiver::new(Rate::M4, CrcOrder::MsbFirst, true), Vec::new());
    read_vcd(&desk.0.path().join("trunk.vcd"))
        .iter()
        .for_each(|(time, level)| receiver.change(time.0, *level, &mut heard));
    assert!(heard.iter().all(|frame| frame.damage.is_none()));
    let frames = heard.iter().map(|frame| Frame::from_bits(&frame.bits, CrcOrder::MsbFirst).unwrap());
    assert!(frames.filter(|frame| matches!(frame, Frame::In(input) if input.words == [0xBEEF])).count() >= 50);
}

#[test]
fn mix32_runs_through_a_pseudo_terminal_and_serialport() {
    let desk = Desk::with(&[("mix32.toml", &example("mix32.toml"))]);
    let mut board = desk.spawn("sim mix32.toml --pty");
    let port = board.first_line();
    assert_mix32_ran(&desk.run(&format!("{RUN_MIX32} --port {port} --allow-unconfirmed-profile")).succeeded());
    // It fails if its referee has seen a collision.
    board.interrupt().succeeded();
}

#[test]
fn a_name_is_read_from_the_demo_plant() {
    assert_eq!(Desk::with(&[]).run("get gripper 1/1/7 --port sim").succeeded().out, "Two-finger gripper\n");
}
