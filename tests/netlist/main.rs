//! The netlist that is read back from each committed bitstream, driven through its pins. `make netlist` runs these
//! tests, which need the FPGA tools.

#[allow(dead_code, reason = "it is shared with the gateware tests, which use all of it")]
#[path = "../gateware/bench.rs"]
mod bench;
mod chip;
mod cyclic;

use softphy_hdl::{Board, Bus};
use softphy_sim::board::Gateware;
use softphy_tests::vectors;
use softphy_wire::componet::Frame;
use softphy_wire::componet::Rate;
use softphy_wire::componet::board::{BUS_ID, outputs_command};
use softphy_wire::componet::network::plant::IdleLevel;
use softphy_wire::link::{self, FULL_BAUD, Hello, record_kind};

use bench::{Bench, armed, cycling, exchange, us};
use chip::Chip;

fn greets_transmits_and_receives(board: Board) {
    let mut bench =
        Bench::around(Box::new(Gateware::around(Chip::read_back(Bus::CompoNet, board), FULL_BAUD, IdleLevel::High)));
    bench.hello();
    bench.run(us(100));
    let hello = bench.records.iter().find(|record| record.kind == record_kind::HELLO).expect("it answers a hello");
    let design_hash = softphy_hdl::design_hash(Bus::CompoNet);
    assert_eq!(Hello::parse(&hello.payload), Some(Hello { version: link::VERSION, bus: BUS_ID, design_hash }));
    assert_eq!(bench.bursts, []);

    let mut one_of_each = vectors::frames();
    one_of_each.sort_by_key(|(frame, _)| frame.type_name());
    one_of_each.dedup_by_key(|(frame, _)| frame.type_name());
    assert_eq!(one_of_each.len(), 7);
    for rate in [Rate::M4, Rate::M1_5] {
        bench.configure(armed(rate));
        for (frame, marks) in &one_of_each {
            bench.send(exchange(frame, 30).command());
            assert_eq!(bench.next_burst().marks(rate.clocks_per_mark()).as_ref(), Some(marks), "{frame:?} at {rate}");
            bench.run(us(30));
            bench.play(marks);
            bench.run(us(100));
            assert_eq!(bench.take_frames(), [Ok(frame.clone())], "at {rate}");
        }
    }

    bench.send(outputs_command(Some(&[0xBEEF])));
    bench.configure(cycling(Rate::M4));
    bench.run(us(300));
    let sent = bench.take_sent();
    assert!(matches!(sent.last(), Some(Frame::Out { words, .. }) if *words == [0xBEEF]), "{sent:?}");
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_componet_image_for_the_cu_v1_works() {
    greets_transmits_and_receives(Board::CuV1);
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_componet_image_for_the_cu_v2_works() {
    greets_transmits_and_receives(Board::CuV2);
}

fn assert_design(bench: &Bench, bus: Bus) {
    let hello = bench
        .records
        .iter()
        .find_map(|record| Hello::parse(&record.payload).filter(|_| record.kind == record_kind::HELLO));
    assert_eq!(hello.map(|hello| hello.design_hash), Some(softphy_hdl::design_hash(bus)));
}

fn sends_and_acknowledges_can_frames(board: Board) {
    use softphy_wire::devicenet::board::{Heard, Role, Settings, job};
    let chip = Chip::read_back(Bus::DeviceNet, board);
    let mut bench = Bench::around(Box::new(Gateware::around(chip, FULL_BAUD, IdleLevel::High)));
    let (rate, frame) = (softphy_wire::devicenet::Rate::K500, softphy_tests::devicenet::frame("42D#00FF55"));
    bench.hello();
    bench.send(Settings { rate, role: Role::OuterLoop, ..Settings::default() }.command());
    bench.send(job(&frame));
    bench.run(us(400));
    assert_design(&bench, Bus::DeviceNet);
    let heard: Vec<_> =
        bench.records.iter().filter_map(|record| Heard::parse(record, Default::default(), rate)).collect();
    assert!(matches!(heard[..], [Heard { is_own: true, sighting, .. }] if sighting.frame == Ok(frame)), "{heard:?}");
    let dominant_bits: u64 = bench.bursts.iter().map(|burst| (burst.end() - burst.start) / 240).sum();
    assert_eq!(dominant_bits as usize, frame.stuffed_bits().iter().filter(|&&level| !level).count() + 1);
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_devicenet_image_for_the_cu_v1_works() {
    sends_and_acknowledges_can_frames(Board::CuV1);
}

#[test]
#[ignore = "`make netlist` runs it"]
fn the_devicenet_image_for_the_cu_v2_works() {
    sends_and_acknowledges_can_frames(Board::CuV2);
}
