//! Carries frames between the board and the devices, through cables and repeaters, in order of time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use softphy_wire::componet::frame::FrameError;
use softphy_wire::componet::line::PREAMBLE;
use softphy_wire::componet::{Frame, NodeKind, Profile, Rate};

use super::cable::{Segment, Transmission, longest_delay};
use super::device::{AccessState, Device};
use super::referee::{Referee, Violation};
use crate::board::{Burst, Line, TRANSMIT_DELAY};
use crate::{Picos, Plant};

const TRUNK: usize = 0;
/// How often the devices' watchdogs are looked at between frames.
const TICK: Duration = Duration::from_millis(1);
/// Longer than any frame takes to pass two repeaters, at the slowest rate.
const MEMORY: Duration = Duration::from_millis(2);

/// Something that a test may want to see.
#[derive(Clone, Debug)]
pub enum Observation<'a> {
    /// A frame starts on the trunk.
    Frame {
        /// The device that sent it; `None` for the master.
        sender: Option<&'a str>,
        /// What it says.
        frame: &'a Frame,
    },
    /// A device's outputs have changed.
    Outputs {
        /// Its name.
        node: &'a str,
        /// The new outputs; `None` when idle.
        words: Option<&'a [u16]>,
    },
}

type Observer = Box<dyn FnMut(Duration, &Observation) + Send>;

enum Event {
    Tick,
    /// A device's own frame is due, unless it has since heard another cycle start.
    Send {
        device: usize,
        frame: Frame,
        cycle: u64,
    },
    /// A frame from a device starts on a segment.
    Upstream {
        segment: usize,
        sent: Transmission,
    },
    /// A frame from the master has reached the end of a segment.
    Downstream {
        segment: usize,
        sent: Transmission,
    },
}

/// Where a device is plugged in.
struct Wiring {
    segment: usize,
    /// The segment on a repeater's master port.
    feeds: Option<usize>,
}

pub struct World {
    profile: Profile,
    devices: Vec<Device>,
    wiring: Vec<Wiring>,
    segments: Vec<Segment>,
    /// The second key keeps events of one moment in the order they were made.
    events: BTreeMap<(Picos, u64), Event>,
    scheduled: u64,
    referee: Referee,
    observer: Option<Observer>,
}

impl World {
    pub fn new(plant: Plant) -> Self {
        let nodes = plant.file.network.nodes();
        let mut random = ChaCha8Rng::seed_from_u64(plant.file.settings.seed);
        let repeaters: Vec<_> = nodes.iter().filter(|node| node.kind == NodeKind::Repeater).collect();
        let wiring = nodes.iter().map(|node| Wiring {
            segment: repeaters.iter().position(|repeater| Some(repeater.mac) == node.behind).map_or(TRUNK, |at| at + 1),
            feeds: repeaters.iter().position(|repeater| repeater.name == node.name).map(|at| at + 1),
        });
        let mut world = Self {
            devices: (0..nodes.len()).map(|index| Device::new(&plant, index, &mut random)).collect(),
            wiring: wiring.collect(),
            segments: (0..=repeaters.len()).map(|_| Segment::default()).collect(),
            events: BTreeMap::new(),
            scheduled: 0,
            referee: Referee::default(),
            observer: None,
            profile: plant.profile.clone(),
        };
        world.schedule(Picos(0), Event::Tick);
        world
    }

    pub fn violations(&self) -> &[Violation] {
        &self.referee.violations
    }

    pub fn observe(&mut self, observer: Observer) {
        self.observer = Some(observer);
    }

    pub fn node_states(&self) -> Vec<(String, AccessState)> {
        self.devices.iter().map(|device| (device.node.name.clone(), device.state())).collect()
    }

    pub fn next_event(&self) -> Picos {
        self.events.first_key_value().map_or(Picos(u64::MAX), |((time, _), _)| *time)
    }

    /// Plays every event up to `now`.
    pub fn advance(&mut self, now: Picos, line: &mut Line) {
        while let Some(entry) = self.events.first_entry().filter(|entry| entry.key().0 <= now) {
            let ((time, _), event) = entry.remove_entry();
            match event {
                Event::Tick => self.tick(time),
                Event::Send { device, frame, cycle } => {
                    if let Some(sent) = self.devices[device].transmission(device, frame, cycle, time) {
                        self.send_upstream(self.wiring[device].segment, sent, line);
                    }
                }
                Event::Upstream { segment, sent } => self.send_upstream(segment, sent, line),
                Event::Downstream { segment, sent } => self.deliver(segment, &sent),
            }
        }
    }

    /// Takes what the board has just finished sending.
    pub fn master_sent(&mut self, burst: &Burst) {
        let start = Picos::from_clocks(burst.start) + TRANSMIT_DELAY;
        match self.read_burst(burst, start) {
            Ok(sent) => {
                self.referee.master_sent(&sent, &self.profile);
                self.show(sent.start, None, &sent.frame);
                self.segments.iter_mut().for_each(|segment| segment.forget_before(start - MEMORY));
                self.send_downstream(TRUNK, sent);
            }
            Err(cause) => self.referee.report(start, format!("the master sent what no device can read: {cause}")),
        }
    }

