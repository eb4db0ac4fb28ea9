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

/// What to play of a capture.
pub struct Track {
    pub data: usize,
    pub clock: Option<usize>,
    pub inverted: bool,
}

impl Replay {
    pub fn start(path: &Path, Track { data, clock, inverted }: Track, simulator: &Simulator) -> Result<Self> {
        let (mut capture, (sender, outcome)) = (Capture::open(path)?.only(&[data, clock.unwrap_or(data)]), channel());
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
        simulator.replay(
            pieces
                .fuse()
                .flatten()
                .filter_map(move |change| Some((change.time, change.level? != inverted, change.channel != data))),
        );
        Ok(Self(outcome))
    }

    pub fn finish(self) -> Result<()> {
        if let Some(warning) = self.0.try_recv().unwrap_or(Ok(None))? {
            console::warn(format_args!("warning: {warning}"));
        }
        Ok(())
    }
}
