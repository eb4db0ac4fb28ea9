//! What faults put on the cable: flipped bits, noise and babble.

use std::sync::Arc;

use rand::Rng;
use softphy_wire::componet::crc::CrcOrder;
use softphy_wire::componet::line::{self, PREAMBLE};
use softphy_wire::componet::{Frame, Rate};

use super::cable::{Origin, Transmission};
use crate::Picos;

/// Strikes each bit with `probability`. Half of the strikes flip the whole bit, which only the CRC can notice, and half
/// flip one of its marks. Receivers get whatever the marks then say.
pub fn flip_bits(sent: &mut Transmission, probability: f64, order: CrcOrder, random: &mut impl Rng) {
    let mut marks = sent.marks.to_vec();
    for pair in marks.chunks_exact_mut(2) {
        if random.random_bool(probability) {
            let flips = [[true, true], [true, true], [true, false], [false, true]][random.random_range(0..4)];
            pair.iter_mut().zip(flips).for_each(|(mark, flip)| *mark ^= flip);
        }
    }
    if *sent.marks != marks {
        sent.frame = Frame::from_marks(&marks, order).ok().map(Arc::new);
        sent.marks = marks.into();
    }
}

/// Random pulses a third of a mark long, from `start` for at most 256 marks and until `end` at the latest.
pub fn noise(rate: Rate, start: Picos, end: Picos, random: &mut impl Rng) -> Transmission {
    let mark_ns = rate.mark_ns() / 3.0;
    let count = ((end - start).ns() / mark_ns).clamp(1.0, 3.0 * 256.0) as usize;
    let marks = (0..count).map(|_| random.random()).collect();
    Transmission { origin: Origin::Noise, frame: None, rate, marks, mark_ns, start, place: Picos(0) }
}

/// A preamble and random bits, from a device whose transmitter has run away.
pub fn babble(device: usize, rate: Rate, start: Picos, place: Picos, random: &mut impl Rng) -> Transmission {
    let bits: Vec<bool> = (0..random.random_range(PREAMBLE.len()..200)).map(|_| random.random()).collect();
    let (origin, marks) = (Origin::Device(device), line::encode(&bits).into());
    Transmission { origin, frame: None, rate, marks, mark_ns: rate.mark_ns(), start, place }
}
