//! The two lines with all that is on them. They have no length: every device sees the same levels.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use softphy_wire::bits::BitString;
use softphy_wire::fault::FaultKind::{
    self, BitErrors, ClockStuckHigh, ClockStuckLow, ClockToData, DataStuckHigh, DataStuckLow, PowerCycle, SlowData,
    Unplug,
};
use softphy_wire::io::words;

use super::Plant;
use super::chip::{Chip, Cue};
use super::device::{self, Device};
use super::other_source::OtherSource;
use super::referee::Referee;
use crate::board::{Drive, Line};
use crate::faults::Faults;
use crate::world::World;
use crate::{Picos, Violation};

/// How long a device takes to pull the data line or let it go. With the rise time, it fills what table 4 allows at 200 kHz.
const DEVICE_DELAY: Picos = Picos::from_ns(1500.0);
/// How long the data line takes to rise: 30 mA into 3.6 nF, up to the threshold of table 10.
const RISE_TIME: Picos = Picos::from_ns(900.0);
const LINE_FAULTS: [FaultKind; 5] = [DataStuckLow, DataStuckHigh, ClockStuckLow, ClockStuckHigh, ClockToData];
/// A test looks at no more frames than this.
const FRAMES_KEPT: usize = 4096;

/// The Seriplex world.
pub struct Cable {
    /// Each with whether it is on the cable and has power.
    devices: Vec<(Device, bool)>,
    chip: Chip,
    board: Drive,
    other_source: Option<OtherSource>,
    /// Whether any device pulls the data line, and when that changes to what.
    devices_pull: (bool, Option<(Picos, bool)>),
    /// The pulses that a test wants noise to pull low.
    noise: Vec<usize>,
    is_struck: bool,
    /// When the data line will have risen, if nobody pulls it.
    risen_at: Option<Picos>,
    /// The clock and the data are low.
    levels: (bool, bool),
    slow_rise_time: Picos,
    next_event: Picos,
    next_fault: Picos,
    faults: Faults,
    random: ChaCha8Rng,
    referee: Referee,
}

impl Cable {
    pub(crate) fn new(plant: &Plant) -> Self {
        let (network, settings) = (plant.network(), &plant.0.settings);
        let devices = network.nodes().iter().zip(&plant.0.devices);
        Self {
            devices: devices.map(|(node, settings)| (Device::new(node, settings, network.operation()), true)).collect(),
            chip: Chip::default(),
            board: Drive::default(),
            other_source: None,
            devices_pull: (false, None),
            noise: Vec::new(),
            is_struck: false,
            risen_at: Some(Picos(0)),
            levels: (false, false),
            slow_rise_time: (network.clock().time(6) / 10).into(),
            next_event: Picos(0),
            next_fault: Picos(0),
            faults: Faults::new(&settings.fault),
            random: ChaCha8Rng::seed_from_u64(settings.seed),
            referee: Referee::new(network.clock()),
        }
    }

    /// Gives the plant a clock source of its own. This comes before it first runs.
    pub fn add_other_master(&mut self, plant: &Plant) {
        self.other_source = Some(OtherSource::new(plant.network()));
    }

    /// The external outputs of the device with this index.
    pub fn outputs(&self, device: usize) -> Vec<u16> {
        words::from_octets(&self.devices[device].0.outputs.iter().copied().collect::<BitString>().to_bytes())
    }

    /// Changes its external inputs.
    pub fn set_inputs(&mut self, device: usize, words: &[u16]) {
        let device = &mut self.devices[device].0;
        device.inputs = device::points(words, device.node.inputs);
    }

    /// Has noise pull the data line low the next time that this pulse comes. Each call takes one more frame.
    pub fn strike(&mut self, pulse: usize) {
        self.noise.push(pulse);
    }

    /// When the board began each of its newest frames.
    pub fn frame_starts(&self) -> Vec<Duration> {
        self.referee.frame_starts.iter().map(|&start| start.into()).collect()
    }

    fn is_faulty(&self, kind: FaultKind, now: Picos) -> bool {
        self.faults.active(kind, now).is_some()
    }

