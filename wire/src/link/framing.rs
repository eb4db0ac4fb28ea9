//! Messages on a byte stream: a CRC-16 follows the message, COBS removes the zeros, and a zero ends it. A receiver
//! that meets garbage is therefore back in step at the next zero.

use crc::{CRC_16_IBM_3740, Crc};

const CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);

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
    // A message followed by its own CRC leaves a remainder of zero.
    (CHECKSUM.checksum(&message) == 0).then(|| {
        message.truncate(length);
        message
    })
}
