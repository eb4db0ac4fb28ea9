//! The board as a listener: on a bus with another master, on a replay, and while it is the master itself.

use std::time::Duration;

use softphy::Port;
use softphy::componet::{Master, Options, Rate, Tuner};
use softphy::listener::Listener;
use softphy_sim::{Habits, Plant, Simulator};
use softphy_tests::logic::Wave;
use softphy_tests::rig::{On, Rig, example, fault, ms, table};
use softphy_tests::traffic::{Factory, file, read, read_path, whole};
use softphy_tests::vectors::{captured_frames, captures};
use softphy_wire::componet::Frame;
use softphy_wire::componet::sighting::Sighting;
use softphy_wire::traffic::Traffic;

const TIGHT: Habits = Habits { group_bits: 2, reads_identity: false };

fn running(on: On, plant: &str) -> Factory {
    let factory = Factory::new(on, plant, TIGHT);
    factory.simulator.skip_bring_up();
    factory
}

/// Each frame that was recorded must have been sent at just that time, and nothing may be missing but at a mark.
/// Returns the marks.
fn assert_faithful(traffic: &[Traffic<Sighting>], sent: &[(Duration, Frame)]) -> usize {
    let sightings: Vec<_> = traffic.iter().filter_map(Traffic::frame).collect();
    let tolerance = sightings[0].tuning.rate.duration_of(softphy_wire::componet::Marks(4));
    let place = |sighting: &Sighting, offset: Duration| {
        let index = sent.partition_point(|(time, _)| *time + tolerance < sighting.time + offset);
        sent.get(index).filter(|(time, frame)| {
            time.abs_diff(sighting.time + offset) < tolerance
                && frame.to_bits(sighting.tuning.crc_order) == sighting.bits
        })?;
        Some(index)
    };
    // Cycles are alike, so the offset between the two clocks is whichever fits every frame.
    let mut offsets = sent.iter().filter_map(|(time, _)| time.checked_sub(sightings[0].time));
    let offset = offsets
        .find(|&offset| sightings.iter().all(|it| place(it, offset).is_some()))
        .expect("the times or frames differ");
    for pair in traffic.windows(2) {
        if let [Traffic::Frame(first), Traffic::Frame(second)] = pair {
            assert_eq!(
                place(first, offset).map(|index| index + 1),
                place(second, offset),
                "an unmarked loss at {:?}",
                first.time
            );
        }
    }
    traffic.len() - sightings.len()
}

#[test]
fn a_saturated_bus_is_recorded_without_loss_by_the_gateware() {
    for (network, latency) in [("mix32.toml", "1ms"), ("full384.toml", "16ms")] {
        let factory = running(On::Gateware, &(example(network) + &table("[sim]", &format!("latency = '{latency}'"))));
        let traffic = factory.listen(None, ms(60));
        assert_eq!(assert_faithful(&traffic, &factory.sent()), 0, "{network}");
        let busy: Duration = traffic.iter().filter_map(Traffic::frame).map(|it| it.end() - it.time).sum();
        assert!(busy > ms(42), "{network}: frames took {busy:?}");
    }
}

#[test]
fn what_a_slow_link_drops_is_marked_where_it_happened() {
    let factory = running(On::StandIn, &example("mix32.toml"));
    let traffic = factory.listen_at(6_000_000, None, ms(40));
    assert!(assert_faithful(&traffic, &factory.sent()) > 0);
}

#[test]
fn times_are_right_again_after_the_host_has_stalled_or_the_link_was_noisy() {
    let stall = fault("host-stall", "at = '700ms'; for = '400ms'");
    let noise = fault("link-drop", "at = '1150ms'; for = '20ms'; probability = 0.001");
    let factory = running(On::StandIn, &(example("mix32.toml") + &stall + &noise));
    let traffic = factory.listen(None, ms(1200) - factory.simulator.now());
    assert!(assert_faithful(&traffic, &factory.sent()) > 2);
}

#[test]
fn a_board_that_comes_back_goes_on_recording_after_a_mark() {
    let factory = running(On::StandIn, &(example("demo.toml") + &fault("board-reset", "at = '600ms'; for = '10ms'")));
    let traffic = factory.listen(None, ms(900));
    let mark =
        traffic.iter().position(|item| matches!(item, Traffic::Loss(loss) if loss.cause.contains("board was lost")));
    assert!(whole(&traffic[mark.unwrap() + 1..]).len() > 100);
}

