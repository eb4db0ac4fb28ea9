//! The commands of a board that plays an image. docs/link.md lists the fields.

use crate::link::{Command, Indicator, Role, command_code};

/// Lets the board play again after a fault of the bus. It has no jobs, so this takes their code.
pub const RESTART: u8 = command_code::JOB;
/// The longest image.
pub const MOST_IMAGE_BYTES: usize = 2047;
const PART_BYTES: usize = 232;
const LAST_PART: u8 = 0x80;

/// The payload of a configure command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// What the board does.
    pub role: Role,
    /// What the indicator shows.
    pub indicator: Indicator,
    /// How long it plays an image without getting another.
    pub watchdog_ms: u16,
    /// Forty bits that are the bus's own.
    pub timing: u64,
}

impl Settings {
    /// The command that applies them.
    pub fn command(self) -> Command {
        let first = (self.role as u8) << 2 | (self.indicator as u8) << 5;
        let all = u64::from(first) | u64::from(self.watchdog_ms) << 8 | self.timing << 24;
        Command { code: command_code::CONFIGURE, payload: all.to_le_bytes().to_vec() }
    }
}

/// The commands that carry an image. Give each image the next `serial`, so that the board cannot join parts of two.
pub fn image_commands(image: &[u8], serial: u8) -> Vec<Command> {
    let count = image.len().div_ceil(PART_BYTES).max(1);
    let part = |index: usize| {
        let heading = index as u8 | (serial & 7) << 4 | if index + 1 == count { LAST_PART } else { 0 };
        let bytes = image.iter().copied().skip(index * PART_BYTES).take(PART_BYTES);
        Command { code: command_code::OUTPUTS, payload: [heading].into_iter().chain(bytes).collect() }
    };
    (0..count).map(part).collect()
}
