//! Seriplex's traffic. Clause and table numbers in this module are those of IEC 62026-6.

mod line;
mod narrator;
mod packet;

use std::path::Path;

use softphy_wire::seriplex::Sighting;

use crate::logic::{self, Capture, Change, Decoding, Found, LineCode};
use crate::recording::Playback;
use crate::{Error, Format, Source};
use line::Pair;
pub use line::Tuning;
pub use narrator::Commentary;

/// The data line is chosen by this many frames.
const CONVINCING: usize = 50;

/// Finds the clock line in a logic capture, and as its second the data line. `channels` may name the first, or both.
pub fn survey(path: &Path, channels: Option<&str>) -> Result<Found<Tuning>, Error> {
    let found = logic::survey_pair::<Pair>(path, channels, &[false, true].map(|inverted| Tuning { inverted }))?;
    let second = found.second.map_or_else(|| find_data(path, &found), Ok)?;
    Ok(Found { second: Some(second), ..found })
}

/// The data line is the one with BFD pulses, or else the only other.
fn find_data(path: &Path, clock: &Found<Tuning>) -> Result<usize, Error> {
    let mut capture = Capture::open(path)?;
    let others: Vec<_> = (0..capture.facts().channels.len()).filter(|&channel| channel != clock.channel).collect();
    if let [only] = others[..] {
        return Ok(only);
    }
    let mut trials: Vec<_> =
        others.iter().map(|_| (Pair::new(clock.tuning, 0, !clock.tuning.inverted), Vec::new())).collect();
    while trials.first().is_some_and(|(_, frames)| frames.len() < CONVINCING)
        && let Some(changes) = capture.read()?
    {
        for &Change { time, channel, level } in changes {
            match (level, others.binary_search(&channel)) {
                (Some(level), Ok(index)) => trials[index].0.change_second(time, level, &mut Vec::new()),
                (Some(level), Err(_)) => {
                    trials.iter_mut().for_each(|(decoder, frames)| decoder.change(time, level, frames))
                }
                (None, _) => {}
            }
        }
    }
    let has_pulses = |(decoder, frames): &(Pair, Vec<Sighting>)| {
        decoder.has_data() && 2 * frames.iter().filter(|frame| frame.damage.is_none()).count() > frames.len()
    };
    let fitting: Vec<_> =
        others.iter().zip(&trials).filter(|(_, trial)| has_pulses(trial)).map(|(&channel, _)| channel).collect();
    let (name, cause) = (
        &capture.facts().channels[clock.channel],
        match fitting[..] {
            [only] => return Ok(only),
            _ if others.is_empty() => {
                "but no other channel: save the clock and the data line in one file, such as a CSV or VCD"
            }
            [] => "but no channel with its BFD pulses: name both with --channel CLOCK,DATA",
            _ => "and several channels that could be its data line: name both with --channel CLOCK,DATA",
        },
    );
    Err(capture.error(format!("has a Seriplex clock on {name}, {cause}")).into())
}

/// Opens a recording or a logic capture.
pub fn open(path: &Path, channels: Option<&str>) -> Result<Box<dyn Source<Sighting>>, Error> {
    Ok(match Format::of(path)? {
        Format::Pcap | Format::Pcapng => Box::new(Playback::open(path)?),
        _ => Box::new(Decoding::<Pair>::open(path, survey(path, channels)?)?),
    })
}
