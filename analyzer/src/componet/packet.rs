//! A CompoNet frame in a recording: eight octets of header, then its bits. docs/recordings.md lists the fields.

use std::time::Duration;

use softphy_wire::bits::BitString;
use softphy_wire::componet::Rate;
use softphy_wire::componet::crc::CrcOrder;
use softphy_wire::componet::frame::FrameError;
use softphy_wire::componet::receiver::PulseErrors;
use softphy_wire::componet::sighting::{Sighting, Tuning};

use crate::recording::{FORMAT, Packet, Wrapping, split_header};

/// Longer than any frame.
const MOST_BITS: usize = 2048;

impl Packet for Sighting {
    const BUS: &str = "CompoNet";
    const WRAPPING: Wrapping = Wrapping::Dissector("componet");

    fn time(&self) -> Duration {
        self.time
    }

    fn to_octets(&self) -> Vec<u8> {
        let Tuning { rate, inverted, crc_order } = self.tuning;
        let flags = BitString::from_iter([self.own, inverted, crc_order == CrcOrder::LsbFirst, self.pulses.is_some()]);
        let (verdict, pulses) = (self.frame().err().map_or(0, FrameError::verdict), self.pulses.unwrap_or_default());
        let [low, high] = (self.bits.len() as u16).to_le_bytes();
        let header = [FORMAT, rate.speed_code(), flags.to_bytes()[0], verdict, low, high, pulses.short, pulses.long];
        [&header[..], &self.bits.to_bytes()].concat()
    }

    fn from_octets(time: Duration, octets: &[u8]) -> Result<Self, String> {
        let ([_, speed_code, flags, verdict, low, high, short, long], bits) = split_header(octets)?;
        let rate = Rate::ALL.into_iter().find(|rate| rate.speed_code() == speed_code);
        let rate = rate.ok_or_else(|| format!("its speed code {speed_code} is reserved"))?;
        let count = usize::from(u16::from_le_bytes([low, high]));
        if count > MOST_BITS.min(8 * bits.len()) {
            return Err(format!("it says {count} bits, but has {} octets of them", bits.len()));
        }
        let damage = FrameError::from_verdict(verdict);
        if damage.is_none() && verdict != 0 {
            return Err(format!("its verdict {verdict} is unknown"));
        }
        let [own, inverted, lsb_first, has_pulses] = [0, 1, 2, 3].map(|bit| flags >> bit & 1 == 1);
        let tuning =
            Tuning { rate, inverted, crc_order: if lsb_first { CrcOrder::LsbFirst } else { CrcOrder::MsbFirst } };
        let (bits, pulses) = (BitString::from_bytes(bits, count), has_pulses.then_some(PulseErrors { short, long }));
        Ok(Self { time, tuning, bits, damage, own, pulses })
    }
}
