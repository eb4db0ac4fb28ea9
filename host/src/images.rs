//! The input and output images, addressed by name. All buses share them.

use std::sync::Arc;
use std::time::Duration;

use softphy_wire::io::{Assignment, IoMap};
use softphy_wire::text::Printable;

use crate::Error;
use crate::feed::Feed;

/// With 16 ms of latency, a hundred of the shortest cycles arrive at once.
const CYCLES_KEPT: usize = 1024;

/// Whether outputs are driven. Inputs and messages flow in both modes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Every cycle carries the outputs.
    Run,
    /// Every cycle tells the slaves to put their outputs idle.
    #[default]
    Idle,
}

/// The inputs of every node, from one cycle.
#[derive(Clone, Debug)]
pub struct Inputs {
    cycle: u64,
    time: Duration,
    io: Arc<IoMap>,
    words: Vec<u16>,
    fresh: Vec<bool>,
}

impl Inputs {
    /// The cycle's number. Cycles that the link or the reader skipped show as gaps.
    pub fn cycle(&self) -> u64 {
        self.cycle
    }

    /// The bus time at which the slaves latched these inputs.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// A node's inputs, point 0 in bit 0 of the first word. Unless they are [fresh](Self::is_fresh), they are the last
    /// that it sent, or zero.
    pub fn words(&self, node: &str) -> Result<&[u16], Error> {
        Ok(self.words_at(self.io.member(node).map_err(Error::Invalid)?))
    }

    /// An input signal's value in its unit. A bit is 0 or 1.
    pub fn signal(&self, name: &str) -> Result<f64, Error> {
        match self.io.signal(name).map_err(Error::Invalid)? {
            signal if signal.is_output => Err(Error::Invalid(format!("{} is an output", Printable(name)))),
            signal => Ok(signal.read(self.words_at(signal.member))),
        }
    }

    /// Whether a node, or a signal's node, sent its inputs in this very cycle. A DeviceNet node that sends unasked is fresh
    /// while its connection lives and its last message was whole, and a multiplexed Seriplex node while the last frame of its
    /// channel was good.
    pub fn is_fresh(&self, name: &str) -> Result<bool, Error> {
        let member = self.io.signal(name).map(|signal| signal.member).or_else(|_| self.io.member(name));
        Ok(self.fresh[member.map_err(Error::Invalid)?])
    }

    #[doc(hidden)]
    pub fn words_at(&self, member: usize) -> &[u16] {
        &self.words[self.io.input_words()[member].clone()]
    }

    #[doc(hidden)]
    pub fn is_fresh_at(&self, member: usize) -> bool {
        self.fresh[member]
    }

    pub(crate) fn begin_cycle(&mut self, cycle: u64, time: Duration) {
        (self.cycle, self.time) = (cycle, time);
        self.fresh.fill(false);
    }

    /// `words` must be of the node's size.
    pub(crate) fn store(&mut self, member: usize, words: &[u16]) {
        self.words[self.io.input_words()[member].clone()].copy_from_slice(words);
        self.fresh[member] = true;
    }

    pub(crate) fn clear(&mut self, member: usize) {
        self.words[self.io.input_words()[member].clone()].fill(0);
        self.fresh[member] = false;
    }
}

/// A master's I/O.
#[derive(Debug)]
pub struct Images {
    pub io: Arc<IoMap>,
    /// The cycle that is being gathered.
    pub inputs: Inputs,
    pub cycles: Feed<Inputs>,
    /// Each node's, as the application has set them.
    pub outputs: Vec<Vec<u16>>,
}

impl Images {
    pub fn new(io: Arc<IoMap>) -> Self {
        let (words, fresh) =
            (vec![0; io.input_words().last().map_or(0, |words| words.end)], vec![false; io.members().len()]);
        let inputs = Inputs { cycle: 0, time: Duration::ZERO, io: io.clone(), words, fresh };
        let outputs = io.members().iter().map(|member| member.initial.clone()).collect();
        Self { io, inputs, cycles: Feed::new(CYCLES_KEPT), outputs }
    }

    pub fn assign(&mut self, assignments: &[Assignment]) {
        assignments.iter().for_each(|assignment| assignment.apply(&mut self.outputs[assignment.member]));
    }

    /// The last inputs, none of them marked as fresh.
    pub fn stale_inputs(&self) -> Inputs {
        let mut inputs = self.inputs.clone();
        inputs.begin_cycle(inputs.cycle, inputs.time);
        inputs
    }
}
