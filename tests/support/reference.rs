//! The three reference networks, and the cycle times to hold them against.

use std::time::Duration;

use softphy::componet::Rate;
use softphy_wire::componet::Frame;

use crate::rig::{Rig, example};

/// Calculated cycle times in microseconds. docs/performance.md says what each means.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    /// The file in examples/, without its ending.
    pub name: &'static str,
    /// The rate.
    pub rate: Rate,
    /// The OUT and IN frames back to back.
    pub floor: f64,
    /// With CN slots and guards, but no clock error.
    pub tight: f64,
    /// Omron's formula with messages on.
    pub omron: f64,
    /// What softphy must not exceed.
    pub target: f64,
}

impl Reference {
    /// Every network at every rate.
    pub fn all() -> Vec<Self> {
        let table = [
            ("small8", 170.0, [(72, 161, 803), (96, 213, 892), (192, 459, 2050), (3072, 6635, 27_134)]),
            ("mix32", 650.0, [(499, 624, 1248), (665, 821, 1674), (1331, 1739, 3797), (21_291, 25_771, 50_330)]),
            (
                "full384",
                2900.0,
                [(2043, 2766, 4313), (2724, 3579, 5378), (5448, 8095, 12_427), (87_168, 107_728, 147_539)],
            ),
        ];
        let mut all = Vec::new();
        for (name, target_at_4m, figures) in table {
            for (rate, (floor, tight, omron)) in Rate::ALL.into_iter().zip(figures) {
                let [floor, tight, omron] = [floor, tight, omron].map(f64::from);
                all.push(Self {
                    name,
                    rate,
                    floor,
                    tight,
                    omron,
                    target: if rate == Rate::M4 { target_at_4m } else { 1.05 * tight },
                });
            }
        }
        all
    }

    /// The network file at this rate.
    pub fn file(&self) -> String {
        example(&format!("{}.toml", self.name)).replace("\"4M\"", &format!("'{}'", self.rate))
    }
}

/// The times from OUT frame to OUT frame on the trunk while `activity` runs, shortest first.
pub fn cycle_times(rig: &Rig, activity: impl FnOnce()) -> Vec<Duration> {
    rig.seen().sent.clear();
    activity();
    let sent = std::mem::take(&mut rig.seen().sent);
    let starts: Vec<_> =
        sent.iter().filter(|(_, frame)| matches!(frame, Frame::Out { .. })).map(|(time, _)| *time).collect();
    let mut times: Vec<_> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
    times.sort();
    times
}

/// In microseconds.
pub fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}
