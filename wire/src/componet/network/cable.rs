//! A segment's cable, and the limits of tables 107 and 108.

use serde::Deserialize;

use crate::componet::Rate;

/// The cable of the trunk, or of the segment behind a repeater. Lengths are metres.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cable {
    #[serde(rename = "type", default)]
    kind: Kind,
    length: f64,
    #[serde(default)]
    branches: Vec<Branch>,
}

/// Table 105.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
enum Kind {
    #[default]
    #[serde(rename = "round-1")]
    TwoConductor,
    #[serde(rename = "round-2", alias = "flat-1", alias = "flat-2")]
    FourConductor,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Branch {
    length: f64,
    #[serde(default = "one")]
    nodes: u8,
    #[serde(default)]
    sub_branches: Vec<f64>,
}

fn one() -> u8 {
    1
}

impl Cable {
    pub(super) fn has_sane_lengths(&self) -> bool {
        let branches = self.branches.iter().flat_map(|branch| branch.sub_branches.iter().chain([&branch.length]));
        branches.chain([&self.length]).all(|length| (0.0..=2000.0).contains(length))
    }

    /// The farthest that a node can be from the master port.
    pub fn reach(&self) -> f64 {
        let reach = |branch: &Branch| branch.length + branch.sub_branches.iter().copied().fold(0.0, f64::max);
        self.length + self.branches.iter().map(reach).fold(0.0, f64::max)
    }

    /// Each limit that it exceeds at `rate`, in words.
    pub fn excesses(&self, rate: Rate) -> Vec<String> {
        let lengths = || self.branches.iter().map(|branch| branch.length);
        let subs = || self.branches.iter().flat_map(|branch| branch.sub_branches.iter().copied());
        // Trunk line, one branch, all branches, nodes on a branch, one sub-branch, all sub-branches.
        let limits = match (self.kind, rate) {
            (_, Rate::M4) => [30.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            (_, Rate::M3) => [30.0, 0.5, 8.0, 1.0, 0.0, 0.0],
            (Kind::TwoConductor, Rate::M1_5) if self.branches.is_empty() => [100.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            (Kind::TwoConductor, Rate::M1_5) => [30.0, 2.5, 25.0, 3.0, 0.0, 0.0],
            (Kind::FourConductor, Rate::M1_5) => [30.0, 2.5, 25.0, 3.0, 0.1, 2.0],
            (Kind::TwoConductor, Rate::K93_75) => [500.0, 6.0, 120.0, 1.0, 0.0, 0.0],
            (Kind::FourConductor, Rate::K93_75) => {
                let total = self.length + lengths().chain(subs()).sum::<f64>();
                return self.excess("all wiring together", total, 200.0, " m", rate).into_iter().collect();
            }
        };
        let measures = [
            (if self.branches.is_empty() { "the trunk line" } else { "a trunk line with branches" }, self.length, " m"),
            ("the longest branch", lengths().fold(0.0, f64::max), " m"),
            ("all branches together", lengths().sum(), " m"),
            (
                "the most nodes on a branch",
                self.branches.iter().map(|branch| branch.nodes).max().unwrap_or(0).into(),
                "",
            ),
            ("the longest sub-branch", subs().fold(0.0, f64::max), " m"),
            ("all sub-branches together", subs().sum(), " m"),
        ];
        let check = |((what, found, unit), limit)| self.excess(what, found, limit, unit, rate);
        measures.into_iter().zip(limits).filter_map(check).collect()
    }

    fn excess(&self, what: &str, found: f64, limit: f64, unit: &str, rate: Rate) -> Option<String> {
        let table = if self.kind == Kind::TwoConductor { 107 } else { 108 };
        // Sums of decimal lengths are not exact.
        let found = (found * 1000.0).round() / 1000.0;
        (found > limit).then(|| format!("{what}: {found}{unit}, but table {table} allows {limit}{unit} at {rate}"))
    }
}
