//! Messages on a byte stream: a CRC-16 follows the message, COBS removes the zeros, and a zero ends it. A receiver
//! that meets garbage is therefore back in step at the next zero.

use crc::{CRC_16_GENIBUS, Crc};

/// It is sent inverted. Otherwise a message would still check with a zero byte added, which is what one flipped bit in
/// the closing zero makes of it.
const CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_GENIBUS);

/// What the CRC's register holds after a message and its checksum.
pub const CHECKSUM_RESIDUE: u16 = CRC_16_GENIBUS.residue;

/// The longest message, without its checksum. It keeps every message inside one COBS block.
pub const MAX_MESSAGE_BYTES: usize = 240;

/// Frames one message. The leading zero ends any garbage before it, and is what the board measures the baud rate on.
pub fn frame(message: &[u8]) -> Vec<u8> {
    let checked = [message, &CHECKSUM.checksum(message).to_be_bytes()].concat();
    [&[0][..], &cobs::encode_vec(&checked), &[0]].concat()
}

/// The bytes between two zeros were not a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a damaged link message")]
pub struct FramingError;

/// Finds the messages in a byte stream.
#[derive(Debug, Default)]
pub struct Deframer {
    pending: Vec<u8>,
}

impl Deframer {
    /// Takes the next byte, and returns the message that it completes.
    pub fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, FramingError>> {
        const LONGEST_ENCODED: usize = MAX_MESSAGE_BYTES + 3;
        if byte != 0 {
            if self.pending.len() <= LONGEST_ENCODED {
                self.pending.push(byte);
            }
            return None;
        }
        let result = match self.pending.len() {
            0 => return None,
            1..=LONGEST_ENCODED => unframe(&self.pending).ok_or(FramingError),
            _ => Err(FramingError),
        };
        self.pending.clear();
        Some(result)
    }
}

fn unframe(encoded: &[u8]) -> Option<Vec<u8>> {
    let mut message = cobs::decode_vec(encoded).ok()?;
    let length = message.len().checked_sub(2)?;
    let checksum = message.split_off(length);
    (checksum == CHECKSUM.checksum(&message).to_be_bytes()).then_some(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_wrong_byte_gives_a_wrong_message_not_even_in_place_of_the_closing_zero() {
        let message = [2, 0, 0xEF, 0xBE, 0];
        let intact = frame(&message);
        for (place, byte) in (0..intact.len()).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
            let mut stream = intact.repeat(2);
            stream[place] = byte;
            let mut deframer = Deframer::default();
            let taken: Vec<_> = stream.into_iter().filter_map(|byte| deframer.push(byte)?.ok()).collect();
            assert!(!taken.is_empty() && taken.iter().all(|taken| *taken == message), "{byte} at {place}: {taken:?}");
        }
    }
}
