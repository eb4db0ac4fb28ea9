//! Recordings: frames in a pcapng file. docs/recordings.md gives the layout.

mod read;
mod write;

use std::borrow::Cow;
use std::time::Duration;

use pcap_file::DataLink;

pub use read::{Playback, holds};
pub use write::Recorder;

/// The first octet of each of softphy's own packets.
pub(crate) const FORMAT: u8 = 1;
/// A loss is a packet of text, which any Wireshark shows.
const LOSS: Wrapping = Wrapping::Dissector("data-text-lines");
const LOSS_PREFIX: &str = "softphy: loss: ";
/// An interface's comment gives the timestamp of time zero, in nanoseconds.
const ZERO_PREFIX: &str = "softphy: time zero: ";
const FILTERED: &str = "softphy: filtered";

/// A frame that can be a packet.
pub trait Packet: Sized {
    /// The bus's name.
    const BUS: &str;
    /// How Wireshark learns what it is.
    const WRAPPING: Wrapping;

    /// When it began.
    fn time(&self) -> Duration;

    /// Its octets, without the wrapping.
    fn to_octets(&self) -> Vec<u8>;

    /// The reverse, or what is wrong with `octets`.
    fn from_octets(time: Duration, octets: &[u8]) -> Result<Self, String>;
}

/// Splits a packet of softphy's own into a header and the rest. Its first octet must say that it is in format 1.
pub(crate) fn split_header<const N: usize>(octets: &[u8]) -> Result<([u8; N], &[u8]), String> {
    let (&header, rest) = octets.split_first_chunk::<N>().ok_or("it is shorter than its header")?;
    match header[0] {
        FORMAT => Ok((header, rest)),
        other => Err(format!("it is in format {other}, but this softphy reads format {FORMAT}")),
    }
}

/// How a packet says what it is.
#[derive(Clone, Copy, Debug)]
pub enum Wrapping {
    /// Wireshark's exported PDU, which names a dissector. It needs no link type of its own, and no set-up.
    Dissector(&'static str),
    /// SocketCAN's frame, as Linux captures it.
    SocketCan,
}

impl Wrapping {
    const DISSECTOR_TAG: u16 = 12;
    const END_TAG: u16 = 0;

    fn link_type(self) -> DataLink {
        match self {
            Self::Dissector(_) => DataLink::WIRESHARK_UPPER_PDU,
            Self::SocketCan => DataLink::CAN_SOCKETCAN,
        }
    }

    /// The packet's own octets, if it is wrapped in this way.
    fn unwrap(self, link: DataLink, data: &[u8]) -> Option<Cow<'_, [u8]>> {
        /// A longer one is CAN FD.
        const CAN_OCTETS: usize = 16;
        const CAN_PROTOCOL: [u8; 2] = [0, 0x0C];
        match (self, link, data.split_first_chunk::<16>()) {
            // Older tools capture CAN in Linux's "cooked" header, with the identifier in the host's order.
            (Self::SocketCan, DataLink::LINUX_SLL, Some((header, frame))) if header.ends_with(&CAN_PROTOCOL) => {
                let (id, rest) = frame.split_first_chunk::<4>().filter(|_| frame.len() <= CAN_OCTETS)?;
                Some(id.iter().rev().chain(rest).copied().collect())
            }
            (Self::SocketCan, ..) if data.len() > CAN_OCTETS => None,
            _ => data.strip_prefix(&self.prefix()[..]).filter(|_| link == self.link_type()).map(Cow::Borrowed),
        }
    }

    /// What comes before the packet's own octets.
    fn prefix(self) -> Vec<u8> {
        let Self::Dissector(name) = self else { return Vec::new() };
        let mut padded = name.as_bytes().to_vec();
        padded.resize(name.len().next_multiple_of(4), 0);
        let tag = |tag: u16, value: &[u8]| [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat();
        [tag(Self::DISSECTOR_TAG, &padded), tag(Self::END_TAG, &[])].concat()
    }
}