    fn read_burst(&self, burst: &Burst, start: Picos) -> Result<Transmission, String> {
        // Slowest first: a pulse of whole slow marks may also be whole fast ones.
        let timed = Rate::ALL.into_iter().rev().find_map(|rate| Some((rate, burst.marks(rate.clocks_per_mark())?)));
        let (rate, levels) = timed.ok_or("its pulses are not whole marks at any rate (table 99)")?;
        let line = self.profile.line();
        let all: Vec<bool> = levels.into_iter().map(|level| level != line.inverted).collect();
        // A receiver does not mind whether the driver leads or trails the frame by two marks.
        let lead = if all.starts_with(&PREAMBLE) { 0 } else { all.len().min(2) };
        let tail = if all[lead..].last_chunk().is_some_and(|[first, second]| first == second) { 2 } else { 0 };
        let marks = &all[lead..all.len() - tail];
        let frame = Frame::from_marks(marks, line.crc_order).map_err(|error| match error {
            FrameError::NoPreamble | FrameError::BadCrc => format!("{error}; do the two wire profiles differ?"),
            _ => error.to_string(),
        })?;
        let (mark_ns, place) = (rate.mark_ns(), Picos(0));
        let start = start + Picos::from_ns(lead as f64 * mark_ns);
        Ok(Transmission { origin: None, frame: Arc::new(frame), rate, marks: marks.into(), mark_ns, start, place })
    }

    fn send_downstream(&mut self, segment: usize, sent: Transmission) {
        self.occupy(segment, &sent);
        self.schedule(sent.end() + longest_delay(sent.rate), Event::Downstream { segment, sent });
    }

    fn deliver(&mut self, segment: usize, sent: &Transmission) {
        if !self.segments[segment].was_alone(sent) {
            return;
        }
        for index in 0..self.devices.len() {
            if self.wiring[index].segment != segment {
                continue;
            }
            let device = &mut self.devices[index];
            let repeated = self.wiring[index].feeds.and_then(|feeds| Some((feeds, device.repeat_downstream(sent)?)));
            let replies = device.receive(sent);
            let cycle = device.cycle();
            for (time, frame) in replies {
                self.schedule(time, Event::Send { device: index, frame, cycle });
            }
            self.show_outputs(index, sent.end());
            if let Some((feeds, repeated)) = repeated {
                self.send_downstream(feeds, repeated);
            }
        }
    }

    fn send_upstream(&mut self, segment: usize, sent: Transmission, line: &mut Line) {
        let alone = self.occupy(segment, &sent);
        match self.wiring.iter().position(|wiring| wiring.feeds == Some(segment)) {
            Some(repeater) => {
                if let Some(sent) = self.devices[repeater].repeat_upstream(&sent) {
                    self.schedule(sent.start, Event::Upstream { segment: self.wiring[repeater].segment, sent });
                }
            }
            None => {
                let inverted = self.profile.line().inverted;
                line.drive(sent.at_master_port().map(|(time, mark)| (time, mark != inverted)), sent.end() + sent.place);
                self.referee.node_sent(&sent, alone);
                self.show(sent.start + sent.place, sent.origin, &sent.frame);
            }
        }
    }

    /// Puts a frame on a segment, and says whether it is alone there so far.
    fn occupy(&mut self, segment: usize, sent: &Transmission) -> bool {
        let Some(other) = self.segments[segment].add(sent.clone()) else { return true };
        let describe = |sent: &Transmission| {
            let sender = sent.origin.map_or("the master".to_owned(), |device| self.devices[device].node.to_string());
            format!("{} from {sender}", sent.frame.type_name())
        };
        self.referee.report(sent.start, format!("collision: {} with {}", describe(sent), describe(&other)));
        false
    }

    fn tick(&mut self, now: Picos) {
        for index in 0..self.devices.len() {
            self.devices[index].check_timers(now);
            self.show_outputs(index, now);
        }
        self.schedule(now + TICK, Event::Tick);
    }

    fn schedule(&mut self, time: Picos, event: Event) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }

    fn show(&mut self, time: Picos, origin: Option<usize>, frame: &Frame) {
        if let Some(observer) = &mut self.observer {
            let sender = origin.map(|device| self.devices[device].node.name.as_str());
            observer(time.into(), &Observation::Frame { sender, frame });
        }
    }

    fn show_outputs(&mut self, index: usize, time: Picos) {
        let device = &mut self.devices[index];
        if device.take_outputs_changed()
            && let Some(observer) = &mut self.observer
        {
            observer(time.into(), &Observation::Outputs { node: &device.node.name, words: device.outputs() });
        }
    }
}
