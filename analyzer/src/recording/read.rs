//! Reads a recording, also after Wireshark has filtered, merged or converted it.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use pcap_file::DataLink;
use pcap_file::pcap::{PcapReadError, PcapReader};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader};
use softphy_wire::text::FileError;
use softphy_wire::traffic::Traffic;

use super::{FILTERED, LOSS, LOSS_PREFIX, Packet, ZERO_PREFIX};
use crate::{Error, Format, Source, format};

const LARGEST_BLOCK: usize = 1 << 20;
const MOST_INTERFACES: usize = 16;
const PIECE: usize = 1024;

enum Blocks {
    Pcapng(PcapNgReader<File>),
    Pcap(PcapReader<File>),
}

/// The frames of one bus in a pcapng or pcap file.
pub struct Playback {
    blocks: Blocks,
    packets: Packets,
    cut_off: Option<String>,
}

struct Packets {
    path: PathBuf,
    zero: Option<Duration>,
    filtered: bool,
    count: u64,
    /// Those that are not this bus's.
    foreign: u64,
}

/// An error's own words say little without those of its causes.
fn explain(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

/// Whether the file is a recording that begins with frames of this kind.
pub fn holds<F: Packet>(path: &Path) -> bool {
    let mut start = Vec::<Traffic<F>>::new();
    if let (Ok(Format::Pcap | Format::Pcapng), Ok(mut playback)) = (Format::of(path), Playback::open(path)) {
        let _ = playback.read(&mut start);
    }
    start.iter().any(|item| item.frame().is_some())
}

impl Playback {
    /// Reads the file's header.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let file = format::open(path)?;
        let blocks = match Format::of(path)? {
            Format::Pcap => PcapReader::with_capacity(file, LARGEST_BLOCK).map(Blocks::Pcap).map_err(|e| explain(&e)),
            _ => PcapNgReader::with_capacity(file, LARGEST_BLOCK).map(Blocks::Pcapng).map_err(|e| explain(&e)),
        };
        let blocks = blocks.map_err(|cause| FileError::new(path, None, format!("its header is damaged: {cause}")))?;
        let packets = Packets { path: path.to_owned(), zero: None, filtered: false, count: 0, foreign: 0 };
        Ok(Self { blocks, packets, cut_off: None })
    }

    /// Takes one block. Returns whether more may follow.
    fn step<F: Packet>(&mut self, traffic: &mut Vec<Traffic<F>>) -> Result<bool, FileError> {
        let packets = &mut self.packets;
        let flaw = match &mut self.blocks {
            Blocks::Pcap(reader) => match (reader.header().datalink, reader.next_packet()) {
                (_, None) => return Ok(false),
                (link, Some(Ok(packet))) => return packets.take(link, packet.timestamp(), packet.data(), traffic),
                (_, Some(Err(PcapReadError::Io(error)))) if error.kind() == ErrorKind::UnexpectedEof => None,
                (_, Some(Err(error))) => Some(explain(&error)),
            },
            Blocks::Pcapng(reader) => match reader.next_block() {
                None => return Ok(false),
                Some(Ok((_, state))) if state.interfaces().len() > MOST_INTERFACES => {
                    return Err(packets.error(format!("has more than the limit of {MOST_INTERFACES} interfaces")));
                }
                Some(Ok((Block::EnhancedPacket(packet), state))) => {
                    let interface = state.interfaces().get(packet.interface_id as usize);
                    let link = interface.map_or(DataLink::NULL, |interface| interface.linktype);
                    return packets.take(link, packet.timestamp, &packet.data, traffic);
                }
                Some(Ok((block, _))) => {
                    packets.note(&block);
                    return Ok(true);
                }
                Some(Err(PcapNgReadError::Io(error))) if error.kind() == ErrorKind::UnexpectedEof => None,
                Some(Err(error)) => Some(explain(&error)),
            },
        };
        // A crash may leave zeros or garbage after the last whole block.
        self.cut_off = Some(match flaw {
            None => format!("the file is cut off after packet {}, or has a block of more than 1 MiB", packets.count),
            Some(flaw) => format!("the file is damaged after packet {}, and is read no further: {flaw}", packets.count),
        });
        Ok(false)
    }
}

impl Packets {
    fn note(&mut self, block: &Block) {
        let Block::InterfaceDescription(interface) = block else { return };
        for option in &interface.options {
            let InterfaceDescriptionOption::Common(CommonOption::Comment(comment)) = option else { continue };
            self.filtered |= comment == FILTERED;
            let zero = comment.strip_prefix(ZERO_PREFIX).and_then(|zero| zero.parse().ok()).map(Duration::from_nanos);
            if self.count == 0 {
                self.zero = self.zero.into_iter().chain(zero).min();
            }
        }
    }

    fn take<F: Packet>(
        &mut self,
        link: DataLink,
        timestamp: Duration,
        data: &[u8],
        traffic: &mut Vec<Traffic<F>>,
    ) -> Result<bool, FileError> {
        self.count += 1;
        let time = timestamp.saturating_sub(*self.zero.get_or_insert(timestamp));
        if u64::try_from(timestamp.as_nanos()).is_err() {
            return Err(self.error(format!("packet {}: its time is beyond the year 2554", self.count)));
        }
        if let Some(octets) = F::WRAPPING.unwrap(link, data) {
            let frame =
                F::from_octets(time, &octets).map_err(|cause| self.error(format!("packet {}: {cause}", self.count)))?;
            traffic.push(Traffic::Frame(frame));
        } else if let Some(cause) =
            LOSS.unwrap(link, data).as_deref().and_then(|text| text.strip_prefix(LOSS_PREFIX.as_bytes()))
        {
            traffic.push(Traffic::loss(time, String::from_utf8_lossy(&cause[..cause.len().min(500)])));
        } else {
            self.foreign += 1;
        }
        Ok(true)
    }

    fn error(&self, cause: impl Into<String>) -> FileError {
        FileError::new(&self.path, None, cause)
    }
}

impl<F: Packet> Source<F> for Playback {
    fn read(&mut self, traffic: &mut Vec<Traffic<F>>) -> Result<bool, Error> {
        for _ in 0..PIECE {
            if !self.step(traffic)? {
                let Packets { count, foreign, .. } = self.packets;
                let absence =
                    || self.packets.error(format!("no {} here: its {count} packets are something else", F::BUS));
                return if count > 0 && foreign == count { Err(Error::NotHere(absence())) } else { Ok(false) };
            }
        }
        Ok(true)
    }

    fn description(&self) -> String {
        if matches!(self.blocks, Blocks::Pcap(_)) { Format::Pcap } else { Format::Pcapng }.to_string()
    }

    fn origin(&self) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(self.packets.zero?)
    }

    fn is_filtered(&self) -> bool {
        self.packets.filtered
    }

    fn warnings(&self) -> Vec<FileError> {
        let Packets { filtered, foreign, .. } = self.packets;
        let filtered = filtered.then(|| "it was filtered when it was written, so frames are missing".to_owned());
        let foreign = (foreign > 0).then(|| format!("{foreign} packets are not {}, and were skipped", F::BUS));
        [self.cut_off.clone(), filtered, foreign].into_iter().flatten().map(|cause| self.packets.error(cause)).collect()
    }
}
