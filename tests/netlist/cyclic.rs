//! The Seriplex and COMPAX images play an output image, and hear it through jumpers.

use std::time::Duration;

use softphy_hdl::{Board, Bus};
use softphy_sim::board::Gateware;
use softphy_wire::componet::network::plant::IdleLevel;
use softphy_wire::cyclic::board::{Settings, image_commands};
use softphy_wire::link::{FULL_BAUD, Role};
use softphy_wire::{compax, seriplex};

use crate::assert_design;
use crate::bench::{Bench, us};
use crate::chip::Chip;

fn play(bus: Bus, board: Board, timing: u64, image: &[u8], time: Duration) -> Bench {
    let gateware =
        Gateware::around(Chip::read_back(bus, board), FULL_BAUD, IdleLevel::High).wired_for(bus).with_jumper(true);
    let mut bench = Bench::around(Box::new(gateware));
    bench.hello();
    image_commands(image, 0).into_iter().for_each(|part| bench.send(part));
    bench.send(Settings { role: Role::Node, watchdog_ms: 100, timing, ..Settings::default() }.command());
    bench.run(time);
    assert_design(&bench, bus);
    bench
}

fn clocks_frames(board: Board) {
    let (operation, rate) = (seriplex::Operation::PeerToPeer, seriplex::Rate::from_hertz(200_000).unwrap());
    let timing = seriplex::board::timing(seriplex::Clock { operation, rate, frame_length: 16 }, true);
    let bench = play(Bus::Seriplex, board, timing, &[0x5A, 0xC3], us(9100));
    let (last, _) =
        bench.records.iter().rev().find_map(|record| seriplex::board::heard(record, Duration::ZERO)).unwrap();
    assert_eq!((last.frame.to_octets(), last.damage, last.kilohertz()), (vec![0x5A, 0xC3], None, Some(200.0)));
    assert!(bench.board.drive().unwrap().is_on);
}

fn sends_a_request(board: Board) {
    let (format, request) =
        (compax::field_bus::formats()[0], compax::Profile::default().request(7, &[0x1234, 0xABCD, 255]));
    let timing = compax::board::timing(format, us(1000), Duration::ZERO);
    let bench = play(Bus::Compax, board, timing, &request.repeat(2), us(600));
    let heard = bench.records.iter().flat_map(|record| compax::board::heard(record, Duration::ZERO, format));
    assert_eq!((heard.map(|character| character.byte).collect::<Vec<_>>(), bench.bursts.len()), (request, 1));
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_seriplex_image_for_the_cu_v1_works() {
    clocks_frames(Board::CuV1);
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_seriplex_image_for_the_cu_v2_works() {
    clocks_frames(Board::CuV2);
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_compax_image_for_the_cu_v1_works() {
    sends_a_request(Board::CuV1);
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_compax_image_for_the_cu_v2_works() {
    sends_a_request(Board::CuV2);
}
