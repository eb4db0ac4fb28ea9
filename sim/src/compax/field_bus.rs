//! A drive's side of the field bus (chapter 9), and a referee for the master's.

use std::time::Duration;

use softphy_wire::compax::Profile;
use softphy_wire::compax::uart::{Character, Format};

use super::Axis;

const CYCLIC: u8 = 16;

/// The bytes of a request, if its characters are those of one.
fn request(characters: &[Character]) -> Result<Vec<u8>, &'static str> {
    let bytes: Vec<u8> = characters.iter().map(|character| character.byte).collect();
    match characters.split_first() {
        _ if characters.iter().any(|character| character.flaws.name().is_some()) => Err("a character is damaged (1.3)"),
        Some((first, rest)) if !first.is_address || rest.iter().any(|other| other.is_address) => {
            Err("only its first character has the address bit (9.5)")
        }
        _ if bytes.iter().fold(0xFF, |sum, byte| sum ^ byte) != 0 => Err("its BCC is wrong (9)"),
        _ if bytes.len() != 9 || bytes[1] != CYCLIC => Err("a cyclic exchange has six bytes of data (9.3)"),
        _ => Ok(bytes),
    }
}

/// A drive's reply to these characters, if they are a request for it.
pub fn answer(characters: &[Character], address: u8, axis: &mut Axis, profile: &Profile) -> Option<Vec<u8>> {
    let bytes = request(characters).ok().filter(|bytes| bytes[0] == address)?;
    let inputs = axis.exchange(characters[0].time, profile.outputs(&bytes[2..8])?.try_into().ok()?);
    // Bit 0 says that it has cyclic data, and bit 6 that it has an error.
    Some(profile.reply(1 | u8::from(axis.is_faulted) << 6, &inputs))
}

#[derive(Default)]
pub struct Referee {
    /// The first address that was polled, and when it last was.
    head: Option<(u8, Duration)>,
}

impl Referee {
    /// What is wrong with one transmission of the master's.
    pub fn judge(&mut self, characters: &[Character], format: Format) -> Option<String> {
        let bytes = match request(characters) {
            Ok(bytes) => bytes,
            Err(flaw) => return Some(format!("a request breaks a rule: {flaw}")),
        };
        let shortest = [(345_600, 7), (172_800, 10), (57_600, 15), (28_800, 30)]
            .into_iter()
            .find(|(baud, _)| *baud == format.baud);
        let (now, least) = (characters[0].time, Duration::from_millis(shortest.map_or(0, |(_, cycle)| cycle)));
        // The others' turns move with the replies before them, so only the head of the list is held to the cycle time.
        let is_head = self.head.is_none_or(|(address, _)| address == bytes[0]);
        let (_, last) = is_head.then(|| self.head.replace((bytes[0], now))).flatten()?;
        (now - last < least).then(|| format!("a cycle took only {:?}, and must take {least:?} (9.2)", now - last))
    }
}
