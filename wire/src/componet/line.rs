//! Frames as marks: the preamble (5.2.1.2) and Manchester code (table 84).

use super::frame::FrameError;
use crate::bits::BitString;

/// The ten marks that open every frame. Its run of three cannot occur in data.
pub const PREAMBLE: [bool; 10] = [false, false, true, true, true, false, false, true, true, false];

/// The marks of a frame whose bits, CRC included, are `bits`.
pub fn encode(bits: &[bool]) -> Vec<bool> {
    PREAMBLE.into_iter().chain(bits.iter().flat_map(|&bit| [!bit, bit])).collect()
}

/// The bits of the frame that fills `marks`.
pub fn decode(marks: &[bool]) -> Result<BitString, FrameError> {
    let pairs = marks.strip_prefix(&PREAMBLE).ok_or(FrameError::NoPreamble)?.chunks(2);
    pairs
        .map(|pair| match *pair {
            [first, second] if first != second => Ok(second),
            _ => Err(FrameError::CodeViolation),
        })
        .collect()
}
