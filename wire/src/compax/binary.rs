//! The binary commands of 8.2.

use std::fmt;
use std::str::FromStr;

const ONE: f64 = (1 << 24) as f64;

/// A number with 24 bits before the point and 24 after it, in two's complement (8.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number(i64);

impl Number {
    /// The nearest to `value`, unless that is out of range.
    pub fn new(value: f64) -> Option<Self> {
        let raw = (value * ONE).round();
        (-ONE * ONE / 2.0..ONE * ONE / 2.0).contains(&raw).then_some(Self(raw as i64))
    }

    /// Least significant first, the fraction included. The note in 8.2.3 has the whole part first, but example 3 of 8.3
    /// shows otherwise.
    pub fn to_bytes(self) -> [u8; 6] {
        let [bytes @ .., _, _] = self.0.to_le_bytes();
        bytes
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut wide = [0; 8];
        *wide.last_chunk_mut::<6>()? = bytes.try_into().ok()?;
        Some(Self(i64::from_le_bytes(wide) >> 16))
    }
}

impl fmt::Display for Number {
    /// With the fewest decimals that give it back.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let with = |decimals: usize| format!("{:.decimals$}", self.0 as f64 / ONE);
        f.write_str(
            &(0..8)
                .map(with)
                .find(|text| text.parse().ok().and_then(Self::new) == Some(*self))
                .unwrap_or_else(|| with(8)),
        )
    }
}

/// One line of the table in 8.2.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// POSA: go to a position.
    Absolute(Number),
    /// POSR: go a distance, perhaps with a SPEED or an OUTPUT.
    Relative(Number, Option<Setting>),
    /// A SPEED or an OUTPUT alone.
    Set(Setting),
    /// ACCEL: the time to accelerate.
    Acceleration(u16),
    /// ACCEL-: the time to brake.
    Braking(u16),
}

/// What may stand alone, or after a POSR.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    /// SPEED.
    Speed(Number),
    /// OUTPUT: its number, and whether it is on.
    Output(u8, bool),
}

impl Setting {
    fn to_bytes(self) -> Vec<u8> {
        match self {
            Self::Speed(speed) => [&b"S"[..], &speed.to_bytes()].concat(),
            Self::Output(number, is_on) => vec![b'O', 0, number, b'0' + u8::from(is_on)],
        }
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        match *bytes {
            [b'S', ref speed @ ..] => Number::from_bytes(speed).map(Self::Speed),
            [b'O', 0, number, state @ (b'0' | b'1')] => Some(Self::Output(number, state == b'1')),
            _ => None,
        }
    }

    fn parse(text: &str) -> Result<Self, String> {
        if let Some(speed) = text.strip_prefix("SPEED") {
            return number(speed).map(Self::Speed);
        }
        let parts = text.strip_prefix("OUTPUT").ok_or(NOT_BINARY)?.trim_start_matches('O').split_once('=');
        match parts.map(|(number, state)| (number.parse(), state)) {
            Some((Ok(number @ 1..=16), state @ ("0" | "1"))) => Ok(Self::Output(number, state == "1")),
            _ => Err("write OUTPUT with a number from 1 to 16, and then =0 or =1".to_owned()),
        }
    }
}

const NOT_BINARY: &str = "only POSA, POSR, SPEED, ACCEL, ACCEL- and OUTPUT have a binary form (8.2.1)";

fn number(text: &str) -> Result<Number, String> {
    let number = text.parse().ok().filter(|_| !text.contains('E')).and_then(Number::new);
    number.ok_or_else(|| {
        format!("`{text}` is not a number from -8388608 to just under 8388608, with a point for decimals")
    })
}

impl Command {
    /// The control information and the data. The former counts the data plus one, as 8.2 says. That makes it 0x8F for
    /// POSR with SPEED, where the table repeats the 0x8C of the two lines above.
    pub fn to_bytes(self) -> Vec<u8> {
        let data = match self {
            Self::Absolute(position) => [&b"A"[..], &position.to_bytes()].concat(),
            Self::Relative(distance, setting) => {
                [&b"R"[..], &distance.to_bytes(), &setting.map(Setting::to_bytes).unwrap_or_default()].concat()
            }
            Self::Set(setting) => setting.to_bytes(),
            Self::Acceleration(time) => [&b"L"[..], &time.to_be_bytes()].concat(),
            Self::Braking(time) => [&b"D"[..], &time.to_be_bytes()].concat(),
        };
        [vec![0x80 | (data.len() as u8 + 1)], data].concat()
    }

    /// The command that has these data.
    pub fn from_data(data: &[u8]) -> Option<Self> {
        match *data {
            [b'A', ref position @ ..] => Number::from_bytes(position).map(Self::Absolute),
            [b'R', ref rest @ ..] => {
                let (distance, setting) = rest.split_at_checked(6)?;
                let setting = if setting.is_empty() { None } else { Some(Setting::from_bytes(setting)?) };
                Some(Self::Relative(Number::from_bytes(distance)?, setting))
            }
            [b'L', high, low] => Some(Self::Acceleration(u16::from_be_bytes([high, low]))),
            [b'D', high, low] => Some(Self::Braking(u16::from_be_bytes([high, low]))),
            _ => Setting::from_bytes(data).map(Self::Set),
        }
    }
}

impl FromStr for Command {
    type Err = String;

    /// Reads its plain text, in any case and with any spaces.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.to_ascii_uppercase().replace(' ', "");
        let time = |text: &str| text.parse().map_err(|_| format!("`{text}` is not a time from 0 to 65535"));
        if let Some(position) = text.strip_prefix("POSA") {
            number(position).map(Self::Absolute)
        } else if let Some(rest) = text.strip_prefix("POSR") {
            let (distance, setting) = rest.split_at(rest.find(['S', 'O']).unwrap_or(rest.len()));
            Ok(Self::Relative(number(distance)?, (!setting.is_empty()).then(|| Setting::parse(setting)).transpose()?))
        } else if let Some(braking) = text.strip_prefix("ACCEL-") {
            time(braking).map(Self::Braking)
        } else if let Some(acceleration) = text.strip_prefix("ACCEL") {
            time(acceleration).map(Self::Acceleration)
        } else {
            Setting::parse(&text).map(Self::Set)
        }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Speed(speed) => write!(f, "SPEED{speed}"),
            Self::Output(number, is_on) => write!(f, "OUTPUT{number}={}", u8::from(is_on)),
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absolute(position) => write!(f, "POSA{position}"),
            Self::Relative(distance, None) => write!(f, "POSR{distance}"),
            Self::Relative(distance, Some(setting)) => write!(f, "POSR{distance} {setting}"),
            Self::Set(setting) => setting.fmt(f),
            Self::Acceleration(time) => write!(f, "ACCEL{time}"),
            Self::Braking(time) => write!(f, "ACCEL-{time}"),
        }
    }
}
