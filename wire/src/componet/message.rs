//! Explicit messages (5.2.3.2). [`fragment`](super::fragment) cuts them into A_EVENT frames.

use super::MacId;
use crate::cip::{CipStatus, ObjectPath, service};

/// The most service data in one message: what the Size word can count.
pub const MAX_SERVICE_DATA: usize = u16::MAX as usize;

pub(super) const RESPONSE_FLAG: u8 = 0x80;
pub(super) const ERROR_RESPONSE: u8 = 0x94;

/// Who sends a message to whom, and the numbers that pair a response with its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// The final receiver, which need not be the frame's.
    pub dst: MacId,
    /// The first sender.
    pub src: MacId,
    /// 0 to 127 from a master, 128 to 255 from a slave.
    pub sid: u8,
    /// Echoed like the SID.
    pub extended_sid: u8,
}

impl Envelope {
    /// The envelope of the response.
    pub fn reply(self) -> Self {
        Self { dst: self.src, src: self.dst, ..self }
    }
}

/// How a request names its object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// Figure 34. An attribute ID is the first octet of the service data.
    Compact {
        /// The class ID.
        class: u8,
        /// The instance ID.
        instance: u8,
    },
    /// Figure 35: a padded EPATH.
    Expanded(Vec<u8>),
}

/// A service asked of an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    /// The service code.
    pub service: u8,
    /// The object.
    pub target: Target,
    /// The service data.
    pub data: Vec<u8>,
}

impl Request {
    /// A request in the compact format, which every node must accept, unless an ID is too large for it.
    pub fn new(service: u8, path: ObjectPath, data: &[u8]) -> Self {
        let attribute = path.attribute.map(u8::try_from).transpose();
        match (u8::try_from(path.class), u8::try_from(path.instance), attribute) {
            (Ok(class), Ok(instance), Ok(attribute)) => Self {
                service,
                target: Target::Compact { class, instance },
                data: [attribute.as_slice(), data].concat(),
            },
            _ => Self::expanded(service, path, data),
        }
    }

    /// A request in the EPATH format.
    pub fn expanded(service: u8, path: ObjectPath, data: &[u8]) -> Self {
        Self { service, target: Target::Expanded(path.to_epath()), data: data.to_vec() }
    }

    /// The path and the remaining data, as a server sees them whatever the format.
    pub fn resolve(&self) -> Result<(ObjectPath, &[u8]), CipStatus> {
        match self.target {
            Target::Expanded(ref epath) => {
                Ok((ObjectPath::from_epath(epath).ok_or(CipStatus::PATH_SEGMENT_ERROR)?, &self.data))
            }
            Target::Compact { class, instance } => {
                let mut path = ObjectPath::new(class.into(), instance.into());
                if !matches!(self.service, service::GET_ATTRIBUTE_SINGLE | service::SET_ATTRIBUTE_SINGLE) {
                    return Ok((path, &self.data));
                }
                let (&attribute, data) = self.data.split_first().ok_or(CipStatus::NOT_ENOUGH_DATA)?;
                path.attribute = Some(attribute.into());
                Ok((path, data))
            }
        }
    }
}

/// What a message says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    /// Figures 34 and 35.
    Request(Request),
    /// Figure 36.
    Success {
        /// The request's service code.
        service: u8,
        /// The service data.
        data: Vec<u8>,
    },
    /// Figure 37.
    Failure(CipStatus),
}

impl Body {
    /// The response to `service` that carries `result`.
    pub fn response(service: u8, result: Result<Vec<u8>, CipStatus>) -> Self {
        result.map_or_else(Self::Failure, |data| Self::Success { service, data })
    }
}

/// A whole explicit message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// Its addresses.
    pub envelope: Envelope,
    /// Its content, with at most [`MAX_SERVICE_DATA`] octets of service data.
    pub body: Body,
}
