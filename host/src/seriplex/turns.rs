//! Whether each channel of the scan keeps coming. One that does not leaves its devices with their last outputs.

use super::Network;

/// The scans that a channel may miss, besides those of `ride_through`.
const MISSED_SCANS: usize = 3;

/// For each channel, the frames since the last good one that indicated it.
#[derive(Debug, Default)]
pub struct Turns([usize; 16]);

impl Turns {
    /// Takes a frame, with its channel if it can be read.
    pub fn take(&mut self, channel: Option<u8>) {
        self.0.iter_mut().for_each(|frames| *frames = frames.saturating_add(1));
        if let Some(channel) = channel {
            self.0[usize::from(channel)] = 0;
        }
    }

    /// Whether `channel` has come within the last scan.
    pub fn is_recent(&self, channel: u8, network: &Network) -> bool {
        self.0[usize::from(channel)] < network.scan().len()
    }

    /// A channel of the scan that has stopped coming.
    pub fn overdue(&self, network: &Network) -> Option<u8> {
        let limit = network.scan().len() * (MISSED_SCANS + usize::from(network.checks().ride_through));
        network.scan().iter().copied().find(|&channel| self.0[usize::from(channel)] >= limit)
    }
}
