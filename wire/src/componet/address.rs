//! Kinds of node, their addresses and their I/O sizes (annex F, table 16).

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A node's nine-bit address on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "u16")]
pub struct MacId(u16);

impl MacId {
    /// The master's own.
    pub const MASTER: Self = Self(448);

    /// The MAC ID with this number, if it is below 512.
    pub const fn new(number: u16) -> Option<Self> {
        if number < 512 { Some(Self(number)) } else { None }
    }

    /// The number.
    pub const fn get(self) -> u16 {
        self.0
    }

    /// The MAC ID in the low nine bits of a field.
    #[doc(hidden)]
    pub const fn from_field(field: u16) -> Self {
        Self(field & 0x1FF)
    }
}

impl TryFrom<u16> for MacId {
    type Error = String;

    fn try_from(number: u16) -> Result<Self, String> {
        Self::new(number).ok_or_else(|| format!("MAC ID {number} is above 511"))
    }
}

impl fmt::Display for MacId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A range of MAC IDs with node addresses of its own (table 48).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    /// Word IN and word MIX slaves.
    WordIn,
    /// Word OUT slaves.
    WordOut,
    /// Bit IN and bit MIX slaves.
    BitIn,
    /// Bit OUT slaves.
    BitOut,
    /// Repeaters.
    Repeater,
}

impl Area {
    /// All areas, in the order of their MAC IDs.
    pub const ALL: [Self; 5] = [Self::WordIn, Self::WordOut, Self::BitIn, Self::BitOut, Self::Repeater];

    /// The area of a slave's or repeater's MAC ID, and its node address there.
    pub fn locate(mac: MacId) -> Option<(Self, u8)> {
        let area = Self::ALL.into_iter().find(|area| area.macs().contains(&mac.0))?;
        Some((area, (mac.0 - area.macs().start) as u8))
    }

    /// The MAC IDs in the area.
    pub const fn macs(self) -> Range<u16> {
        match self {
            Self::WordIn => 0..64,
            Self::WordOut => 64..128,
            Self::BitIn => 128..256,
            Self::BitOut => 256..384,
            Self::Repeater => 384..448,
        }
    }
}

/// What a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum NodeKind {
    /// A word slave with inputs.
    WordIn,
    /// A word slave with outputs.
    WordOut,
    /// A word slave with both.
    WordMix,
    /// A bit slave with inputs.
    BitIn,
    /// A bit slave with outputs.
    BitOut,
    /// A bit slave with both.
    BitMix,
    /// A repeater.
    Repeater,
}

const KIND_NAMES: [(NodeKind, &str); 7] = [
    (NodeKind::WordIn, "word-in"),
    (NodeKind::WordOut, "word-out"),
    (NodeKind::WordMix, "word-mix"),
    (NodeKind::BitIn, "bit-in"),
    (NodeKind::BitOut, "bit-out"),
    (NodeKind::BitMix, "bit-mix"),
    (NodeKind::Repeater, "repeater"),
];

impl NodeKind {
    /// The MAC ID of the node of this kind whose switches show `address`, if they can.
    pub fn mac(self, address: u8) -> Option<MacId> {
        self.home().macs().nth(address.into()).map(MacId)
    }
}

#[doc(hidden)]
impl NodeKind {
    /// The kind and address of the node at `mac`. An IN and a MIX slave differ only in having outputs.
    pub fn at(mac: MacId, has_outputs: bool) -> Option<(Self, u8)> {
        let (area, address) = Area::locate(mac)?;
        let kind = match area {
            Area::WordIn if has_outputs => Self::WordMix,
            Area::WordIn => Self::WordIn,
            Area::WordOut => Self::WordOut,
            Area::BitIn if has_outputs => Self::BitMix,
            Area::BitIn => Self::BitIn,
            Area::BitOut => Self::BitOut,
            Area::Repeater => Self::Repeater,
        };
        Some((kind, address))
    }

    /// The area that the node's MAC ID lies in.
    pub fn home(self) -> Area {
        self.input_area().or(self.output_area()).unwrap_or(Area::Repeater)
    }

    /// The area that its inputs occupy.
    pub fn input_area(self) -> Option<Area> {
        match self {
            Self::WordIn | Self::WordMix => Some(Area::WordIn),
            Self::BitIn | Self::BitMix => Some(Area::BitIn),
            _ => None,
        }
    }

    /// The area that its outputs occupy.
    pub fn output_area(self) -> Option<Area> {
        match self {
            Self::WordOut | Self::WordMix => Some(Area::WordOut),
            Self::BitOut | Self::BitMix => Some(Area::BitOut),
            _ => None,
        }
    }

    /// Whether it is a bit slave.
    pub fn is_bit(self) -> bool {
        matches!(self, Self::BitIn | Self::BitOut | Self::BitMix)
    }

    /// The MAC IDs that a node's inputs and outputs take up: one for each 16 points of a word slave, or each 2 of a bit
    /// slave (table 1, 5.4.5). A range may run past the end of its area.
    pub fn footprint(self, address: u8, inputs: u16, outputs: u16) -> Vec<(Area, Range<u16>)> {
        let points_per_address = if self.is_bit() { 2 } else { 16 };
        let repeater = (self == Self::Repeater).then_some(Area::Repeater);
        [(self.input_area(), inputs), (self.output_area(), outputs), (repeater, 1)]
            .into_iter()
            .filter_map(|(area, points)| {
                let first = area?.macs().start + u16::from(address);
                Some((area?, first..first + points.div_ceil(points_per_address)))
            })
            .collect()
    }
}

impl fmt::Display for NodeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(KIND_NAMES[*self as usize].1)
    }
}

impl FromStr for NodeKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = text.trim().to_lowercase().replace(['_', ' '], "-");
        KIND_NAMES.iter().find(|(_, name)| *name == plain).map(|(kind, _)| *kind).ok_or_else(|| {
            format!("`{text}` is not a kind of node: use one of {}", KIND_NAMES.map(|(_, name)| name).join(", "))
        })
    }
}

impl TryFrom<String> for NodeKind {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<NodeKind> for String {
    fn from(kind: NodeKind) -> Self {
        kind.to_string()
    }
}

/// An I/O size that the wire can express: 2, 4 or 8 points, or a multiple of 16 up to 256 (table 16).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u16")]
pub struct Points(u16);

impl Points {
    /// The size of `count` points, if there is one.
    pub fn new(count: u16) -> Option<Self> {
        (matches!(count, 2 | 4 | 8) || (count.is_multiple_of(16) && (16..=256).contains(&count))).then_some(Self(count))
    }

    /// The size with this five-bit code, unless the code is reserved.
    pub fn from_code(code: u16) -> Option<Self> {
        match code {
            0..=2 => Some(Self(2 << code)),
            3..=18 => Some(Self(16 * (code - 2))),
            _ => None,
        }
    }

    /// The five-bit code.
    pub fn code(self) -> u16 {
        if self.0 < 16 { self.0.ilog2() as u16 - 1 } else { self.0 / 16 + 2 }
    }

    /// The number of points.
    pub const fn get(self) -> u16 {
        self.0
    }
}

impl TryFrom<u16> for Points {
    type Error = String;

    fn try_from(count: u16) -> Result<Self, String> {
        Self::new(count).ok_or_else(|| format!("{count} points is not a size of table 16"))
    }
}
