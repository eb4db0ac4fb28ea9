//! The I/O connection, and the outputs that it drives (5.3.4).

use std::time::Duration;

use softphy_wire::cip::CipStatus;
use softphy_wire::componet::Rate;

use crate::Picos;

const IO_CHOICE: u8 = 0x02;
/// Table 41.
const INVALID_CHOICE: u8 = 0x02;
const TIMEOUT_MULTIPLIER: u32 = 4;

/// The values of the Connection object's state attribute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ConnectionState {
    #[default]
    NonExistent = 0,
    Established = 3,
    TimedOut = 4,
}

#[derive(Debug, Default)]
pub struct Connection {
    pub state: ConnectionState,
    pub packet_rate_ms: u16,
    /// `None` while idle, when the terminals are off.
    pub outputs: Option<Vec<u16>>,
    pub outputs_changed: bool,
    last_trigger: Picos,
}

impl Connection {
    pub fn allocation_choice(&self) -> u8 {
        if self.state == ConnectionState::NonExistent { 0 } else { IO_CHOICE }
    }

    /// 5.3.4.4.4.2.
    pub fn allocate(&mut self, choice: u8, packet_rate_ms: u16, rate: Rate, now: Picos) -> Result<(), CipStatus> {
        check_choice(choice)?;
        if self.state == ConnectionState::Established {
            return Err(CipStatus::ALREADY_IN_STATE.with_additional(INVALID_CHOICE));
        }
        self.set_packet_rate(packet_rate_ms, rate).map_err(|_| CipStatus::INVALID_PARAMETER)?;
        self.state = ConnectionState::Established;
        self.last_trigger = now;
        Ok(())
    }

    /// 5.3.4.4.4.3.
    pub fn release(&mut self, choice: u8) -> Result<(), CipStatus> {
        check_choice(choice)?;
        if self.state == ConnectionState::NonExistent {
            return Err(CipStatus::ALREADY_IN_STATE.with_additional(INVALID_CHOICE));
        }
        self.close();
        Ok(())
    }

    /// Tables 39 and 57.
    pub fn set_packet_rate(&mut self, milliseconds: u16, rate: Rate) -> Result<(), CipStatus> {
        let longest = if rate == Rate::K93_75 { 162 } else { 50 };
        if milliseconds > longest {
            return Err(CipStatus::INVALID_ATTRIBUTE_VALUE);
        }
        self.packet_rate_ms = if milliseconds == 0 { longest } else { milliseconds };
        Ok(())
    }

    pub fn close(&mut self) {
        self.state = ConnectionState::NonExistent;
        self.drive(None);
    }

    /// Takes an OUT or TRG frame: a run event with its outputs, or an idle event (5.3.4.6.1).
    pub fn trigger(&mut self, outputs: Option<Vec<u16>>, now: Picos) {
        if self.state == ConnectionState::Established {
            self.last_trigger = now;
            self.drive(outputs);
        }
    }

    pub fn check_timer(&mut self, now: Picos) {
        let timeout = Duration::from_millis(self.packet_rate_ms.into()) * TIMEOUT_MULTIPLIER;
        if self.state == ConnectionState::Established && now >= self.last_trigger + timeout {
            self.state = ConnectionState::TimedOut;
            self.drive(None);
        }
    }

    fn drive(&mut self, outputs: Option<Vec<u16>>) {
        self.outputs_changed |= outputs != self.outputs;
        self.outputs = outputs;
    }
}

fn check_choice(choice: u8) -> Result<(), CipStatus> {
    match choice {
        IO_CHOICE => Ok(()),
        0 => Err(CipStatus::INVALID_ATTRIBUTE_VALUE.with_additional(INVALID_CHOICE)),
        _ => Err(CipStatus::RESOURCE_UNAVAILABLE.with_additional(INVALID_CHOICE)),
    }
}
