//! The time domains of a network (5.6.3), and its nodes' places in the OUT frame.
//!
//! Times are marks after the end of OUT or TRG, as a node on the trunk counts them. They leave out the slave's fixed
//! delay of 26 marks, which moves all IN frames alike, so the slots hold whether or not devices add it to InTimeDomain.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use softphy_wire::componet::board::FILLER_ROOM;
use softphy_wire::componet::frame::{MAX_EVENT_WORDS, length};
use softphy_wire::componet::network::{Network, Node};
use softphy_wire::componet::{MacId, Marks, Rate};

/// How many nodes answer in one CN time domain, participated or not: control code 0, CnFrameAddressMask 2.
pub const CN_GROUP: u16 = 4;
pub const CN_ADDRESS_MASK: u8 = 2;
pub const MAX_DEPTH: u8 = 2;

/// Tables 70 to 75.
const SLAVE_FIXED_DELAY: f64 = 26.0;
const MASTER_FIXED_DELAY: f64 = 26.0;
const REPEATER_FIXED_DELAY: u32 = 32;
const MAC_VARIATION: f64 = 3.0;
const PHYSICAL_DELAY_NS: f64 = 150.0;
const CABLE_NS_PER_METRE: f64 = 8.0;
const MARGIN: f64 = 1.0;
const FREQUENCY_VARIATION: f64 = 1.001;

const SILENCE_AFTER_STW: Duration = Duration::from_micros(500);
/// 9.4.3.1.4 a.
const LONGEST_SILENCE: Duration = Duration::from_millis(30);

/// The first MAC ID of the group that `mac` answers CN requests with.
pub fn group_of(mac: MacId) -> MacId {
    MacId::from_field(mac.get() - mac.get() % CN_GROUP)
}

/// The delays that depend on the rate alone.
#[derive(Clone, Copy, Debug)]
pub struct Timing(pub Rate);

impl Timing {
    pub fn marks(self, nanoseconds: f64) -> f64 {
        nanoseconds / self.0.mark_ns()
    }

    /// Table 74.
    fn longest_cable_metres(self) -> f64 {
        match self.0 {
            Rate::M4 => 30.0,
            Rate::M3 => 31.0,
            Rate::M1_5 => 203.0,
            Rate::K93_75 => 506.0,
        }
    }

    /// How much later than the earliest a frame may reach the master from behind `depth` repeaters. At depth 2 this is
    /// the fluctuation delay of table 75.
    pub fn fluctuation(self, depth: u8) -> f64 {
        let per_device = MAC_VARIATION + self.marks(PHYSICAL_DELAY_NS);
        let per_cable = self.marks(CABLE_NS_PER_METRE * self.longest_cable_metres());
        per_device * f64::from(1 + 2 * depth) + per_cable * f64::from(2 + 2 * depth)
    }

    /// The first-segment column of annex G. Table 81 gives 154 for its first value, but the annex is normative.
    pub fn cn_slot(self, index: u16) -> Marks {
        let step = match self.0 {
            Rate::M4 | Rate::M3 => 116,
            Rate::M1_5 => 134,
            Rate::K93_75 => 110,
        };
        Marks((0..index).fold(170, |slot, _| (slot + step) * 1001 / 1000))
    }

    /// A participated node keeps its default slot, so that the same time serves supervision and discovery.
    pub fn cn_time_domain(self, mac: MacId, depth: u8) -> Marks {
        for_depth(self.cn_slot(mac.get() % CN_GROUP), depth)
    }

    /// Table 77: the slot after one that starts at `start`.
    fn next_slot(self, start: Marks, frame: Marks, fluctuation: f64) -> Marks {
        Marks(((f64::from((start + frame).0) + fluctuation + MARGIN) * FREQUENCY_VARIATION).ceil() as u32)
    }

    /// When the last CN frame has surely ended. A node that was just plugged in may be at any depth.
    pub fn cn_domain_end(self) -> Marks {
        let fluctuation = SLAVE_FIXED_DELAY + self.fluctuation(MAX_DEPTH);
        self.next_slot(self.cn_slot(CN_GROUP - 1), length::CN, fluctuation)
    }

