//! When a device answers: its clock, its delays and its default CN slot.

use rand::Rng;
use softphy_wire::componet::network::plant::DeviceSettings;
use softphy_wire::componet::{Marks, Rate};

use crate::Picos;
use crate::componet::cable::{NS_PER_METRE, longest_delay};

/// The least and the greatest of a MAC delay, in marks.
pub type DelayRange = (f64, f64);

/// Table 71.
pub const CYCLIC_DELAY: DelayRange = (26.0, 29.0);
pub const EVENT_DELAY: DelayRange = (25.0, 27.0);
pub const STW_DELAY: DelayRange = (30.0, 32.0);
/// What is left of the cyclic delay in a device that takes the fixed part off its InTimeDomain.
pub const COMPENSATED_DELAY: DelayRange = (0.0, 3.0);
/// Table 72.
pub const REPEAT_DELAY: DelayRange = (32.0, 35.0);

const PHYSICAL_DELAY_NS: f64 = 150.0;

/// The first-segment columns of annex G.
const DEFAULT_SLOTS_FAST: [u32; 16] =
    [170, 286, 402, 518, 634, 750, 866, 982, 1099, 1216, 1333, 1450, 1567, 1684, 1801, 1918];
const DEFAULT_SLOTS_1M5: [u32; 16] =
    [170, 304, 438, 572, 706, 840, 974, 1109, 1244, 1379, 1514, 1649, 1784, 1919, 2055, 2191];
const DEFAULT_SLOTS_93K75: [u32; 16] =
    [170, 280, 390, 500, 610, 720, 830, 940, 1051, 1162, 1273, 1384, 1495, 1606, 1717, 1828];

/// CnDefaultTimeDomain for the `slot`-th node of a group, behind `gate_count` repeaters.
pub fn default_cn_time(rate: Rate, slot: u16, gate_count: u8) -> Marks {
    let slots = match rate {
        Rate::M4 | Rate::M3 => DEFAULT_SLOTS_FAST,
        Rate::M1_5 => DEFAULT_SLOTS_1M5,
        Rate::K93_75 => DEFAULT_SLOTS_93K75,
    };
    Marks(slots[usize::from(slot % 16)] - 64 * u32::from(gate_count.min(2)))
}

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    clock_ppm: f64,
    slowness: Slowness,
    /// 0 at the master port, 1 at the end of the cable.
    position: f64,
    /// The cable's length in metres, if the file gives it.
    reach: Option<f64>,
}

/// Where a delay lies in its range.
#[derive(Clone, Copy, Debug)]
enum Slowness {
    /// From 0 for the least to 1 for the greatest.
    Steady(f64),
    /// At either end, chosen for each frame from this seed.
    Erratic(u64),
}

impl Timing {
    /// Draws whatever the file leaves open from the range that the standard allows.
    pub fn new(settings: &DeviceSettings, reach: Option<f64>, extremes: bool, random: &mut impl Rng) -> Self {
        let [clock, delay, position] =
            [(); 3].map(|()| random.random::<f64>()).map(|x| if extremes { x.round() } else { x });
        let given = |value: &Option<toml::Spanned<f64>>| value.as_ref().map(|value| *value.get_ref());
        let drawn = if extremes { Slowness::Erratic(random.random()) } else { Slowness::Steady(delay) };
        Self {
            clock_ppm: given(&settings.clock_ppm).unwrap_or(1000.0 * clock - 500.0),
            slowness: given(&settings.delay).map_or(drawn, Slowness::Steady),
            position: given(&settings.position).unwrap_or(position),
            reach,
        }
    }

    pub fn mark_ns(self, rate: Rate) -> f64 {
        rate.mark_ns() / (1.0 + self.clock_ppm * 1e-6)
    }

    /// The cable's delay from the segment's master port.
    pub fn place(self, rate: Rate) -> Picos {
        Picos::from_ns(self.reach.map_or(longest_delay(rate).ns(), |metres| NS_PER_METRE * metres) * self.position)
    }

    /// When the device acts on something that reached it at `cause`.
    pub fn after(self, cause: Picos, rate: Rate, (least, most): DelayRange, time_domain: Marks) -> Picos {
        let slowness = match self.slowness {
            Slowness::Steady(slowness) => slowness,
            Slowness::Erratic(seed) => ((seed ^ cause.0).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 63) as f64,
        };
        let marks = f64::from(time_domain.0) + least + slowness * (most - least);
        cause + Picos::from_ns(marks * self.mark_ns(rate) + slowness * PHYSICAL_DELAY_NS)
    }
}
