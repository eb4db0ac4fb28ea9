//! Gets commands to the board exactly once and in order. The board takes only the sequence number that it expects, so
//! after any loss everything from there on is sent again.

use std::collections::VecDeque;
use std::time::Duration;

use softphy_wire::link::Command;

/// Less than half of the 256 sequence numbers, so that an acknowledgement is never ambiguous.
const WINDOW: usize = 120;
/// Longer than a round trip with 16 ms of latency.
const RESEND_AFTER: Duration = Duration::from_millis(50);
/// The board counts as deaf after this many tries in vain, if they have taken this long.
const GIVE_UP_AFTER: (u32, Duration) = (30, Duration::from_secs(2));
/// Offers are turned down while this much is still waiting to cross the wire.
const LONGEST_BACKLOG: Duration = Duration::from_millis(2);

/// Stands for one command that was sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Receipt(u64);

#[derive(Debug)]
pub struct Outbox {
    byte_time: Duration,
    unacknowledged: VecDeque<Command>,
    /// How many of those have been written.
    written: usize,
    /// The sequence number of the first of them.
    sequence: u8,
    delivered: u64,
    /// Tries since the last acknowledgement, and when the first was.
    retries: (u32, Duration),
    resend_at: Duration,
    /// A hello, which goes before everything.
    bytes: Vec<u8>,
    /// These go after the settings that they may depend on.
    offered: Vec<u8>,
    wire_free_at: Duration,
}

impl Outbox {
    pub fn new(baud: u32) -> Self {
        Self {
            byte_time: Duration::from_secs(10) / baud,
            unacknowledged: VecDeque::new(),
            written: 0,
            sequence: 0,
            delivered: 0,
            retries: (0, Duration::ZERO),
            resend_at: Duration::ZERO,
            bytes: Vec::new(),
            offered: Vec::new(),
            wire_free_at: Duration::ZERO,
        }
    }

    /// Drops everything, and sends a hello, which makes the board expect sequence number 0.
    pub fn restart(&mut self, hello: &Command) {
        self.offered.clear();
        self.delivered += self.unacknowledged.drain(..).len() as u64;
        (self.written, self.sequence, self.retries.0, self.bytes) = (0, 0, 0, hello.to_bytes(0));
    }

    pub fn push(&mut self, command: Command) -> Receipt {
        self.unacknowledged.push_back(command);
        Receipt(self.delivered + self.unacknowledged.len() as u64)
    }

    pub fn is_delivered(&self, receipt: Receipt) -> bool {
        self.delivered >= receipt.0
    }

    pub fn offer(&mut self, commands: &[Command], now: Duration) -> bool {
        let has_room = self.wire_free_at <= now + LONGEST_BACKLOG;
        if has_room {
            self.offered = commands.iter().flat_map(|command| command.to_bytes(0)).collect();
        }
        has_room
    }

    /// Takes a status: the board expects `next`, and may have seen `damage` since the last.
    pub fn acknowledge(&mut self, next: u8, damage: bool, now: Duration) {
        let count = usize::from(next.wrapping_sub(self.sequence));
        if (1..=self.unacknowledged.len().min(WINDOW)).contains(&count) {
            self.unacknowledged.drain(..count);
            self.written = self.written.saturating_sub(count);
            self.sequence = next;
            self.delivered += count as u64;
            self.retries.0 = 0;
            self.resend_at = now.max(self.wire_free_at) + RESEND_AFTER;
        }
        if self.written > 0 && (damage || now >= self.resend_at) && self.wire_free_at <= now + LONGEST_BACKLOG {
            self.retries = (self.retries.0 + 1, if self.retries.0 == 0 { now } else { self.retries.1 });
            self.written = 0;
        }
    }

    pub fn is_ignored(&self, now: Duration) -> bool {
        self.retries.0 >= GIVE_UP_AFTER.0 && now >= self.retries.1 + GIVE_UP_AFTER.1
    }

    pub fn take_bytes(&mut self, now: Duration) -> Vec<u8> {
        let starts_over = self.written == 0;
        for command in self.unacknowledged.iter().take(WINDOW).skip(self.written) {
            self.bytes.extend(command.to_bytes(self.sequence.wrapping_add(self.written as u8)));
            self.written += 1;
        }
        self.bytes.append(&mut self.offered);
        self.wire_free_at = self.wire_free_at.max(now) + self.byte_time * self.bytes.len() as u32;
        if starts_over {
            self.resend_at = self.wire_free_at + RESEND_AFTER;
        }
        std::mem::take(&mut self.bytes)
    }
}
