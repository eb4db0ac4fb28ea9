//! A device's end of explicit messaging (5.2.3, 5.2.4).

use std::collections::VecDeque;
use std::time::Duration;

use softphy_wire::componet::fragment::{self, Reassembler, Received};
use softphy_wire::componet::message::Message;
use softphy_wire::componet::{Profile, Rate};

use crate::Picos;

/// How long the device's processor takes to prepare a message.
const PROCESSING_TIME: Duration = Duration::from_micros(300);

/// Holds one message in each direction.
#[derive(Debug)]
pub struct Mailbox {
    /// The explicit message timer in seconds; 0 for the default.
    pub timer_setting: u16,
    incoming: Reassembler,
    outgoing: VecDeque<Vec<u16>>,
    ready_at: Picos,
    expires_at: Picos,
    awaiting_ack: bool,
}

impl Mailbox {
    /// One with room for `capacity` octets of service data.
    pub fn new(capacity: usize) -> Self {
        Self {
            timer_setting: 0,
            incoming: Reassembler::new(capacity),
            outgoing: VecDeque::new(),
            ready_at: Picos(0),
            expires_at: Picos(0),
            awaiting_ack: false,
        }
    }

    /// Table 38.
    pub fn timer_seconds(&self, rate: Rate) -> u16 {
        match (self.timer_setting, rate) {
            (0, Rate::M4) => 3,
            (0, Rate::M3) => 4,
            (0, Rate::M1_5) => 8,
            (0, Rate::K93_75) => 115,
            (seconds, _) => seconds,
        }
    }

    /// It takes nothing new until its last message has gone.
    pub fn is_busy(&self) -> bool {
        !self.outgoing.is_empty()
    }

    pub fn wants_poll(&self, now: Picos) -> bool {
        self.is_busy() && now >= self.ready_at
    }

    pub fn receive(&mut self, words: &[u16], profile: &Profile) -> Received {
        self.incoming.push(words, profile)
    }

    pub fn post(&mut self, message: &Message, profile: &Profile, rate: Rate, now: Picos) {
        self.outgoing = fragment::split(message, profile).into();
        self.awaiting_ack = false;
        self.ready_at = now + PROCESSING_TIME;
        self.expires_at = self.ready_at + Duration::from_secs(self.timer_seconds(rate).into());
    }

    /// The fragment to send in answer to a poll. It is sent again at each poll until it is acknowledged.
    pub fn poll(&mut self, now: Picos) -> Option<Vec<u16>> {
        self.awaiting_ack = self.wants_poll(now);
        self.outgoing.front().filter(|_| self.awaiting_ack).cloned()
    }

    pub fn acknowledged(&mut self) {
        if std::mem::take(&mut self.awaiting_ack) {
            self.outgoing.pop_front();
        }
    }

    pub fn check_timer(&mut self, now: Picos) {
        if now >= self.expires_at {
            self.outgoing.clear();
        }
    }
}
