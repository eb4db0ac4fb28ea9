//! When the faults of a plant file are active.

use std::time::Duration;

use softphy_wire::fault::{Fault, FaultKind};
use toml::Spanned;

use crate::Picos;

/// One fault's place in time.
#[derive(Clone, Debug)]
pub struct Timed {
    pub fault: Fault,
    first: u64,
    lasts: u64,
    every: u64,
}

impl Timed {
    /// The occurrence that is active at `now`, or else the next.
    pub fn occurrence(&self, now: Picos) -> Option<(Picos, Picos)> {
        let latest = self.first + now.0.saturating_sub(self.first) / self.every * self.every;
        let start = if latest.saturating_add(self.lasts) > now.0 { latest } else { latest.checked_add(self.every)? };
        (start < u64::MAX).then(|| (Picos(start), Picos(start.saturating_add(self.lasts))))
    }

    pub fn is_active(&self, now: Picos) -> bool {
        self.is_active_within(now, now)
    }

    fn is_active_within(&self, from: Picos, to: Picos) -> bool {
        self.occurrence(from).is_some_and(|(start, _)| start <= to)
    }
}

#[derive(Clone, Debug)]
pub struct Faults(pub Vec<Timed>);

impl Faults {
    pub fn new(faults: &[Spanned<Fault>]) -> Self {
        let timed = faults.iter().map(|fault| {
            let fault = fault.get_ref().clone();
            let [first, lasts, every] =
                [fault.at, fault.lasts, fault.every].map(|time| time.map(|t| Picos::from(t.0).0));
            Timed {
                fault,
                first: first.unwrap_or(0),
                lasts: lasts.unwrap_or(u64::MAX),
                every: every.unwrap_or(u64::MAX),
            }
        });
        Self(timed.collect())
    }

    pub fn active(&self, kind: FaultKind, now: Picos) -> Option<&Timed> {
        self.0.iter().find(|timed| timed.fault.kind == kind && timed.is_active(now))
    }

    /// Those of this kind that strike the named node, at whatever time.
    pub fn of_node(&self, kind: FaultKind, name: &str) -> impl Iterator<Item = &Timed> {
        self.0.iter().filter(move |timed| timed.fault.kind == kind && timed.fault.node.as_deref() == Some(name))
    }

    /// Whether one of this kind strikes the named node now.
    pub fn strikes(&self, kind: FaultKind, name: &str, now: Picos) -> bool {
        self.of_node(kind, name).any(|timed| timed.is_active(now))
    }

    /// The chance that a fault of this kind strikes each bit or byte now, if there is any.
    pub fn probability(&self, kind: FaultKind, now: Picos) -> Option<f64> {
        self.active(kind, now)?.fault.probability
    }

    /// Whether a fault of one of these kinds is active within `margin` of `now`.
    pub fn is_near(&self, kinds: &[FaultKind], now: Picos, margin: Duration) -> bool {
        self.0
            .iter()
            .any(|timed| kinds.contains(&timed.fault.kind) && timed.is_active_within(now - margin, now + margin))
    }

    /// The next time after `now` at which any fault starts or ends.
    pub fn next_change(&self, now: Picos) -> Picos {
        let next = |timed: &Timed| timed.occurrence(now).map(|(start, end)| if start > now { start } else { end });
        self.0.iter().filter_map(next).min().unwrap_or(Picos(u64::MAX))
    }
}
