//! From a frame's fields to its bits.

use super::{Event, Frame, Trigger, code};
use crate::bits::BitString;
use crate::componet::crc::CrcOrder;
use crate::componet::line;

impl Frame {
    /// The bits from the command code up to the CRC.
    pub fn body(&self) -> BitString {
        let (code, width) = match self {
            Self::Out { .. } => code::OUT,
            Self::Trg(_) => code::TRG,
            Self::Cn(_) => code::CN,
            Self::In(_) => code::IN,
            Self::AEvent(_) => code::A_EVENT,
            Self::BEvent(_) => code::B_EVENT,
            Self::Beacon(_) => code::BEACON,
        };
        let mut bits = BitString::default();
        bits.push(code, width);
        match self {
            Self::Out { trigger, words } => {
                push_trigger(&mut bits, trigger);
                push_counted_words(&mut bits, words, 7);
            }
            Self::Trg(trigger) => push_trigger(&mut bits, trigger),
            Self::Cn(cn) => {
                bits.extend([cn.dup_check_off, cn.event_pending]);
                bits.push(cn.src.get(), 9);
                bits.extend([cn.warning, cn.alarm, false, false]);
            }
            Self::In(input) => {
                bits.push(input.src.get(), 9);
                bits.push(input.points.code(), 5);
                let points = usize::from(input.points.get());
                for index in 0..points.div_ceil(16) {
                    bits.push(input.words.get(index).copied().unwrap_or(0), points.min(16));
                }
            }
            Self::AEvent(event) | Self::BEvent(event) => push_event(&mut bits, event),
            Self::Beacon(beacon) => {
                bits.push(beacon.control_code, 2);
                bits.push(beacon.speed_code, 3);
                bits.push(beacon.last_repeater, 6);
                bits.push(beacon.gate_count, 2);
            }
        }
        bits
    }

    /// The body and its CRC.
    pub fn to_bits(&self, order: CrcOrder) -> BitString {
        let mut bits = self.body();
        bits.extend(self.crc().check_bits(&bits, order));
        bits
    }

    /// The marks from preamble to CRC.
    pub fn to_marks(&self, order: CrcOrder) -> Vec<bool> {
        line::encode(&self.to_bits(order))
    }
}

fn push_trigger(bits: &mut BitString, trigger: &Trigger) {
    bits.push(trigger.refresh, 1);
    bits.push(trigger.cn_target as u16, 2);
    bits.push(trigger.cn_mac.get(), 9);
}

fn push_event(bits: &mut BitString, event: &Event) {
    bits.push(event.ack_required, 1);
    bits.push(event.command as u16, 2);
    bits.push(event.dst.get(), 9);
    bits.push(event.src.get(), 9);
    push_counted_words(bits, &event.words, 5);
}

fn push_counted_words(bits: &mut BitString, words: &[u16], count_width: usize) {
    bits.push(words.len() as u16, count_width);
    for &word in words {
        bits.push(word, 16);
    }
}
