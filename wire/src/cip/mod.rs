//! The Common Industrial Protocol, which CompoNet and DeviceNet share (IEC 61158-6-2).

mod attributes;
mod path;
mod status;
mod value;

pub use path::{AttributePath, ObjectPath};
pub use status::CipStatus;
pub use value::{DataType, Value, parse_integer};

/// Service codes.
pub mod service {
    /// Get_Attributes_All.
    pub const GET_ATTRIBUTES_ALL: u8 = 0x01;
    /// Reset.
    pub const RESET: u8 = 0x05;
    /// Get_Attribute_Single.
    pub const GET_ATTRIBUTE_SINGLE: u8 = 0x0E;
    /// Set_Attribute_Single.
    pub const SET_ATTRIBUTE_SINGLE: u8 = 0x10;
    /// Allocate the predefined master/slave connection set.
    pub const ALLOCATE: u8 = 0x4B;
    /// Release the predefined master/slave connection set.
    pub const RELEASE: u8 = 0x4C;
}

/// Class IDs.
pub mod class {
    /// Identity.
    pub const IDENTITY: u16 = 0x01;
    /// Message Router.
    pub const MESSAGE_ROUTER: u16 = 0x02;
    /// Connection.
    pub const CONNECTION: u16 = 0x05;
    /// CompoNet Link (IEC 62026-7, 5.3.5).
    pub const COMPONET_LINK: u16 = 0xF7;
    /// CompoNet Repeater (IEC 62026-7, 5.3.6).
    pub const COMPONET_REPEATER: u16 = 0xF8;
}

/// Encodes a SHORT_STRING: a length octet, then ISO 8859-1. Other characters become `?`, and the 256th on are cut.
pub fn encode_short_string(text: &str) -> Vec<u8> {
    let characters: Vec<u8> = text.chars().take(255).map(|c| u8::try_from(c).unwrap_or(b'?')).collect();
    [&[characters.len() as u8], &characters[..]].concat()
}

/// Decodes a SHORT_STRING that fills `data` exactly.
pub fn decode_short_string(data: &[u8]) -> Option<String> {
    let (&length, characters) = data.split_first()?;
    (characters.len() == usize::from(length)).then(|| characters.iter().copied().map(char::from).collect())
}
