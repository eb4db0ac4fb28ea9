use proptest::collection::vec;
use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use softphy_sim::Picos;
use softphy_tests::{generate, vectors};
use softphy_wire::componet::board::{Heard, Settings};
use softphy_wire::componet::crc::CrcOrder;
use softphy_wire::componet::frame::{FrameError, In};
use softphy_wire::componet::network::plant::IdleLevel;
use softphy_wire::componet::profile::LineProfile;
use softphy_wire::componet::receiver::Receiver;
use softphy_wire::componet::{Frame, MacId, Points, Rate, line};

use crate::bench::{Bench, ms, us};

fn listening(rate: Rate) -> Settings {
    Settings { rate, ..Settings::default() }
}

fn play_levels(bench: &mut Bench, levels: &[(Picos, bool)]) {
    let (start, length) = (bench.board.now(), levels[levels.len() - 1].0 + bench.marks(20.0));
    bench.board.line().drive(levels.iter().map(|&(time, level)| (start + time, level)), start + length);
    bench.run(length + us(300));
}

#[test]
fn receives_all_140_vectors_mark_for_mark_at_every_rate() {
    for rate in Rate::ALL {
        let mut bench = Bench::new(listening(rate));
        for (frame, marks) in vectors::frames() {
            bench.play(&marks);
            let heard = bench.take_heard();
            assert_eq!(heard.len(), 1, "{frame:?} at {rate}");
            assert_eq!((heard[0].damage, line::encode(&heard[0].bits)), (None, marks));
            assert_eq!(heard[0].frame(CrcOrder::MsbFirst), Ok(frame));
        }
    }
}

fn receive_capture(name: &str, inverted: bool) -> Vec<Result<Frame, FrameError>> {
    let rate = name.trim_end_matches(".vcd").rsplit('-').next().unwrap().parse().unwrap();
    let line = LineProfile { inverted, ..LineProfile::default() };
    let mut bench = Bench::with_idle(Settings { line, ..listening(rate) }, IdleLevel::Held);
    play_levels(&mut bench, &vectors::read_vcd(&vectors::folder().join(name)));
    assert_eq!(bench.bursts, [], "it must not drive the bus while listening");
    bench.take_frames()
}

#[test]
fn receives_every_capture_with_no_frame_lost_or_invented() {
    let expected: Vec<_> = vectors::captured_frames().into_iter().map(Ok).collect();
    let names =
        std::fs::read_dir(vectors::folder()).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let captures: Vec<_> = names.filter(|name| name.ends_with(".vcd")).collect();
    assert_eq!(captures.len(), 14);
    for name in captures {
        assert_eq!(receive_capture(&name, name.starts_with("inverted")), expected, "{name}");
    }
}

#[test]
fn finds_no_good_frame_with_the_wrong_polarity() {
    assert!(receive_capture("inverted-4M.vcd", false).iter().all(Result::is_err));
}

#[test]
fn the_software_receiver_agrees_with_it_on_every_capture() {
    for file in std::fs::read_dir(vectors::folder()).unwrap().map(|file| file.unwrap().path()) {
        let Some(name) = file.file_name().unwrap().to_str().unwrap().strip_suffix(".vcd") else { continue };
        let levels: Vec<_> =
            vectors::read_vcd(&file).into_iter().map(|(t, l)| (t, l != name.starts_with("inv"))).collect();
        let mut receiver =
            Receiver::new(name.rsplit('-').next().unwrap().parse().unwrap(), CrcOrder::MsbFirst, levels[0].1);
        let mut found = Vec::new();
        levels.iter().for_each(|(time, level)| receiver.change(time.0, *level, &mut found));
        receiver.advance(u64::MAX, &mut found);
        let expected = vectors::captured_frames().into_iter().map(|frame| (None, frame.to_bits(CrcOrder::MsbFirst)));
        assert!(found.into_iter().map(|heard| (heard.damage, heard.bits)).eq(expected), "{name}");
    }
}

/// Gives every pulse a width of its own anywhere in masks 1 and 2, often at their very limits, and splits some
/// two-mark pulses with the noise of mask 3.
fn distort(marks: &[bool], mark_ns: f64, random: &mut impl Rng) -> Vec<(Picos, bool)> {
    let mut within = |middle: f64, tolerance: f64| {
        let limit = tolerance * mark_ns - 0.5;
        middle * mark_ns + (random.random_range(-2.0..2.0) * limit).clamp(-limit, limit)
    };
    let mut now = 20.0 * mark_ns + within(1.0, 1.0);
    let mut levels = Vec::new();
    for (index, run) in marks.chunk_by(|a, b| a == b).enumerate() {
        let pulses = if run.len() == 2 && index % 3 == 0 {
            let (before, noise) = (within(1.0, 1.0 / 8.0), within(1.0 / 8.0, 1.0 / 8.0));
            let after = within(1.0, 1.0 / 8.0).min(19.0 / 8.0 * mark_ns - 0.5 - before - noise);
            vec![(run[0], before), (!run[0], noise), (run[0], after)]
        } else {
            vec![(run[0], within(run.len() as f64, 3.0 / 8.0))]
        };
        for (level, width) in pulses {
            levels.push((Picos::from_ns(now), level));
            now += width;
        }
    }
    levels.push((Picos::from_ns(now), random.random()));
    levels
}