    /// The sequencer's window for a cycle whose last frame has surely ended at `end`.
    pub fn window(self, end: Marks) -> Marks {
        end + Marks((MASTER_FIXED_DELAY + self.marks(PHYSICAL_DELAY_NS)).ceil() as u32)
    }

    /// 5.6.3.5: from the end of a request until a reply of `words` words has surely ended, at any depth.
    pub fn reply_window(self, words: usize) -> Marks {
        const SLOWEST_SLAVE: u32 = 32;
        let start = Marks(SLOWEST_SLAVE + 2 * u32::from(MAX_DEPTH) * REPEATER_FIXED_DELAY);
        self.window(self.next_slot(start, length::event(words), self.fluctuation(MAX_DEPTH) - MAC_VARIATION))
    }

    /// 5.4.2 gives a node 500 µs after an STW, from when the frame reaches it.
    pub fn stw_window(self) -> Marks {
        let silence = Marks(self.marks(SILENCE_AFTER_STW.as_nanos() as f64).ceil() as u32 + 1);
        silence.max(self.reply_window(1))
    }

    /// The most that a BEACON and an event add to a cycle.
    fn longest_extension(self) -> Marks {
        let poll = length::event(1) + self.reply_window(MAX_EVENT_WORDS) + self.window(length::event(0));
        poll.max(length::event(MAX_EVENT_WORDS) + self.stw_window()) + FILLER_ROOM
    }
}

/// Table 78: repeaters delay the OUT frame on its way down and the answer on its way up.
fn for_depth(slot: Marks, depth: u8) -> Marks {
    Marks(slot.0 - 2 * REPEATER_FIXED_DELAY * u32::from(depth.min(MAX_DEPTH)))
}

/// Where one node sends its inputs and finds its outputs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// The start of its IN slot on the trunk, and the start of the next.
    pub slot: (Marks, Marks),
    pub in_time_domain: Marks,
    /// The number of its first output point in the OUT frame.
    pub first_output: usize,
}

impl Place {
    /// Whether an IN frame that ended at `end` lay in the slot, under either reading of InTimeDomain.
    pub fn holds(&self, end: f64, points: u16) -> bool {
        const TOLERANCE: f64 = 4.0;
        let earliest = f64::from((self.slot.0 + length::input(points)).0) / FREQUENCY_VARIATION;
        (earliest - TOLERANCE..=f64::from(self.slot.1.0) + SLAVE_FIXED_DELAY + TOLERANCE).contains(&end)
    }
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub timing: Timing,
    /// In the order of the network's nodes.
    pub places: Vec<Place>,
    pub out_words: usize,
    /// The window of a cycle with I/O refresh.
    pub window: Marks,
}

impl Plan {
    pub fn new(network: &Network) -> Self {
        let timing = Timing(network.rate());
        let nodes = network.nodes();
        let mut places = vec![Place::default(); nodes.len()];
        let mut by_mac: Vec<usize> = (0..nodes.len()).collect();
        by_mac.sort_by_key(|&index| nodes[index].mac);

        let mut next = timing.cn_domain_end();
        let mut end = next;
        for &index in by_mac.iter().filter(|&&index| nodes[index].inputs > 0) {
            let (node, start) = (&nodes[index], next);
            next = timing.next_slot(start, length::input(node.inputs), timing.fluctuation(node.depth));
            end = next + Marks(SLAVE_FIXED_DELAY as u32);
            places[index].slot = (start, next);
            places[index].in_time_domain = for_depth(start, node.depth);
        }
        let out_words = place_outputs(nodes, &by_mac, &mut places);
        Self { timing, places, out_words, window: timing.window(end) }
    }

    /// From one change of the image until every node has it, at the worst.
    pub fn longest_cycle(&self) -> Duration {
        let out = length::out(self.out_words);
        self.timing.0.duration_of(out + self.window + self.timing.longest_extension() + out)
    }

