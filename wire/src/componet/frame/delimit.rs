//! Where a frame ends, from as little of it as possible.

use super::{Frame, FrameError, MAX_EVENT_WORDS, MAX_OUT_WORDS};
use crate::bits::BitReader;
use crate::componet::Points;
use crate::componet::crc::{CRC8, CRC16, CrcOrder};

impl Frame {
    /// The length, CRC included, of the frame that starts with `bits`; `None` until enough of the header is there.
    pub fn length_in_bits(bits: &[bool]) -> Result<Option<usize>, FrameError> {
        // The header's length and, at its end, the width of its length field.
        let sized = |header: usize, width: usize, data_bits: fn(u16) -> Option<u16>, crc: usize| {
            let Some(field) = bits.get(header - width..).and_then(|field| BitReader(field).take(width)) else {
                return Ok(None);
            };
            data_bits(field).map(|data| Some(header + usize::from(data) + crc)).ok_or(FrameError::BadHeader)
        };
        match bits.first_chunk::<5>().map(|code| code.map(u8::from)) {
            None => Ok(None),
            Some([1, 0, ..]) => sized(16, 5, |code| Points::from_code(code).map(Points::get), CRC8.width),
            Some([1, _, ..]) => {
                sized(29, 5, |words| (words <= MAX_EVENT_WORDS as u16).then_some(16 * words), CRC16.width)
            }
            Some([0, 0, 0, 1, _]) => {
                sized(23, 7, |words| (words <= MAX_OUT_WORDS as u16).then_some(16 * words), CRC16.width)
            }
            Some([0, 1, ..]) => Ok(Some(17 + CRC8.width)),
            Some([0, 0, 1, 1, _]) => Ok(Some(16 + CRC8.width)),
            Some([0, 0, 0, 0, 1]) => Ok(Some(18 + CRC8.width)),
            Some(_) => Err(FrameError::BadHeader),
        }
    }

    /// Whether `bits` end with the CRC that their command code calls for.
    pub fn crc_matches(bits: &[bool], order: CrcOrder) -> bool {
        let crc = if matches!(bits, [true, true, ..] | [false, false, false, true, ..]) { CRC16 } else { CRC8 };
        let (body, check) = bits.split_at(bits.len().saturating_sub(crc.width));
        crc.check_bits(body, order).eq(check.iter().copied())
    }
}
