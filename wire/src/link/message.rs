//! Commands go to the board, records come from it. What their payloads mean is mostly the bus's business.

use super::frame;
use crate::bits::BitString;

/// The first byte of a command.
pub mod command_code {
    /// Starts a session: disarms, empties the job queue and asks for a [`Hello`](super::Hello).
    pub const HELLO: u8 = 1;
    /// A whole output image. It also feeds the watchdog.
    pub const OUTPUTS: u8 = 2;
    /// The settings. This and all higher codes are accepted only in sequence.
    pub const CONFIGURE: u8 = 3;
    /// The list of nodes to supervise.
    pub const SWEEP: u8 = 4;
    /// One entry for the job queue.
    pub const JOB: u8 = 5;
    /// Lets outputs run again after the watchdog has stopped them.
    pub const RESUME: u8 = 6;
}

/// The first byte of a record.
pub mod record_kind {
    /// The answer to a hello.
    pub const HELLO: u8 = 1;
    /// The board's clock and counters, every 2.2 ms.
    pub const STATUS: u8 = 2;
    /// A bus cycle's inputs are complete.
    pub const CYCLE_END: u8 = 3;
    /// A job has been played.
    pub const JOB_DONE: u8 = 4;
    /// Set in every record of a bus frame. The other seven bits describe the frame.
    pub const FRAME_FLAG: u8 = 0x80;
}

/// A message to the board.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    /// One of [`command_code`].
    pub code: u8,
    /// What follows the sequence number.
    pub payload: Vec<u8>,
}

impl Command {
    /// A command with no payload.
    pub fn bare(code: u8) -> Self {
        Self { code, payload: Vec::new() }
    }

    /// The bytes to write to the port.
    pub fn to_bytes(&self, sequence: u8) -> Vec<u8> {
        frame(&[&[self.code, sequence], &self.payload[..]].concat())
    }
}

/// A message from the board.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// One of [`record_kind`].
    pub kind: u8,
    /// Counts records, dropped ones too, so that a gap marks each loss where it happened.
    pub sequence: u8,
    /// The low 24 bits of the board's clock.
    pub clocks: u32,
    /// What follows the timestamp.
    pub payload: Vec<u8>,
}

impl Record {
    /// Splits a message into its parts, if it is long enough.
    pub fn parse(message: &[u8]) -> Option<Self> {
        let (&[kind, sequence, low, middle, high], payload) = message.split_first_chunk()?;
        Some(Self { kind, sequence, clocks: u32::from_le_bytes([low, middle, high, 0]), payload: payload.to_vec() })
    }

    /// The frame that it holds, if it is of that kind.
    pub fn frame(&self) -> Option<FrameRecord> {
        let spare = usize::from(self.kind.wrapping_neg() & 7);
        let count = (8 * self.payload.len()).checked_sub(spare).filter(|_| self.kind >= record_kind::FRAME_FLAG)?;
        let bits = BitString::from_bytes(&self.payload, count);
        Some(FrameRecord { bits, verdict: self.kind >> 3 & 7, is_own: self.kind & 0x40 != 0 })
    }
}

/// What the board has heard on its bus.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameRecord {
    /// The bits, in their order on the line.
    pub bits: BitString,
    /// 0 is good. Each bus has its own reasons for the rest.
    pub verdict: u8,
    /// The board was sending.
    pub is_own: bool,
}

/// What a board does on the bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// It never drives it.
    #[default]
    Listener = 0b000,
    /// It takes part.
    Node = 0b001,
    /// For a self-test, it hears itself and not its pins.
    InnerLoop = 0b111,
    /// For a self-test, it hears itself through its pins.
    OuterLoop = 0b101,
}

/// The network status indicator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Indicator {
    /// Not online.
    #[default]
    Off = 0b000,
    /// Online, with no connection.
    FlashingGreen = 0b101,
    /// Connected.
    Green = 0b001,
    /// A connection has timed out.
    FlashingRed = 0b110,
    /// Communication fault.
    Red = 0b010,
}

/// Who the board is. Every link version keeps this layout, so that a host can always name a mismatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello {
    /// The link version that the gateware speaks.
    pub version: u8,
    /// The bus that the gateware is for.
    pub bus: u8,
    /// 48 bits of the SHA-256 of the gateware's Verilog.
    pub design_hash: u64,
}

impl Hello {
    /// Reads the payload of a hello record.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let bytes = *payload.first_chunk::<8>()?;
        Some(Self { version: bytes[0], bus: bytes[1], design_hash: u64::from_le_bytes(bytes) >> 16 })
    }
}

/// The board's heartbeat. The counters wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Bits 24 to 31 of the board's clock.
    pub clocks_high: u8,
    /// The sequence number that the board will accept next: it acknowledges all before it.
    pub next_command: u8,
    /// Jobs played so far.
    pub jobs_done: u8,
    /// The watchdog has put the outputs idle.
    pub tripped: bool,
    /// The line driver may be enabled.
    pub armed: bool,
    /// Commands that arrived damaged.
    pub damaged_commands: u16,
    /// Records that found no room in the board's buffer.
    pub dropped_records: u16,
}

impl Status {
    /// Reads the payload of a status record.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let [clocks_high, next_command, jobs_done, flags, counters @ ..] = *payload.first_chunk::<8>()?;
        Some(Self {
            clocks_high,
            next_command,
            jobs_done,
            tripped: flags & 1 != 0,
            armed: flags & 2 != 0,
            damaged_commands: u16::from_le_bytes([counters[0], counters[1]]),
            dropped_records: u16::from_le_bytes([counters[2], counters[3]]),
        })
    }
}