    /// After how long a silence the sequencer is to send a BEACON, given the nodes that may be sending; zero if the
    /// window is too short to need one. The value keeps those BEACONs clear of the frames that end each silence.
    pub fn longest_silence(&self, sending: impl Iterator<Item = usize>) -> Marks {
        let limit = self.timing.marks(LONGEST_SILENCE.as_nanos() as f64) as u32;
        if self.window.0 < limit {
            return Marks(0);
        }
        let slots: BTreeSet<_> = sending.map(|index| self.places[index].slot).filter(|slot| slot.1.0 > 0).collect();
        // The first silence starts at the OUT frame or at any CN frame.
        let cn_end = self.timing.cn_domain_end().0;
        let silences = slots.iter().scan((0, cn_end), |since, (start, end)| {
            let (earliest, latest) = std::mem::replace(since, (end.0 - 64, end.0 + 32));
            Some((start.0.saturating_sub(latest), start.0 + 64 - earliest))
        });
        let silences: Vec<(u32, u32)> = silences.collect();
        let is_clear = |candidate: &u32| {
            let beacons = (0..8).map(|count| candidate + count * (candidate + length::BEACON.0));
            let overlaps =
                |at: u32| silences.iter().any(|&(least, most)| at <= most && at + FILLER_ROOM.0 + 32 >= least);
            !beacons.into_iter().any(overlaps)
        };
        let longest = limit - FILLER_ROOM.0 - 64;
        Marks((longest / 4..=longest).rev().step_by(16).find(is_clear).unwrap_or(longest))
    }
}

/// Word slaves get their words one after the other. Eight addresses of bit slaves share a word (5.2.2.1.5), and only
/// words that are in use are sent. Returns the frame's length.
fn place_outputs(nodes: &[Node], by_mac: &[usize], places: &mut [Place]) -> usize {
    let (bit_nodes, word_nodes): (Vec<usize>, Vec<usize>) =
        by_mac.iter().filter(|&&index| nodes[index].outputs > 0).partition(|&&index| nodes[index].kind.is_bit());
    let mut words = 0;
    for index in word_nodes {
        places[index].first_output = 16 * words;
        words += usize::from(nodes[index].outputs).div_ceil(16);
    }
    let points = |index: usize| {
        let first = 2 * usize::from(nodes[index].address);
        [first, first + usize::from(nodes[index].outputs) - 1]
    };
    let used: BTreeSet<usize> = bit_nodes.iter().flat_map(|&index| points(index)).map(|point| point / 16).collect();
    let word_of: BTreeMap<usize, usize> = used.into_iter().zip(words..).collect();
    for index in bit_nodes {
        let [first, _] = points(index);
        places[index].first_output = 16 * word_of[&(first / 16)] + first % 16;
    }
    words + word_of.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn default_cn_slots_reproduce_annex_g() {
        let last = |rate| [3, 7, 15].map(|index| Timing(rate).cn_slot(index).0);
        assert_eq!(Rate::ALL.map(last), [[518, 982, 1918], [518, 982, 1918], [572, 1109, 2191], [500, 940, 1828]]);
    }

    #[test]
    fn the_fluctuation_behind_two_repeaters_is_that_of_table_75() {
        let table_75 = 15.0 + (750.0 + 6.0 * 8.0 * 30.0) / 125.0;
        assert!((Timing(Rate::M4).fluctuation(2) - table_75).abs() < 1e-9);
    }

    #[test]
    fn a_bit_slave_may_straddle_two_output_words() {
        let node = |name, kind, address, outputs| {
            format!("[[node]]\nname = '{name}'\nkind = '{kind}'\naddress = {address}\noutputs = {outputs}\n")
        };
        let nodes = [node("a", "bit-out", 23, 4), node("b", "word-out", 9, 48), node("c", "bit-out", 127, 2)];
        let plan = Plan::new(&Network::from_toml(&format!("rate = '4M'\n{}", nodes.concat())).unwrap());
        assert_eq!(plan.places.iter().map(|place| place.first_output).collect::<Vec<_>>(), [48 + 14, 0, 80 + 14]);
        assert_eq!(plan.out_words, 6);
    }
}
