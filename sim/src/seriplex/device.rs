//! One I/O device. It works out its pulses and check bytes from the standard's tables, and not with the master's code.

use softphy_wire::seriplex::Operation;
use softphy_wire::seriplex::network::Node;
use softphy_wire::seriplex::network::plant::DeviceSettings;

use super::chip::Cue;

/// The sync periods before it sends inputs, and before it drives outputs (5.8.2).
const SYNCS_BEFORE_INPUTS: u8 = 4;
const SYNCS_BEFORE_OUTPUTS: u8 = 5;
/// Table 6: the code of each is its place in this list, counted from 1.
const CDR_ADDRESSES: [usize; 14] = [32, 40, 64, 72, 96, 104, 128, 136, 160, 168, 192, 200, 224, 232];
const CDR_ALARM: usize = 9;

pub struct Device {
    pub node: Node,
    /// Its external inputs.
    pub inputs: Vec<bool>,
    /// Its external outputs.
    pub outputs: Vec<bool>,
    is_master_slave: bool,
    loopback: bool,
    ride_through: u8,
    syncs: u8,
    /// The outputs of this frame so far, by address.
    heard: [bool; 256],
    /// The inputs as they were when this frame began (5.7.3).
    latched: Vec<bool>,
    /// The outputs as they were last received, and for how many frames each has been so.
    received: Vec<(bool, u8)>,
    cdr_errors: u8,
}

pub fn points(words: &[u16], count: u16) -> Vec<bool> {
    (0..usize::from(count))
        .map(|point| words.get(point / 16).is_some_and(|word| word >> (point % 16) & 1 == 1))
        .collect()
}

fn octet(bits: &[bool]) -> u8 {
    bits.iter().take(8).rev().fold(0, |octet, &bit| octet << 1 | u8::from(bit))
}

impl Device {
    pub fn new(node: &Node, settings: &DeviceSettings, operation: Operation) -> Self {
        let inputs =
            points(&settings.input.as_ref().and_then(|input| input.fit(node.inputs)).unwrap_or_default(), node.inputs);
        Self {
            node: node.clone(),
            latched: inputs.clone(),
            inputs,
            outputs: vec![false; node.outputs.into()],
            is_master_slave: operation == Operation::MasterSlave,
            loopback: settings.loopback,
            ride_through: settings.ride_through,
            syncs: 0,
            heard: [false; 256],
            received: vec![(false, 0); node.outputs.into()],
            cdr_errors: 0,
        }
    }

    /// Goes to its default state, and starts anew (5.9.1.1).
    pub fn reset(&mut self) {
        (self.syncs, self.cdr_errors, self.heard) = (0, 0, [false; 256]);
        self.outputs.fill(false);
        self.received.fill((false, 0));
    }

    /// Returns whether it pulls the data line low during a pulse that begins.
    pub fn take(&mut self, cue: Cue) -> bool {
        match cue {
            Cue::Begin(pulse) => return self.address(pulse, false).is_some_and(|address| self.sends(address)),
            Cue::Sample(pulse, is_low) => {
                self.address(pulse, true).into_iter().for_each(|address| self.heard[address] = is_low)
            }
            Cue::Sync => self.end_frame(),
            Cue::Fault => self.reset(),
        }
        false
    }

    fn address(&self, pulse: usize, is_output: bool) -> Option<usize> {
        let address =
            if self.is_master_slave { (pulse % 2 == usize::from(is_output)).then_some(pulse / 2)? } else { pulse };
        (address < 256).then_some(address)
    }

    fn channel(&self) -> u8 {
        octet(&self.heard[1..5])
    }

    fn is_addressed(&self) -> bool {
        self.node.channel.is_none_or(|channel| channel == self.channel())
    }

    /// The encoding byte of 5.6.6.3.
    fn encoding(&self, address: usize, is_output: bool) -> u8 {
        let address_code = CDR_ADDRESSES.iter().position(|&other| other == address).map_or(0, |index| index as u8 + 1);
        16 * address_code + ((15 - self.channel()) ^ if is_output && self.is_master_slave { 8 } else { 0 })
    }

    fn sends(&self, address: usize) -> bool {
        if self.syncs < SYNCS_BEFORE_INPUTS {
            return false;
        }
        if address == CDR_ALARM && self.cdr_errors > self.ride_through {
            return true;
        }
        let first = usize::from(self.node.address);
        let data = address.checked_sub(first).and_then(|point| self.latched.get(point).copied());
        let check = address
            .checked_sub(first + 16)
            .filter(|point| self.node.cdr && point / 8 * 8 < self.latched.len())
            .map(|point| {
                let byte = point / 8 * 8;
                (octet(&self.latched[byte..]) ^ self.encoding(first + byte, false)) >> (point % 8) & 1 == 1
            });
        let echo = self.node.echo.and_then(|echo| self.received.get(address.checked_sub(echo.into())?));
        self.is_addressed() && data.or(check).or(echo.map(|(bit, _)| *bit != self.node.echo_inverted)) == Some(true)
    }

    fn end_frame(&mut self) {
        self.syncs = self.syncs.saturating_add(1);
        if self.is_addressed() && !self.outputs.is_empty() {
            self.take_outputs();
        }
        if self.loopback {
            self.inputs.iter_mut().zip(&self.outputs).for_each(|(input, output)| *input = *output);
        }
        self.latched.clone_from(&self.inputs);
        self.heard = [false; 256];
    }

    fn take_outputs(&mut self) {
        let first = usize::from(self.node.address);
        let is_checked = |address: usize| {
            octet(&self.heard[address..]) ^ self.encoding(address, true) == octet(&self.heard[address + 16..])
        };
        let complement_holds = self.node.channel.is_none() || octet(&self.heard[5..9]) == 15 - self.channel();
        if self.node.cdr && !(complement_holds && (first..first + self.outputs.len()).step_by(8).all(is_checked)) {
            self.cdr_errors = self.cdr_errors.saturating_add(1);
            if self.cdr_errors > self.ride_through {
                self.outputs.fill(false);
            }
            return;
        }
        self.cdr_errors = 0;
        for (((last, frames), output), &bit) in
            self.received.iter_mut().zip(&mut self.outputs).zip(&self.heard[first..])
        {
            *frames = if std::mem::replace(last, bit) == bit { frames.saturating_add(1) } else { 1 };
            if *frames >= self.node.debounce && self.syncs >= SYNCS_BEFORE_OUTPUTS {
                *output = bit;
            }
        }
    }
}
