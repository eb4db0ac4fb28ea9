//! What is behind a drive's interface. It is no model of motion: a move is over at once, and jogging has one speed.

use std::time::Duration;

use softphy_wire::compax::network::plant::DriveSettings;

/// Units a second, at an override of 255.
const JOG_SPEED: f64 = 1000.0;
/// Bits of the control word (9.3.1).
const SHIFT: u16 = 1 << 0;
const HAND_PLUS: u16 = 1 << 1;
const HAND_MINUS: u16 = 1 << 2;
const QUIT: u16 = 1 << 3;
const STOP: u16 = 1 << 5;

/// One drive's state.
#[derive(Clone, Debug, Default)]
pub struct Axis {
    /// Where it stands.
    pub position: f64,
    /// A1 to A16.
    pub outputs: u16,
    /// The last control word and override from the field bus.
    pub control: [u16; 2],
    /// The newest commands that it has carried out, as text.
    pub commands: Vec<String>,
    pub(super) inputs: u16,
    pub(super) is_faulted: bool,
    updated_at: Duration,
}

impl Axis {
    pub(super) fn new(settings: &DriveSettings) -> Self {
        Self { position: settings.position, inputs: settings.inputs, is_faulted: settings.faulted, ..Self::default() }
    }

    /// Carries out a command, and returns the data of its reply. `None` is a command that it does not know.
    pub(super) fn command(&mut self, text: &str) -> Option<String> {
        let text = text.replace(' ', "").to_uppercase();
        let (name, value) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()));
        let (value, rest) = value.split_at(value.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(value.len()));
        let mut reply = String::new();
        match (name, value.parse::<f64>()) {
            ("S", Ok(1.0)) => return Some(format!("S001:{:+11.2} mm", self.position)),
            ("POSA" | "PA", Ok(position)) => self.position = position,
            ("POSR" | "PR", Ok(distance)) => self.position += distance,
            ("SPEED" | "SD" | "ACCEL" | "AL", Ok(_)) => {}
            ("OUTPUT" | "OUTPUTO", _) => {
                let (number, state) = value.split_once('=')?;
                let bit = 1_u16.checked_shl(number.parse::<u32>().ok()?.checked_sub(1)?)?;
                self.outputs = if state == "1" { self.outputs | bit } else { self.outputs & !bit };
            }
            _ => return None,
        }
        self.commands.drain(..self.commands.len().saturating_sub(1000));
        self.commands.push(format!("{name}{value}"));
        if !rest.is_empty() {
            reply = self.command(rest)?;
        }
        Some(reply)
    }

    /// Takes the control word, the outputs and the override. Returns the status word, the inputs, the outputs and the two
    /// halves of the position.
    pub(super) fn exchange(&mut self, now: Duration, [control, outputs, speed]: [u16; 3]) -> [u16; 5] {
        let elapsed = now - std::mem::replace(&mut self.updated_at, now);
        self.position += self.velocity() * elapsed.as_secs_f64();
        self.is_faulted &= control & (QUIT | SHIFT) != QUIT;
        (self.control, self.outputs) = ([control, speed], outputs);
        let is_still = self.velocity() == 0.0;
        let flags =
            [(0, !self.is_faulted), (1, true), (3, is_still && !self.is_faulted), (5, is_still && control & STOP != 0)];
        let status =
            flags.into_iter().fold(outputs & 0xFF00, |status, (bit, is_set)| status | u16::from(is_set) << bit);
        let position = self.position.round() as i32;
        [status, self.inputs, outputs, position as u16, (position >> 16) as u16]
    }

    fn velocity(&self) -> f64 {
        let [control, speed] = self.control;
        let direction = match control & (SHIFT | HAND_PLUS | HAND_MINUS | STOP) {
            HAND_PLUS if !self.is_faulted => 1.0,
            HAND_MINUS if !self.is_faulted => -1.0,
            _ => 0.0,
        };
        direction * JOG_SPEED * f64::from(speed) / 255.0
    }
}
