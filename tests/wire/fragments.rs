//! The rows of tables 36 and 37 that concern the content of fragments.

use proptest::collection::vec;
use proptest::prelude::*;
use softphy_tests::generate;
use softphy_wire::cip::{AttributePath, CipStatus, ObjectPath};
use softphy_wire::componet::fragment::{Reassembler, Received, split};
use softphy_wire::componet::message::{Body, Envelope, Message, Request};
use softphy_wire::componet::{MacId, Profile};

const ENVELOPE: Envelope = Envelope { dst: MacId::from_field(0xD0), src: MacId::MASTER, sid: 0x22, extended_sid: 0x11 };

fn request(octets: usize) -> Message {
    let data: Vec<u8> = (0..octets).map(|index| (index * 7) as u8).collect();
    Message { envelope: ENVELOPE, body: Body::Request(Request::new(0x32, ObjectPath::new(0x64, 1), &data)) }
}

fn fragments(message: &Message) -> Vec<Vec<u16>> {
    split(message, &Profile::default())
}

fn receive<'a>(capacity: usize, fragments: impl IntoIterator<Item = &'a Vec<u16>>) -> Vec<Received> {
    let (mut reassembler, profile) = (Reassembler::new(capacity), Profile::default());
    fragments.into_iter().map(|words| reassembler.push(words, &profile)).collect()
}

#[test]
fn the_example_of_table_34_is_reproduced() {
    let set = Request::new(0x10, AttributePath::new(0x64, 1, 0x65).into(), &[0x34, 0x12, 0x78, 0x56]);
    let message = Message { envelope: ENVELOPE, body: Body::Request(set) };
    let words = [0x4000, 0x00D0, 0x01C0, 0x1122, 0x0005, 0x0010, 0x6401, 0x6534, 0x1278, 0x5600];
    assert_eq!(fragments(&message), [words]);
    let high_first = Profile::from_toml("message.first_octet = 'high'").unwrap();
    assert_eq!(split(&message, &high_first), [words.map(u16::swap_bytes)]);
}

#[test]
fn an_id_above_255_takes_the_epath_format() {
    let get = Request::new(0x0E, AttributePath::new(0x300, 1, 7).into(), &[]);
    let words = &fragments(&Message { envelope: ENVELOPE, body: Body::Request(get) })[0];
    assert_eq!((words[0], &words[4..]), (0x5000, &[0, 0x000E, 4, 0x2100, 0x0003, 0x2401, 0x3007][..]));
}

#[test]
fn fragmentation_starts_at_31_octets_in_a_request_and_33_in_a_response() {
    let response = |octets| Message { envelope: ENVELOPE, body: Body::Success { service: 1, data: vec![1; octets] } };
    let lengths = |message| fragments(&message).iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!(
        [request(30), request(31), request(70), request(71)].map(lengths),
        [&[22][..], &[22, 3], &[22, 22], &[22, 22, 3]]
    );
    assert_eq!([response(32), response(33)].map(lengths), [&[22][..], &[22, 3]]);
}

#[test]
fn the_largest_message_counts_its_fragments_modulo_256() {
    let pieces = fragments(&request(65_535));
    let openings: Vec<_> = [0, 1, 256, pieces.len() - 1].iter().map(|&index| pieces[index][0]).collect();
    assert_eq!((pieces.len(), openings), (1639, vec![0x4100, 0x4201, 0x4200, 0x4366]));
    assert!(pieces[1..].iter().all(|words| words[1] == 0x2200));
    assert_eq!(receive(65_535, &pieces).pop(), Some(Received::Complete(request(65_535))));
}

#[test]
fn repeated_fragments_are_ignored() {
    let pieces = fragments(&request(100));
    let outcomes = receive(100, [0, 0, 1, 1, 2, 2].map(|index| &pieces[index]));
    use Received::{Complete, Partial, Repeated};
    assert_eq!(outcomes, [Partial(2), Partial(2), Partial(1), Repeated, Complete(request(100)), Repeated]);
}

