//! Seeded property tests over the space of frames.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use softphy_wire::componet::crc::CrcOrder;
use softphy_wire::componet::frame::{Beacon, Cn, CnTarget, Event, EventCommand, In, Trigger};
use softphy_wire::componet::{Frame, MacId, Points, Rate};

/// The same `cases` cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(62026), failure_persistence: None, ..Config::default() }
}

/// Any rate.
pub fn rate() -> impl Strategy<Value = Rate> {
    select(&Rate::ALL[..])
}

/// Either CRC order.
pub fn crc_order() -> impl Strategy<Value = CrcOrder> {
    select(vec![CrcOrder::MsbFirst, CrcOrder::LsbFirst])
}

fn mac() -> impl Strategy<Value = MacId> {
    any::<u16>().prop_map(MacId::from_field)
}

fn trigger() -> impl Strategy<Value = Trigger> {
    let target = select(vec![CnTarget::None, CnTarget::Participated, CnTarget::NonParticipated, CnTarget::Fault]);
    (any::<bool>(), target, mac()).prop_map(|(refresh, cn_target, cn_mac)| Trigger { refresh, cn_target, cn_mac })
}

fn event(least_words: usize) -> impl Strategy<Value = Event> {
    use EventCommand::{Ack, Nak, Request, RequestNonParticipated};
    let command = select(vec![Request, Ack, Nak, RequestNonParticipated]);
    (any::<bool>(), command, mac(), mac(), vec(any::<u16>(), least_words..=22))
        .prop_map(|(ack_required, command, dst, src, words)| Event { ack_required, command, dst, src, words })
}

fn input() -> impl Strategy<Value = In> {
    (mac(), 0..=18_u16, any::<[u16; 16]>()).prop_map(|(src, code, words)| {
        let points = Points::from_code(code).unwrap();
        let mask = u16::MAX >> 16_u16.saturating_sub(points.get());
        In { src, points, words: words[..points.get().div_ceil(16).into()].iter().map(|word| word & mask).collect() }
    })
}

/// Any legal frame.
pub fn frame() -> impl Strategy<Value = Frame> {
    prop_oneof![
        (trigger(), vec(any::<u16>(), 0..=80)).prop_map(|(trigger, words)| Frame::Out { trigger, words }),
        trigger().prop_map(Frame::Trg),
        (any::<[bool; 4]>(), mac()).prop_map(|([dup_check_off, event_pending, warning, alarm], src)| {
            Frame::Cn(Cn { dup_check_off, event_pending, src, warning, alarm })
        }),
        input().prop_map(Frame::In),
        event(0).prop_map(Frame::AEvent),
        event(1).prop_map(Frame::BEvent),
        (0..4_u8, 0..8_u8, 0..64_u8, 0..4_u8).prop_map(|(control_code, speed_code, last_repeater, gate_count)| {
            Frame::Beacon(Beacon { control_code, speed_code, last_repeater, gate_count })
        }),
    ]
}
