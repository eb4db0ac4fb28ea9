//! The USB adapter's UART, which talks to the board's pins bit by bit.

use std::collections::VecDeque;

use softphy_wire::link::CLOCK_HZ;

const BITS_PER_BYTE: u8 = 10;

#[derive(Debug)]
pub struct Uart {
    clocks_per_bit: f64,
    /// The clock at which each coming bit starts, and its level.
    outgoing: VecDeque<(u64, bool)>,
    line_free_at: f64,
    driven: bool,
    heard: bool,
    incoming: Option<Incoming>,
    received: Vec<u8>,
}

#[derive(Debug)]
struct Incoming {
    next_sample: f64,
    bits: u16,
    count: u8,
}

impl Uart {
    pub fn new(baud: u32) -> Self {
        Self {
            clocks_per_bit: f64::from(CLOCK_HZ) / f64::from(baud),
            outgoing: VecDeque::new(),
            line_free_at: 0.0,
            driven: true,
            heard: true,
            incoming: None,
            received: Vec::new(),
        }
    }

    pub fn set_baud(&mut self, baud: u32) {
        self.clocks_per_bit = f64::from(CLOCK_HZ) / f64::from(baud);
    }

    /// Queues bytes, to start no earlier than clock `from`.
    pub fn send(&mut self, bytes: &[u8], from: u64) {
        self.line_free_at = self.line_free_at.max(from as f64);
        for &byte in bytes {
            let framed = u16::from(byte) << 1 | 0x200;
            for bit in 0..BITS_PER_BYTE {
                self.outgoing.push_back((self.line_free_at as u64, framed >> bit & 1 == 1));
                self.line_free_at += self.clocks_per_bit;
            }
        }
    }

    /// The level that it drives at `clock`, and the clock until which that is sure to hold.
    pub fn level(&mut self, clock: u64) -> (bool, u64) {
        while let Some(&(start, level)) = self.outgoing.front() {
            if start > clock {
                return (self.driven, start);
            }
            self.driven = level;
            self.outgoing.pop_front();
        }
        (self.driven, u64::MAX)
    }

    /// Takes note that the board's pin has `level` from `clock` on.
    pub fn hear(&mut self, clock: u64, level: bool) {
        while let Some(byte) = self.incoming.as_mut().filter(|byte| byte.next_sample < clock as f64) {
            byte.bits |= u16::from(self.heard) << byte.count;
            byte.count += 1;
            byte.next_sample += self.clocks_per_bit;
            if byte.count == BITS_PER_BYTE {
                self.received.push((byte.bits >> 1) as u8);
                self.incoming = None;
            }
        }
        if self.incoming.is_none() && self.heard && !level {
            self.incoming = Some(Incoming { next_sample: clock as f64 + self.clocks_per_bit / 2.0, bits: 0, count: 0 });
        }
        self.heard = level;
    }

    pub fn take_received(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.received)
    }
}
