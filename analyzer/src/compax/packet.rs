//! A telegram in a recording: two octets of header, then two for each character. docs/recordings.md lists the fields.

use std::time::Duration;

use softphy_wire::bits::BitString;
use softphy_wire::compax::telegram::{Framing, Telegram};
use softphy_wire::compax::uart::{Character, Flaws};

use crate::recording::{FORMAT, Packet, Wrapping, split_header};

const FRAMINGS: [Framing; 4] = [Framing::Standard, Framing::StandardWithBcc, Framing::FieldBus, Framing::Characters];

impl Packet for Telegram {
    const BUS: &str = "COMPAX";
    const WRAPPING: Wrapping = Wrapping::Dissector("compax");

    fn time(&self) -> Duration {
        self.time()
    }

    fn to_octets(&self) -> Vec<u8> {
        let pair = |&Character { byte, is_address, flaws, .. }: &Character| {
            [byte, BitString::from_iter([is_address, flaws.framing, flaws.parity, flaws.false_start]).to_bytes()[0]]
        };
        [FORMAT, self.framing as u8].into_iter().chain(self.characters.iter().flat_map(pair)).collect()
    }

    fn from_octets(time: Duration, octets: &[u8]) -> Result<Self, String> {
        let ([_, code], pairs) = split_header(octets)?;
        let framing = FRAMINGS
            .into_iter()
            .find(|framing| *framing as u8 == code)
            .ok_or_else(|| format!("its protocol {code} is unknown"))?;
        let character = |&[byte, flags]: &[u8; 2]| {
            let [is_address, framing, parity, false_start] = [0, 1, 2, 3].map(|bit| flags >> bit & 1 == 1);
            Character { time, byte, is_address, flaws: Flaws { framing, parity, false_start } }
        };
        match pairs.as_chunks() {
            (pairs, []) if (1..=255).contains(&pairs.len()) => {
                Ok(Self { framing, characters: pairs.iter().map(character).collect() })
            }
            _ => Err("it does not hold 1 to 255 whole characters".to_owned()),
        }
    }
}
