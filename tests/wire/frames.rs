use proptest::collection::vec;
use proptest::prelude::*;
use softphy_tests::{generate, vectors};
use softphy_wire::componet::Frame;
use softphy_wire::componet::crc::{CRC8, CrcOrder};
use softphy_wire::link::{Deframer, MAX_MESSAGE_BYTES, frame};

#[test]
fn all_140_vectors_encode_and_decode_mark_for_mark() {
    let vectors = vectors::frames();
    assert_eq!(vectors.len(), 140);
    for (frame, marks) in vectors {
        assert_eq!(frame.to_marks(CrcOrder::MsbFirst), marks);
        assert_eq!(Frame::from_marks(&marks, CrcOrder::MsbFirst), Ok(frame));
    }
}

#[test]
fn a_crc_sent_from_its_top_bit_leaves_a_constant_residue() {
    for (frame, _) in vectors::frames() {
        let residue = frame.crc().remainder(&frame.to_bits(CrcOrder::MsbFirst));
        assert_eq!(residue, if frame.crc() == CRC8 { 0x7B } else { 0x1D0F });
    }
}

proptest! {
    #![proptest_config(generate::seeded(500))]

    #[test]
    fn any_frame_survives_the_line_and_tells_its_own_length(frame in generate::frame(), order in generate::crc_order()) {
        let bits = frame.to_bits(order);
        prop_assert_eq!(Frame::length_in_bits(&bits), Ok(Some(bits.len())));
        prop_assert_eq!(Frame::from_marks(&frame.to_marks(order), order), Ok(frame));
    }

    #[test]
    fn no_flipped_bit_decodes(frame in generate::frame(), order in generate::crc_order()) {
        let mut bits = frame.to_bits(order).to_vec();
        for place in 0..bits.len() {
            bits[place] ^= true;
            prop_assert!(Frame::from_bits(&bits, order).is_err(), "bit {}", place);
            bits[place] ^= true;
        }
    }

    #[test]
    fn the_link_finds_its_next_message_after_any_garbage(
        garbage in vec(any::<u8>(), 0..600),
        message in vec(any::<u8>(), 0..=MAX_MESSAGE_BYTES),
    ) {
        let mut deframer = Deframer::default();
        let found = [garbage, frame(&message)].concat().into_iter().filter_map(|byte| deframer.push(byte)).last();
        prop_assert_eq!(found, Some(Ok(message)));
    }
}
