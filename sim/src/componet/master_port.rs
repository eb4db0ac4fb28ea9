//! Reads what the board's transmit pins did, as strictly as table 99 has it.

use std::sync::Arc;

use softphy_wire::componet::frame::FrameError;
use softphy_wire::componet::line::PREAMBLE;
use softphy_wire::componet::profile::LineProfile;
use softphy_wire::componet::{Frame, Rate};

use super::cable::{Origin, Transmission};
use crate::Picos;
use crate::board::{Burst, TRANSMIT_DELAY};

/// The frame on the trunk, or why no device can read it.
pub fn read_burst(burst: &Burst, line: LineProfile) -> Result<(Transmission, Arc<Frame>), String> {
    // Slowest first: a pulse of whole slow marks may also be whole fast ones.
    let timed = Rate::ALL.into_iter().rev().find_map(|rate| Some((rate, burst.marks(rate.clocks_per_mark())?)));
    let (rate, levels) = timed.ok_or("its pulses are not whole marks at any rate (table 99)")?;
    let all: Vec<bool> = levels.into_iter().map(|level| level != line.inverted).collect();
    // A receiver does not mind whether the driver leads or trails the frame by two marks.
    let lead = if all.starts_with(&PREAMBLE) { 0 } else { all.len().min(2) };
    let tail = if all[lead..].last_chunk().is_some_and(|[first, second]| first == second) { 2 } else { 0 };
    let marks = &all[lead..all.len() - tail];
    let frame = Arc::new(Frame::from_marks(marks, line.crc_order).map_err(|error| match error {
        FrameError::NoPreamble | FrameError::BadCrc => format!("{error}; do the two wire profiles differ?"),
        _ => error.to_string(),
    })?);
    let mark_ns = rate.mark_ns();
    let start = Picos::from_clocks(burst.start) + TRANSMIT_DELAY + Picos::from_ns(lead as f64 * mark_ns);
    let (origin, place) = (Origin::Master, Picos(0));
    Ok((Transmission { origin, frame: Some(frame.clone()), rate, marks: marks.into(), mark_ns, start, place }, frame))
}
