//! An image in several parts, as the COMPAX gateware plays it to itself.

use std::time::Duration;

use softphy_sim::board::Gateware;
use softphy_wire::Bus;
use softphy_wire::compax::{board, field_bus};
use softphy_wire::cyclic::board::{Settings, image_commands};
use softphy_wire::link::{Command, FULL_BAUD, Role, command_code};

use crate::bench::{Bench, ms};

fn bench(watchdog_ms: u16) -> Bench {
    let mut bench = Bench::around(Box::new(Gateware::for_bus(Bus::Compax, FULL_BAUD)));
    let timing = board::timing(field_bus::formats()[0], Duration::from_micros(10), Duration::ZERO);
    bench.hello();
    bench.send(Settings { role: Role::InnerLoop, watchdog_ms, timing, ..Settings::default() }.command());
    bench
}

/// Three parts. Live requests are all `byte`, and those for after the watchdog its complement.
fn parts(byte: u8, serial: u8) -> Vec<Command> {
    image_commands(&[[byte; 9], [!byte; 9]].concat().repeat(26), serial)
}

/// The different bytes in a whole cycle, once the one under way is over.
fn played(bench: &mut Bench) -> Vec<u8> {
    bench.run(ms(9));
    bench.records.clear();
    bench.run(ms(9));
    let characters =
        bench.records.iter().flat_map(|record| board::heard(record, Duration::ZERO, field_bus::formats()[0]));
    let mut bytes: Vec<_> = characters.map(|character| character.byte).collect();
    bytes.dedup();
    bytes
}

#[test]
fn an_image_counts_only_with_all_its_own_parts_whole_and_in_order() {
    let (mut bench, [first, second, third]) = (bench(1000), [1, 2, 3].map(|byte| parts(byte, byte)));
    first.iter().for_each(|part| bench.send(part.clone()));
    assert_eq!((first.len(), played(&mut bench)), (3, vec![1]));

    let broken = [
        &second[0], &second[2], &second[1], &second[2], &second[0], &third[1], &third[2], &second[0], &second[1],
        &second[1], &second[2],
    ];
    broken.into_iter().for_each(|part| bench.send(part.clone()));
    let mut damaged = second[1].to_bytes(0);
    damaged[100] ^= 0x40;
    bench.write(&[second[0].to_bytes(0), damaged, second[1].to_bytes(0), second[2].to_bytes(0)].concat());
    assert_eq!(played(&mut bench), [1]);

    third.iter().for_each(|part| bench.send(part.clone()));
    assert_eq!((played(&mut bench), bench.bursts.len()), (vec![3], 0));
}

#[test]
fn after_the_watchdog_only_an_image_that_follows_a_resume_is_live() {
    let mut bench = bench(19);
    parts(1, 0).into_iter().for_each(|part| bench.send(part));
    assert_eq!([played(&mut bench), played(&mut bench)], [[1], [!1]]);
    parts(2, 1).into_iter().chain([Command::bare(command_code::RESUME)]).for_each(|command| bench.send(command));
    assert_eq!(played(&mut bench), [!2]);
    [Command::bare(command_code::RESUME)].into_iter().chain(parts(3, 2)).for_each(|command| bench.send(command));
    assert_eq!(played(&mut bench), [3]);
}