#[test]
fn the_rate_the_polarity_and_the_crc_order_are_found() {
    let odd = file("[line]\nmark_one = 'low'\ncrc_order = 'lsb-first'");
    let plain = Rate::ALL.map(|rate| (On::StandIn, rate, false));
    for (on, rate, is_odd) in
        plain.into_iter().chain([(On::StandIn, Rate::K93_75, true), (On::Gateware, Rate::M3, true)])
    {
        let profile = if is_odd { table("[sim]", &format!("profile = {:?}", odd.path())) } else { String::new() };
        let factory = running(on, &(example("demo.toml").replace("4M", &rate.to_string()) + &profile));
        let traffic = factory.listen(None, ms(if matches!(on, On::Gateware) { 50 } else { 400 }));
        let tuning = traffic.last().unwrap().frame().unwrap().tuning;
        assert_eq!((tuning.rate, tuning.inverted, tuning.crc_order != Default::default()), (rate, is_odd, is_odd));
        let first_good = traffic.iter().position(|item| item.frame().unwrap().damage.is_none()).unwrap();
        assert_eq!(assert_faithful(&traffic[first_good..], &factory.sent()), 0);
    }
}

#[test]
fn with_the_rate_given_a_bus_with_nothing_but_damage_is_recorded() {
    let factory = Factory::new(On::StandIn, &(example("demo.toml") + &fault("bit-errors", "probability = 0.4")), TIGHT);
    let traffic = factory.listen_at(12_000_000, Some(Rate::M4), ms(100));
    assert!(traffic.len() > 100 && traffic.iter().all(|item| item.frame().unwrap().damage.is_some()));
}

fn replay(wave: Wave, first: &Sighting) -> Vec<Traffic<Sighting>> {
    let simulator = Simulator::new(Plant::from_toml("rate = '4M'").unwrap());
    let listener = Listener::open(Port::simulated(simulator.clone()), Tuner::fixed(first.tuning)).unwrap();
    simulator.replay(wave.0.into_iter().map(|(time, level)| (time, level, false)));
    while !simulator.is_replay_over() {
        listener.wait(ms(1)).unwrap();
    }
    listener.traffic()
}

#[test]
fn the_gateware_and_the_software_decoder_agree_on_every_vector() {
    for path in captures() {
        let software = read_path(&path, None).unwrap().traffic;
        let first = software[0].frame().unwrap();
        let gateware = replay(Wave::read(&path), first);
        assert_eq!(whole(&gateware), captured_frames(), "{path:?}");
        let offset = gateware[0].frame().unwrap().time - first.time;
        for (software, gateware) in
            software.iter().zip(&gateware).filter_map(|(one, other)| one.frame().zip(other.frame()))
        {
            let marks = gateware.time.abs_diff(software.time + offset).as_nanos() as f64 / first.tuning.rate.mark_ns();
            assert!(marks < 2.0, "{path:?}: {marks} marks apart");
        }
    }
}

#[test]
fn they_also_agree_on_damage() {
    let plant = example("demo.toml") + &fault("bit-errors", "at = '600ms'; probability = 0.01");
    let factory = running(On::StandIn, &plant);
    factory.simulator.run_plant_for(ms(600) - factory.simulator.now());
    let wave = factory.probe(ms(10));
    let verdicts = |traffic: &[Traffic<Sighting>]| -> Vec<_> {
        traffic.iter().map(|item| item.frame().unwrap().frame()).collect()
    };
    let software = read(wave.vcd(&["bus"])).unwrap().traffic;
    let gateware = verdicts(&replay(wave, software[0].frame().unwrap()));
    let software = verdicts(&software);
    assert!(software.iter().filter(|verdict| verdict.is_err()).count() > 30);
    // A frame may be torn at either end of the capture, and only the software knows where those are.
    assert!(gateware.windows(software.len()).any(|heard| heard == software) && gateware.len() <= software.len() + 2);
}

#[test]
fn a_master_records_its_own_bus_and_marks_the_cycles_that_the_link_skipped() {
    for (baud, is_slow) in [(12_000_000, false), (3_000_000, true)] {
        let (plant, sent) = (example("mix32.toml"), std::sync::Arc::new(std::sync::Mutex::new(Vec::new())));
        let simulator = On::StandIn.simulator(&plant);
        simulator.set_baud(baud);
        let rig = Rig::with(Master::start, simulator, &plant, Options::default().record(true));
        let shared = sent.clone();
        rig.simulator.observe(move |time, observation| {
            if let softphy_sim::Observation::Frame { frame, .. } = *observation {
                shared.lock().unwrap().push((time, frame.clone()));
            }
        });
        rig.master.wait_online().unwrap();
        rig.master.wait(ms(50)).unwrap();
        rig.master.stop().unwrap();
        let (traffic, sent) = (rig.master.traffic(), sent.lock().unwrap().clone());
        assert_eq!(assert_faithful(&traffic, &sent) > 0, is_slow);
        assert!(is_slow || traffic.len() == sent.len());
    }
}