    /// Whether the clock and the data are low.
    fn settle(&mut self, now: Picos, other: Drive) -> (bool, bool) {
        let mut clock = self.board.pulls_clock || other.pulls_clock;
        let mut data = self.board.pulls_data || other.pulls_data || self.devices_pull.0 || self.is_struck;
        if self.is_faulty(ClockToData, now) {
            (clock, data) = (clock || data, clock || data);
        }
        let stuck = |is_pulled: bool, low, high| (is_pulled || self.is_faulty(low, now)) && !self.is_faulty(high, now);
        (clock, data) = (stuck(clock, ClockStuckLow, ClockStuckHigh), stuck(data, DataStuckLow, DataStuckHigh));
        let rise_time = if self.is_faulty(SlowData, now) { self.slow_rise_time } else { RISE_TIME };
        self.risen_at = (!data).then(|| self.risen_at.unwrap_or(now + rise_time));
        (clock, self.risen_at.is_none_or(|risen_at| now < risen_at))
    }

    fn cue(&mut self, cue: Cue, now: Picos) {
        let present = self.devices.iter_mut().filter(|(_, is_present)| *is_present);
        let pulls = present.fold(false, |any, (device, _)| device.take(cue) | any);
        match cue {
            Cue::Begin(pulse) => {
                let is_real = (pulse as u32) < self.referee.clock.pulses();
                let by_chance =
                    self.faults.probability(BitErrors, now).is_some_and(|chance| self.random.random_bool(chance));
                let on_purpose =
                    self.noise.iter().position(|&struck| struck == pulse).map(|index| self.noise.remove(index));
                self.is_struck = is_real && (by_chance || on_purpose.is_some());
                self.devices_pull.1 = Some((now + DEVICE_DELAY, pulls));
            }
            Cue::Fault => (self.devices_pull.1, self.is_struck) = (Some((now + DEVICE_DELAY, false)), false),
            Cue::Sample(..) | Cue::Sync => {}
        }
    }
}

impl World for Cable {
    fn next_event(&self) -> Picos {
        self.next_event
    }

    fn master_drives(&mut self, drive: Drive) {
        self.board = drive;
    }

    fn advance(&mut self, now: Picos, line: &mut Line) {
        if now >= self.next_fault {
            self.next_fault = self.faults.next_change(now);
            for (device, is_present) in &mut self.devices {
                *is_present =
                    ![Unplug, PowerCycle].into_iter().any(|kind| self.faults.strikes(kind, &device.node.name, now));
                if !*is_present {
                    device.reset();
                }
            }
        }
        self.referee.see_board(now, self.board, self.faults.is_near(&LINE_FAULTS, now, Duration::from_millis(1)));
        if self.referee.frame_starts.len() >= 2 * FRAMES_KEPT {
            self.referee.frame_starts.drain(..FRAMES_KEPT);
        }
        if let Some((_, pulls)) = self.devices_pull.1.take_if(|(at, _)| *at <= now) {
            self.devices_pull.0 = pulls;
        }
        let (other, other_due) = self.other_source.as_ref().map(|source| source.drive(now)).unzip();
        if self.board.is_on && other.is_some() {
            self.referee.findings.add(now, "two clock sources drive the clock line");
        }
        let (clock, data) = self.settle(now, other.unwrap_or_default());
        let (clock_was, data_was) = std::mem::replace(&mut self.levels, (clock, data));
        line.pull(now, data_was, data);
        if clock != clock_was {
            line.set_clock(now, !clock);
        }
        self.referee.see_lines(now, clock, data);
        self.chip.see(now, clock, data).into_iter().for_each(|cue| self.cue(cue, now));

        let dues =
            [self.devices_pull.1.map(|(at, _)| at), self.risen_at.filter(|&at| at > now), self.chip.due(), other_due];
        self.next_event = dues.into_iter().flatten().fold(self.next_fault, Picos::min);
    }

    fn cycle_power(&mut self, _: Picos) {
        self.devices.iter_mut().for_each(|(device, _)| device.reset());
    }

    fn violations(&self) -> &[Violation] {
        &self.referee.findings.0
    }
}