proptest! {
    #![proptest_config(generate::seeded(400))]

    #[test]
    fn receives_any_frame_anywhere_in_the_receive_masks(
        frame in generate::frame(),
        rate in prop_oneof![6 => Just(Rate::M4), 2 => Just(Rate::M3), 1 => generate::rate()],
        crc_order in generate::crc_order(),
        idle in prop_oneof![Just(IdleLevel::High), Just(IdleLevel::Low)],
        seed in any::<u64>(),
    ) {
        let line = LineProfile { crc_order, ..LineProfile::default() };
        let mut bench = Bench::with_idle(Settings { line, ..listening(rate) }, idle);
        play_levels(&mut bench, &distort(&frame.to_marks(crc_order), rate.mark_ns(), &mut ChaCha8Rng::seed_from_u64(seed)));
        prop_assert_eq!(bench.take_frames(), [Ok(frame)]);
    }

    #[test]
    fn separates_frames_however_small_the_gap(
        frames in vec((generate::frame(), 0..6_usize, any::<bool>()), 2..5),
    ) {
        let spaced = |(frame, gap, idle): &(Frame, usize, bool)| [frame.to_marks(CrcOrder::MsbFirst), vec![*idle; *gap]].concat();
        let mut bench = Bench::new(listening(Rate::M4));
        bench.play(&frames.iter().flat_map(spaced).collect::<Vec<_>>());
        bench.run(us(200));
        prop_assert_eq!(bench.take_frames(), frames.into_iter().map(|(frame, ..)| Ok(frame)).collect::<Vec<_>>());
    }
}

/// Plays each damaged copy, and checks that the gateware itself calls none of it good.
fn assert_all_rejected(copies: impl Iterator<Item = Vec<bool>>) {
    let mut bench = Bench::new(listening(Rate::M4));
    for marks in copies {
        bench.play(&marks);
        let good: Vec<_> = bench.take_heard().into_iter().filter(|heard| heard.damage.is_none()).collect();
        assert_eq!(good, []);
    }
}

/// Every place in the header and the CRC, and a sample of those between.
fn places(length: usize) -> impl Iterator<Item = usize> {
    (0..length).filter(move |&place| place < 70 || place + 34 > length || place % 53 == 0)
}

#[test]
fn a_flipped_bit_is_never_good() {
    assert_all_rejected(vectors::frames().into_iter().flat_map(|(_, marks)| {
        places(marks.len()).filter(|place| *place >= 10 && place % 2 == 0).map(move |place| {
            let mut flipped = marks.clone();
            flipped.swap(place, place + 1);
            flipped
        })
    }));
}

#[test]
fn a_flipped_mark_is_never_good() {
    assert_all_rejected(vectors::frames().into_iter().filter(|(_, marks)| marks.len() < 200).flat_map(|(_, marks)| {
        // The receiver does not read the preamble's first mark.
        places(marks.len()).skip(1).map(move |place| {
            let mut flipped = marks.clone();
            flipped[place] ^= true;
            flipped
        })
    }));
}

fn input(points: u16, words: Vec<u16>) -> Frame {
    Frame::In(In { src: MacId::from_field(5), points: Points::new(points).unwrap(), words })
}

#[test]
fn a_flipped_length_bit_is_caught_even_when_the_data_spell_the_shorter_frames_crc() {
    let short = input(8, vec![0x5A]).to_bits(CrcOrder::MsbFirst);
    let its_crc = u16::from(short.to_bytes()[3]);
    let mut bits = input(16, vec![its_crc << 8 | 0x5A]).to_bits(CrcOrder::MsbFirst).to_vec();
    bits[11] ^= true;
    assert!(bits.starts_with(&short));

    let mut bench = Bench::new(listening(Rate::M4));
    bench.play(&line::encode(&bits));
    assert_eq!(bench.take_heard()[0].damage, Some(FrameError::Overlong));
}

#[test]
fn says_why_a_frame_is_damaged() {
    let good = input(16, vec![0x1234]).to_marks(CrcOrder::MsbFirst);
    let mut bad_crc = good.clone();
    bad_crc.swap(50, 51);
    let header = |bits: &str| line::encode(&bits.chars().map(|bit| bit == '1').collect::<Vec<_>>());
    let cases = [
        (bad_crc, vec![FrameError::BadCrc]),
        (good[4..].to_vec(), vec![FrameError::NoPreamble]),
        (good[..60].to_vec(), vec![FrameError::CodeViolation]),
        (header("00100000"), vec![FrameError::BadHeader]),
        (header("00000000"), vec![FrameError::BadHeader]),
        (header("1000000000011001"), vec![FrameError::BadHeader]),
        (header("00010000000000001000101"), vec![FrameError::BadHeader]),
        (header("11100000000000000000000011101"), vec![FrameError::BadHeader]),
        ([&good[..40], &good].concat(), vec![FrameError::CodeViolation, FrameError::InsideDamage]),
    ];
    let mut bench = Bench::new(listening(Rate::M4));
    for (marks, reasons) in cases {
        bench.play(&marks);
        assert_eq!(bench.take_heard().iter().map(|heard| heard.damage.unwrap()).collect::<Vec<_>>(), reasons);
    }
}

#[test]
fn stamps_a_frame_within_a_mark_of_its_end() {
    for rate in Rate::ALL {
        let mut bench = Bench::new(listening(rate));
        let end = bench.schedule(&input(16, vec![1]).to_marks(CrcOrder::MsbFirst), 20.0);
        bench.run(ms(1));
        let record = bench.records.iter().find(|record| Heard::parse(record).is_some()).unwrap();
        let at_pin = (end + softphy_sim::board::RECEIVE_DELAY).to_clocks();
        assert!(u64::from(record.clocks).abs_diff(at_pin) <= u64::from(rate.clocks_per_mark()), "at {rate}");
    }
}
