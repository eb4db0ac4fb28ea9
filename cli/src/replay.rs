//! `--port replay:FILE`: a logic capture, played into the simulated board's receive pins.

use std::path::Path;
use std::sync::mpsc::{Receiver, channel};

use anyhow::Result;
use softphy::FileError;
use softphy_analyzer::logic::Capture;

use crate::console;
use crate::simulation::Simulator;

/// What became of the file: a warning if it was cut off, an error if it was wrong.
pub struct Replay(Receiver<Result<Option<FileError>, FileError>>);

/// A channel of a capture to play.
#[derive(Clone, Copy)]
pub struct Track {
    pub channel: usize,
    pub inverted: bool,
}

impl Replay {
    pub fn start(path: &Path, data: Track, clock: Option<Track>, simulator: &Simulator) -> Result<Self> {
        let tracks = [data, clock.unwrap_or(data)];
        let (mut capture, (sender, outcome)) =
            (Capture::open(path)?.only(&tracks.map(|track| track.channel)), channel());
        let pieces = std::iter::from_fn(move || {
            let ending = match capture.read() {
                Ok(Some(changes)) => return Some(changes.to_vec()),
                Ok(None) => Ok(capture.facts().cut_off.clone()),
                Err(error) => Err(error),
            };
            // The capture may have been stopped first.
            let _ = sender.send(ending);
            None
        });
        simulator.replay(pieces.fuse().flatten().filter_map(move |change| {
            let is_clock = change.channel != data.channel;
            Some((change.time, change.level? != tracks[usize::from(is_clock)].inverted, is_clock))
        }));
        Ok(Self(outcome))
    }

    pub fn finish(self) -> Result<()> {
        if let Some(warning) = self.0.try_recv().unwrap_or(Ok(None))? {
            console::warn(format_args!("warning: {warning}"));
        }
        Ok(())
    }
}
