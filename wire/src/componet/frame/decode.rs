//! From bits to a frame's fields.

use std::ops::RangeInclusive;

use super::{
    Beacon, Cn, CnTarget, Event, EventCommand, Frame, FrameError, In, MAX_EVENT_WORDS, MAX_OUT_WORDS, Trigger, code,
};
use crate::bits::BitReader;
use crate::componet::crc::CrcOrder;
use crate::componet::{MacId, Points, line};

impl Frame {
    /// The frame that fills `bits`, from command code to CRC.
    pub fn from_bits(bits: &[bool], order: CrcOrder) -> Result<Self, FrameError> {
        let mut fields = Fields(BitReader(bits));
        let frame = fields.frame()?;
        let (body, check) = bits.split_at(bits.len() - fields.0.0.len());
        match check.len().cmp(&frame.crc().width) {
            std::cmp::Ordering::Less => Err(FrameError::Truncated),
            std::cmp::Ordering::Greater => Err(FrameError::Overlong),
            _ if frame.crc().check_bits(body, order).eq(check.iter().copied()) => Ok(frame),
            _ => Err(FrameError::BadCrc),
        }
    }

    /// The frame that fills `marks`, from preamble to CRC.
    pub fn from_marks(marks: &[bool], order: CrcOrder) -> Result<Self, FrameError> {
        Self::from_bits(&line::decode(marks)?, order)
    }
}

struct Fields<'a>(BitReader<'a>);

impl Fields<'_> {
    fn frame(&mut self) -> Result<Frame, FrameError> {
        Ok(if self.starts_with(code::IN)? {
            Frame::In(self.input()?)
        } else if self.starts_with(code::CN)? {
            Frame::Cn(self.cn()?)
        } else if self.starts_with(code::A_EVENT)? {
            Frame::AEvent(self.event(0..=MAX_EVENT_WORDS)?)
        } else if self.starts_with(code::B_EVENT)? {
            Frame::BEvent(self.event(1..=MAX_EVENT_WORDS)?)
        } else if self.starts_with(code::OUT)? {
            Frame::Out { trigger: self.trigger()?, words: self.counted_words(7, 0..=MAX_OUT_WORDS)? }
        } else if self.starts_with(code::TRG)? {
            Frame::Trg(self.trigger()?)
        } else if self.starts_with(code::BEACON)? {
            Frame::Beacon(self.beacon()?)
        } else {
            return Err(FrameError::BadHeader);
        })
    }

    /// Consumes the command code if it is this one.
    fn starts_with(&mut self, (code, width): (u16, usize)) -> Result<bool, FrameError> {
        let mut ahead = self.0.clone();
        let matches = ahead.take(width).ok_or(FrameError::Truncated)? == code;
        if matches {
            self.0 = ahead;
        }
        Ok(matches)
    }

    fn trigger(&mut self) -> Result<Trigger, FrameError> {
        const TARGETS: [CnTarget; 4] =
            [CnTarget::None, CnTarget::Participated, CnTarget::NonParticipated, CnTarget::Fault];
        Ok(Trigger { refresh: self.flag()?, cn_target: TARGETS[usize::from(self.take(2)?)], cn_mac: self.mac()? })
    }

    fn cn(&mut self) -> Result<Cn, FrameError> {
        let cn = Cn {
            dup_check_off: self.flag()?,
            event_pending: self.flag()?,
            src: self.mac()?,
            warning: self.flag()?,
            alarm: self.flag()?,
        };
        let _reserved = self.take(2)?;
        Ok(cn)
    }

    fn input(&mut self) -> Result<In, FrameError> {
        let src = self.mac()?;
        let points = Points::from_code(self.take(5)?).ok_or(FrameError::BadHeader)?;
        let count = usize::from(points.get());
        let words = (0..count.div_ceil(16)).map(|_| self.take(count.min(16))).collect::<Result<_, _>>()?;
        Ok(In { src, points, words })
    }

    fn event(&mut self, lengths: RangeInclusive<usize>) -> Result<Event, FrameError> {
        const COMMANDS: [EventCommand; 4] =
            [EventCommand::Request, EventCommand::Ack, EventCommand::RequestNonParticipated, EventCommand::Nak];
        Ok(Event {
            ack_required: self.flag()?,
            command: COMMANDS[usize::from(self.take(2)?)],
            dst: self.mac()?,
            src: self.mac()?,
            words: self.counted_words(5, lengths)?,
        })
    }

    fn beacon(&mut self) -> Result<Beacon, FrameError> {
        Ok(Beacon {
            control_code: self.take(2)? as u8,
            speed_code: self.take(3)? as u8,
            last_repeater: self.take(6)? as u8,
            gate_count: self.take(2)? as u8,
        })
    }

    fn counted_words(&mut self, count_width: usize, legal: RangeInclusive<usize>) -> Result<Vec<u16>, FrameError> {
        let count = usize::from(self.take(count_width)?);
        if !legal.contains(&count) {
            return Err(FrameError::BadHeader);
        }
        (0..count).map(|_| self.take(16)).collect()
    }

    fn mac(&mut self) -> Result<MacId, FrameError> {
        self.take(9).map(MacId::from_field)
    }

    fn flag(&mut self) -> Result<bool, FrameError> {
        Ok(self.take(1)? == 1)
    }

    fn take(&mut self, width: usize) -> Result<u16, FrameError> {
        self.0.take(width).ok_or(FrameError::Truncated)
    }
}
