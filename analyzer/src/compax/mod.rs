//! COMPAX's traffic, in either protocol. Section numbers in this module are those of Parker Hauser's "Serial communication
//! using intelligent field devices".

mod line;
mod narrator;
mod packet;

use std::path::Path;

use softphy_wire::compax::field_bus;
use softphy_wire::compax::telegram::{Framing, Telegram};
use softphy_wire::compax::uart::{self, Ninth};

use crate::logic::{self, Decoding, Found};
use crate::recording::Playback;
use crate::{Error, Format, Source};
use line::Serial;
pub use line::Tuning;
pub use narrator::Commentary;

/// The rates of the standard protocol that are tried unless one is given.
const USUAL_BAUDS: [u32; 12] = [9600, 4800, 19_200, 38_400, 57_600, 115_200, 28_800, 2400, 1200, 600, 300, 150];

/// What the user has said of a line. The rest is searched for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Known {
    /// The baud rate.
    pub baud: Option<u32>,
    /// What follows the data bits.
    pub ninth: Option<Ninth>,
    /// Characters are wanted, and not telegrams.
    pub as_characters: bool,
    /// It rests low.
    pub inverted: bool,
}

/// Finds telegrams in a logic capture, on one channel or on a pair for requests and replies.
pub fn survey(path: &Path, channels: Option<&str>, known: Known) -> Result<Found<Tuning>, Error> {
    if let Known { baud: Some(baud), ninth, as_characters: true, inverted } = known {
        let format = uart::Format { baud, ninth: ninth.unwrap_or(Ninth::Nothing) };
        return logic::survey_pair::<Serial>(
            path,
            channels,
            &[Tuning { format, framing: Framing::Characters, inverted }],
        );
    }
    let bauds = known.baud.map_or(USUAL_BAUDS.to_vec(), |baud| vec![baud]);
    let formats = bauds
        .into_iter()
        .flat_map(|baud| [Ninth::Nothing, Ninth::Even, Ninth::Odd].map(|ninth| uart::Format { baud, ninth }));
    let standard =
        formats.flat_map(|format| [Framing::StandardWithBcc, Framing::Standard].map(|framing| (format, framing)));
    let ways = field_bus::formats().map(|format| (format, Framing::FieldBus)).into_iter().chain(standard);
    let fits = |(format, _): &(uart::Format, Framing)| {
        known.baud.is_none_or(|baud| baud == format.baud) && known.ninth.is_none_or(|ninth| ninth == format.ninth)
    };
    let tunings = ways
        .filter(fits)
        .flat_map(|(format, framing)| [false, true].map(|inverted| Tuning { format, framing, inverted }));
    let tunings = tunings.filter(|tuning| tuning.inverted || !known.inverted);
    let mut found = logic::survey_pair::<Serial>(path, channels, &tunings.collect::<Vec<_>>())?;
    if known.as_characters {
        found.tuning.framing = Framing::Characters;
    }
    Ok(found)
}

/// Opens a recording or a logic capture.
pub fn open(path: &Path, channels: Option<&str>, known: Known) -> Result<Box<dyn Source<Telegram>>, Error> {
    Ok(match Format::of(path)? {
        Format::Pcap | Format::Pcapng if !known.as_characters => Box::new(Playback::open(path)?),
        _ => Box::new(Decoding::<Serial>::open(path, survey(path, channels, known)?)?),
    })
}