#[test]
fn a_new_message_displaces_an_unfinished_one() {
    let (old, new, single) = (fragments(&request(100)), fragments(&request(50)), fragments(&request(3)));
    assert_eq!(receive(100, [&old[0], &old[1], &new[0], &new[1]])[3], Received::Complete(request(50)));
    let outcomes = receive(100, [&old[0], &single[0], &old[1]]);
    assert_eq!(outcomes[1..], [Received::Complete(request(3)), Received::Discarded("its first fragment is missing")]);
}

#[test]
fn each_breach_discards_the_message_and_resets_the_receiver() {
    type Breach = fn(&mut Vec<Vec<u16>>);
    let breaches: [(Breach, usize, &str); 13] = [
        (|pieces| pieces[0][0] |= 1, 0, "its first fragment count is not 0"),
        (|pieces| pieces[0].truncate(21), 0, "a fragment is too short"),
        (|pieces| drop(pieces.remove(0)), 0, "its first fragment is missing"),
        (|pieces| pieces[1].truncate(21), 1, "a fragment is too short"),
        (|pieces| pieces[1][1] ^= 0x100, 1, "its SID changed between fragments"),
        (|pieces| drop(pieces.remove(1)), 1, "a fragment is missing"),
        (|pieces| pieces[0][4] = 80, 2, "it has more data than its size says"),
        (|pieces| drop(pieces.drain(..3)), 0, "its first fragment is missing"),
        (|pieces| pieces[3].truncate(2), 3, "a fragment is too short"),
        (|pieces| pieces[3][1] ^= 0x100, 3, "its SID changed between fragments"),
        (|pieces| drop(pieces.remove(2)), 2, "a fragment is missing"),
        (|pieces| pieces[3].push(0), 3, "its data do not match its size"),
        (|pieces| pieces[3].truncate(4), 3, "its data do not match its size"),
    ];
    for (breach, at, reason) in breaches {
        let mut pieces = fragments(&request(120));
        breach(&mut pieces);
        let outcomes = receive(200, pieces.iter().chain(&fragments(&request(120))));
        assert_eq!(outcomes[at], Received::Discarded(reason));
        let complete: Vec<_> = (0..outcomes.len()).filter(|&i| matches!(outcomes[i], Received::Complete(_))).collect();
        assert_eq!(complete, [outcomes.len() - 1], "{reason}");
    }
}

#[test]
fn an_oversize_or_unknown_message_is_refused_only_after_its_last_fragment() {
    let refused = |status| Received::Refused { envelope: ENVELOPE, is_request: true, status };
    let mut pieces = fragments(&request(100));
    assert_eq!(receive(99, &pieces), [Received::Partial(2), Received::Partial(1), refused(CipStatus::BUFFER_OVERFLOW)]);
    pieces.iter_mut().for_each(|words| words[0] |= 0x2000);
    assert_eq!(receive(100, &pieces)[1..], [Received::Partial(1), refused(CipStatus::MESSAGE_FORMAT_ERROR)]);
}

proptest! {
    #![proptest_config(generate::seeded(500))]

    #[test]
    fn any_message_is_put_back_together(data in vec(any::<u8>(), 0..300), class in any::<u16>(), kind in 0..4) {
        let body = match kind {
            0 => Body::Request(Request::new(0x4B, ObjectPath::new(class, 1), &data)),
            1 => Body::Request(Request::new(0x4B, ObjectPath::new(class % 256, 1), &data)),
            2 => Body::Success { service: 0x4B, data },
            _ => Body::Failure(CipStatus::new(class as u8, 2)),
        };
        let message = Message { envelope: ENVELOPE, body };
        prop_assert_eq!(receive(300, &fragments(&message)).pop(), Some(Received::Complete(message)));
    }

    #[test]
    fn a_good_message_gets_through_after_any_garbage(garbage in vec(vec(prop_oneof![0..40_u16, any::<u16>()], 0..=22), 0..12)) {
        let last = receive(100, garbage.iter().chain(&fragments(&request(100)))).pop();
        prop_assert_eq!(last, Some(Received::Complete(request(100))));
    }
}
