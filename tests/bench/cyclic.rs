//! Seriplex and COMPAX's field bus on the gateware.

use std::time::{Duration, Instant};

use softphy_tests::cyclic::{field_bus, field_bus_file, node, seriplex, seriplex_file};
use softphy_tests::reference::micros;
use softphy_tests::rig::ms;
use softphy_wire::compax::field_bus::{formats, polling_time};
use softphy_wire::seriplex::network::{Network, Response};

pub fn measure() {
    let columns = "rate | frame length | frame period, µs | by 4.2, µs | application to output, ms | by 4.5, ms | simulator, times slower";
    crate::heading("Seriplex, master/slave, with 1 ms of link latency", columns);
    for (rate, length) in [("10k", 32), ("100k", 64), ("167k", 256), ("192k", 256), ("200k", 32)] {
        let file =
            seriplex_file("master-slave", rate, &format!("frame_length = {length}")) + &node("out", 16, "outputs = 16");
        let (started, rig, network) = (Instant::now(), seriplex(&file).online(), Network::from_toml(&file).unwrap());
        let respond = |value: u16| {
            // A seventh of a frame moves each write to another place in it.
            rig.master.wait(ms(1) + network.frame_period() * u32::from(value) / 7).unwrap();
            let written_at = rig.simulator.now();
            rig.master.set_output("out", &[value]).unwrap();
            while rig.output(0) != value && rig.simulator.now() < written_at + ms(50) {
                rig.simulator.run_for(Duration::from_micros(10));
            }
            rig.simulator.now() - written_at
        };
        let (slowest, starts) =
            ((1..=20).map(respond).max().unwrap(), rig.simulator.with_cable(|cable| cable.frame_starts()));
        let [measured, formula] = [starts[5] - starts[4], network.frame_period()].map(micros);
        let [slowest, planned] =
            [slowest, Response::of(&network, &network.nodes()[0]).output.unwrap()].map(|time| micros(time) / 1e3);
        let slowdown = started.elapsed().div_duration_f64(rig.simulator.now());
        println!("| {rate} | {length} | {measured:.1} | {formula:.1} | {slowest:.2} | {planned:.2} | {slowdown:.0} |");
    }

    crate::heading(
        "31 COMPAX drives that answer after 85 µs",
        "baud | cycle, ms | by 9.2, ms | simulator, times slower",
    );
    for format in formats() {
        let (started, rig) = (Instant::now(), field_bus(&field_bus_file(format.baud, 31)).online());
        rig.master.wait(2 * polling_time(format, 31)).unwrap();
        let [measured, formula] =
            [rig.master.status().longest_cycle_time, polling_time(format, 31)].map(|time| micros(time) / 1e3);
        println!(
            "| {} | {measured:.2} | {formula:.2} | {:.0} |",
            format.baud,
            started.elapsed().div_duration_f64(rig.simulator.now())
        );
    }
}
