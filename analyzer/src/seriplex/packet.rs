//! A Seriplex frame in a recording: eight octets of header, then its bits. docs/recordings.md lists the fields.

use std::time::Duration;

use softphy_wire::bits::BitString;
use softphy_wire::seriplex::{Damage, Frame, Sighting};

use crate::recording::{FORMAT, Packet, Wrapping, split_header};

/// Longer than any frame.
const MOST_PULSES: usize = 1024;

impl Packet for Sighting {
    const BUS: &str = "Seriplex";
    const WRAPPING: Wrapping = Wrapping::Dissector("seriplex");

    fn time(&self) -> Duration {
        self.time
    }

    fn to_octets(&self) -> Vec<u8> {
        let (pulses, period) = (self.frame.0.len() as u16, self.clock_period.as_nanos() as u32);
        let verdict = self.damage.map_or(0, |damage| damage as u8);
        [&[FORMAT, verdict][..], &pulses.to_le_bytes(), &period.to_le_bytes(), &self.frame.to_octets()].concat()
    }

    fn from_octets(time: Duration, octets: &[u8]) -> Result<Self, String> {
        let ([_, verdict, low, high, period @ ..], bits) = split_header::<8>(octets)?;
        let (pulses, damage) = (usize::from(u16::from_le_bytes([low, high])), Damage::from_code(verdict));
        if pulses > MOST_PULSES.min(8 * bits.len()) {
            return Err(format!("it says {pulses} pulses, but has {} octets of them", bits.len()));
        }
        if damage.is_none() && verdict != 0 {
            return Err(format!("its verdict {verdict} is unknown"));
        }
        let (frame, clock_period) = (
            Frame(BitString::from_bytes(bits, pulses).to_vec()),
            Duration::from_nanos(u32::from_le_bytes(period).into()),
        );
        Ok(Self { time, clock_period, frame, damage })
    }
}
