//! The Identity object, which every CIP device has, and what a network file expects of it.

use std::fmt;

use serde::Deserialize;

use super::eds::Eds;
use super::encode_short_string;
use super::{CipStatus, ObjectPath, class, service};

/// The vendor ID of softphy's masters. ODVA has assigned them none, and 0 is reserved.
pub const OWN_VENDOR_ID: u16 = 0;
const COMMUNICATIONS_ADAPTER: u16 = 0x0C;

/// What a device is, as its Identity object gives it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The maker's number from ODVA.
    pub vendor_id: u16,
    /// The CIP device profile.
    pub device_type: u16,
    /// The maker's number for the product.
    pub product_code: u16,
    /// The product's major revision.
    pub major_revision: u8,
    /// Unique among the maker's devices.
    pub serial_number: u32,
}

#[doc(hidden)]
impl Identity {
    pub const fn of_master(vendor_id: u16, serial_number: u32) -> Self {
        Self { vendor_id, device_type: COMMUNICATIONS_ADAPTER, product_code: 1, major_revision: 1, serial_number }
    }

    /// The value of one of attributes 1 to 7. A device `is_owned` while a master has connections to it.
    pub fn attribute(self, attribute: u16, is_owned: bool, product_name: &str) -> Option<Vec<u8>> {
        Some(match attribute {
            1 => self.vendor_id.to_le_bytes().into(),
            2 => self.device_type.to_le_bytes().into(),
            3 => self.product_code.to_le_bytes().into(),
            4 => vec![self.major_revision, 1],
            5 => vec![is_owned.into(), 0],
            6 => self.serial_number.to_le_bytes().into(),
            7 => encode_short_string(product_name),
            _ => return None,
        })
    }

    /// What Get_Attributes_All gives.
    pub fn all_attributes(self, is_owned: bool, product_name: &str) -> Vec<u8> {
        (1..=7).filter_map(|attribute| self.attribute(attribute, is_owned, product_name)).flatten().collect()
    }

    /// Answers a request to a master's own Identity object, which can only be read.
    pub fn serve(self, service: u8, path: ObjectPath, product_name: &str) -> Result<Vec<u8>, CipStatus> {
        match (service, path.attribute) {
            _ if path.class != class::IDENTITY => Err(CipStatus::PATH_DESTINATION_UNKNOWN),
            _ if path.instance != 1 => Err(CipStatus::OBJECT_DOES_NOT_EXIST),
            (service::GET_ATTRIBUTES_ALL, None) => Ok(self.all_attributes(false, product_name)),
            (service::GET_ATTRIBUTE_SINGLE, attribute) => attribute
                .and_then(|attribute| self.attribute(attribute, false, product_name))
                .ok_or(CipStatus::ATTRIBUTE_NOT_SUPPORTED),
            _ => Err(CipStatus::SERVICE_NOT_SUPPORTED),
        }
    }

    /// Takes a field from the value of its attribute, unless that is too short.
    pub fn learn(&mut self, field: IdentityField, data: &[u8]) -> Option<()> {
        let uint = || data.first_chunk().copied().map(u16::from_le_bytes);
        match field {
            IdentityField::VendorId => self.vendor_id = uint()?,
            IdentityField::DeviceType => self.device_type = uint()?,
            IdentityField::ProductCode => self.product_code = uint()?,
            IdentityField::MajorRevision => self.major_revision = *data.first()?,
            IdentityField::SerialNumber => self.serial_number = u32::from_le_bytes(*data.first_chunk()?),
        }
        Some(())
    }

    /// The same with the fields that are `given`.
    #[must_use]
    pub fn with(mut self, given: &[(IdentityField, u32)]) -> Self {
        given.iter().for_each(|&(field, value)| _ = self.learn(field, &value.to_le_bytes()));
        self
    }
}

/// A part of a device's identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum IdentityField {
    /// `vendor_id`.
    VendorId,
    /// `device_type`.
    DeviceType,
    /// `product_code`.
    ProductCode,
    /// `major_revision`.
    MajorRevision,
    /// `serial_number`.
    SerialNumber,
}

/// The keys by which a file gives an identity.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct IdentityKeys {
    pub vendor_id: Option<u16>,
    pub device_type: Option<u16>,
    pub product_code: Option<u16>,
    pub major_revision: Option<u8>,
    pub serial_number: Option<u32>,
}

impl IdentityField {
    #[doc(hidden)]
    pub const ALL: [Self; 5] =
        [Self::VendorId, Self::DeviceType, Self::ProductCode, Self::MajorRevision, Self::SerialNumber];

    /// This part of `identity`.
    pub fn of(self, identity: Identity) -> u32 {
        match self {
            Self::VendorId => identity.vendor_id.into(),
            Self::DeviceType => identity.device_type.into(),
            Self::ProductCode => identity.product_code.into(),
            Self::MajorRevision => identity.major_revision.into(),
            Self::SerialNumber => identity.serial_number,
        }
    }

    #[doc(hidden)]
    pub const fn attribute(self) -> u16 {
        [1, 2, 3, 4, 6][self as usize]
    }

    /// The file's own keys come before the data sheet's.
    #[doc(hidden)]
    pub fn expected(keys: IdentityKeys, eds: Option<&Eds>) -> Vec<(Self, u32)> {
        let given = [
            keys.vendor_id.or(eds.map(|eds| eds.vendor_id)).map(u32::from),
            keys.device_type.or(eds.map(|eds| eds.device_type)).map(u32::from),
            keys.product_code.or(eds.map(|eds| eds.product_code)).map(u32::from),
            keys.major_revision.or(eds.map(|eds| eds.major_revision)).map(u32::from),
            keys.serial_number,
        ];
        Self::ALL.into_iter().zip(given).filter_map(|(field, value)| Some((field, value?))).collect()
    }
}

impl fmt::Display for IdentityField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["vendor_id", "device_type", "product_code", "major_revision", "serial_number"][*self as usize])
    }
}
