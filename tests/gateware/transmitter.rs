use proptest::prelude::*;
use softphy_tests::{generate, vectors};
use softphy_wire::componet::board::{Heard, Settings};
use softphy_wire::componet::profile::LineProfile;
use softphy_wire::componet::{Frame, Rate};

use crate::bench::{Bench, armed, cycling, exchange, ms, us};

fn send(bench: &mut Bench, frame: &Frame) -> Vec<bool> {
    bench.send(exchange(frame, 30).command());
    bench.next_burst().marks(bench.settings.rate.clocks_per_mark()).expect("every pulse is whole marks (table 99)")
}

#[test]
fn sends_all_140_vectors_mark_for_mark_at_every_rate() {
    let vectors = vectors::frames();
    assert_eq!(vectors.len(), 140);
    for rate in Rate::ALL {
        let mut bench = Bench::new(armed(rate));
        for (frame, marks) in &vectors {
            assert_eq!(&send(&mut bench, frame), marks, "{frame:?} at {rate}");
        }
    }
}

proptest! {
    #![proptest_config(generate::seeded(300))]

    #[test]
    fn sends_any_frame_under_any_line_profile_and_hears_itself(
        frame in generate::frame(),
        crc_order in generate::crc_order(),
        [inverted, driver_lead, driver_tail] in any::<[bool; 3]>(),
    ) {
        let line = LineProfile { crc_order, inverted, driver_lead, driver_tail };
        let mut bench = Bench::new(Settings { line, ..armed(Rate::M4) });
        let marks = frame.to_marks(crc_order);
        let lead = vec![false; 2 * usize::from(driver_lead)];
        let tail = vec![marks[marks.len() - 1]; 2 * usize::from(driver_tail)];
        let levels: Vec<bool> = [lead, marks, tail].concat().iter().map(|&mark| mark != inverted).collect();
        prop_assert_eq!(send(&mut bench, &frame), levels);

        bench.run(us(300));
        let heard: Vec<_> = bench.records.iter().filter_map(Heard::parse).map(|h| (h.echo, h.frame(crc_order))).collect();
        prop_assert_eq!(heard, [(true, Ok(frame))]);
    }
}

#[test]
fn the_driver_stays_off_until_the_host_arms_it() {
    let mut bench = Bench::new(Settings { armed: false, ..cycling(Rate::M4) });
    bench.send(exchange(&vectors::frames()[0].0, 30).command());
    bench.run(ms(3));
    assert_eq!(bench.bursts, []);

    bench.configure(cycling(Rate::M4));
    bench.run(ms(1));
    assert_ne!(bench.bursts, []);
}

#[test]
fn a_hello_and_the_reset_button_both_disarm() {
    let press_reset = |bench: &mut Bench| {
        bench.board.hold_reset(true);
        bench.run(us(1));
        bench.board.hold_reset(false);
    };
    for disarm in [Bench::hello, press_reset] {
        let mut bench = Bench::new(cycling(Rate::M4));
        bench.run(us(500));
        disarm(&mut bench);
        bench.run(us(20));
        assert_ne!(std::mem::take(&mut bench.bursts), []);
        bench.run(ms(2));
        assert_eq!(bench.bursts, []);
    }
}
