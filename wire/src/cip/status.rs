//! Why a device refused a request.

use std::fmt;

/// The status of an error response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CipStatus {
    /// The general status code.
    pub general: u8,
    /// The additional code, whose meaning depends on the object; 0xFF if there is none.
    pub additional: u8,
}

const NO_ADDITIONAL_CODE: u8 = 0xFF;

macro_rules! general_codes {
    ($($code:literal $constant:ident $name:literal,)*) => {
        impl CipStatus {
            $(
                #[doc = concat!("General status ", stringify!($code), ": ", $name, ".")]
                pub const $constant: Self = Self { general: $code, additional: NO_ADDITIONAL_CODE };
            )*
        }
        const NAMES: &[(u8, &str)] = &[$(($code, $name)),*];
    };
}

// 0x23 and 0x24 are CompoNet's own (IEC 62026-7, annex B).
general_codes! {
    0x01 CONNECTION_FAILURE "connection failure",
    0x02 RESOURCE_UNAVAILABLE "resource unavailable",
    0x03 INVALID_PARAMETER_VALUE "invalid parameter value",
    0x04 PATH_SEGMENT_ERROR "path segment error",
    0x05 PATH_DESTINATION_UNKNOWN "path destination unknown",
    0x06 PARTIAL_TRANSFER "partial transfer",
    0x07 CONNECTION_LOST "connection lost",
    0x08 SERVICE_NOT_SUPPORTED "service not supported",
    0x09 INVALID_ATTRIBUTE_VALUE "invalid attribute value",
    0x0A ATTRIBUTE_LIST_ERROR "attribute list error",
    0x0B ALREADY_IN_STATE "already in the requested state",
    0x0C OBJECT_STATE_CONFLICT "object state conflict",
    0x0D OBJECT_ALREADY_EXISTS "object already exists",
    0x0E ATTRIBUTE_NOT_SETTABLE "attribute not settable",
    0x0F PRIVILEGE_VIOLATION "privilege violation",
    0x10 DEVICE_STATE_CONFLICT "device state conflict",
    0x11 REPLY_TOO_LARGE "reply data too large",
    0x12 PRIMITIVE_FRAGMENTED "fragmentation of a primitive value",
    0x13 NOT_ENOUGH_DATA "not enough data",
    0x14 ATTRIBUTE_NOT_SUPPORTED "attribute not supported",
    0x15 TOO_MUCH_DATA "too much data",
    0x16 OBJECT_DOES_NOT_EXIST "object does not exist",
    0x17 FRAGMENTATION_NOT_IN_PROGRESS "service fragmentation sequence not in progress",
    0x18 NO_STORED_DATA "no stored attribute data",
    0x19 STORE_FAILURE "store operation failure",
    0x1A ROUTED_REQUEST_TOO_LARGE "routing failure, request too large",
    0x1B ROUTED_RESPONSE_TOO_LARGE "routing failure, response too large",
    0x1C MISSING_LIST_ENTRY "missing attribute list entry data",
    0x1D INVALID_VALUE_LIST "invalid attribute value list",
    0x1E EMBEDDED_SERVICE_ERROR "embedded service error",
    0x1F VENDOR_SPECIFIC "vendor-specific error",
    0x20 INVALID_PARAMETER "invalid parameter",
    0x21 ALREADY_WRITTEN "write-once value already written",
    0x22 INVALID_REPLY "invalid reply received",
    0x23 BUFFER_OVERFLOW "buffer overflow",
    0x24 MESSAGE_FORMAT_ERROR "message format error",
    0x25 KEY_FAILURE "key failure in path",
    0x26 PATH_SIZE_INVALID "path size invalid",
    0x27 UNEXPECTED_ATTRIBUTE "unexpected attribute in list",
    0x28 INVALID_MEMBER "invalid member ID",
    0x29 MEMBER_NOT_SETTABLE "member not settable",
}

impl CipStatus {
    /// The status with these codes.
    pub const fn new(general: u8, additional: u8) -> Self {
        Self { general, additional }
    }

    /// The same general status with an additional code.
    pub const fn with_additional(self, additional: u8) -> Self {
        Self { additional, ..self }
    }

    /// The general status in words.
    pub fn name(self) -> &'static str {
        let unnamed = if self.general >= 0xD0 { "object-specific error" } else { "reserved status" };
        NAMES.iter().find(|(code, _)| *code == self.general).map_or(unnamed, |(_, name)| name)
    }
}

impl fmt::Display for CipStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (CIP status {:#04X}", self.name(), self.general)?;
        if self.additional != NO_ADDITIONAL_CODE {
            write!(f, ", additional code {:#04X}", self.additional)?;
        }
        f.write_str(")")
    }
}
