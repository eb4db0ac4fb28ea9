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
    let tunings = [false, true].map(|inverted| Tuning { clock_inverted: inverted, data_inverted: inverted });
    let clock = logic::survey_pair::<Pair>(path, channels, &tunings)?;
    let mut capture = Capture::open(path)?;
    let others = (0..capture.facts().channels.len()).filter(|&channel| channel != clock.channel);
    let candidates: Vec<_> = others.filter(|&channel| clock.second.is_none_or(|named| named == channel)).collect();
    let cause = match (&with_bfd_pulses(&mut capture, &clock, &candidates)?[..], &candidates[..]) {
        (&[(data, tuning)], _) => return Ok(Found { second: Some(data), tuning, ..clock }),
        // A data line that is stuck must still be shown.
        (_, &[data]) => return Ok(Found { second: Some(data), ..clock }),
        (_, []) => "but no other channel: save the clock and the data line in one file, such as a CSV or VCD",
        ([], _) => "but no channel with its BFD pulses: name both with --channel CLOCK,DATA",
        _ => "and several channels that could be its data line: name both with --channel CLOCK,DATA",
    };
    let name = &capture.facts().channels[clock.channel];
    Err(capture.error(format!("has a Seriplex clock on {name}, {cause}")).into())
}

/// One channel in one polarity, tried as the data line.
struct Trial {
    channel: usize,
    tuning: Tuning,
    decoder: Pair,
    frames: Vec<Sighting>,
}

/// Those of the `candidates` that have a BFD pulse after most of the clock's frames, each with its polarity.
fn with_bfd_pulses(
    capture: &mut Capture,
    clock: &Found<Tuning>,
    candidates: &[usize],
) -> Result<Vec<(usize, Tuning)>, Error> {
    let trial = |channel, data_inverted| {
        let tuning = Tuning { data_inverted, ..clock.tuning };
        Trial { channel, tuning, decoder: Pair::new(tuning, 0, !tuning.clock_inverted), frames: Vec::new() }
    };
    let mut trials: Vec<_> =
        candidates.iter().flat_map(|&channel| [trial(channel, false), trial(channel, true)]).collect();
    while trials.first().is_some_and(|trial| trial.frames.len() < CONVINCING)
        && let Some(changes) = capture.read()?
    {
        for &Change { time, channel, level } in changes {
            let Some(level) = level else { continue };
            for trial in &mut trials {
                if channel == clock.channel {
                    trial.decoder.change(time, level, &mut trial.frames);
                } else if channel == trial.channel {
                    trial.decoder.change_second(time, level, &mut trial.frames);
                }
            }
        }
    }
    let has_pulses = |Trial { decoder, frames, .. }: &Trial| {
        decoder.has_data() && 2 * frames.iter().filter(|frame| frame.damage.is_none()).count() > frames.len()
    };
    Ok(trials.into_iter().filter(has_pulses).map(|trial| (trial.channel, trial.tuning)).collect())
}

/// Opens a recording or a logic capture.
pub fn open(path: &Path, channels: Option<&str>) -> Result<Box<dyn Source<Sighting>>, Error> {
    Ok(match Format::of(path)? {
        Format::Pcap | Format::Pcapng => Box::new(Playback::open(path)?),
        _ => Box::new(Decoding::<Pair>::open(path, survey(path, channels)?)?),
    })
}
