//! The input and output images, addressed by the names of nodes.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use softphy_wire::componet::network::{Network, Node, Value};
use softphy_wire::text::Printable;

use super::plan::Plan;
use crate::Error;

/// Finds a node, and its words in an input image.
#[derive(Debug)]
pub(super) struct Directory {
    by_name: HashMap<String, usize>,
    input_words: Vec<Range<usize>>,
}

impl Directory {
    pub fn new(network: &Network) -> Self {
        let nodes = network.nodes();
        let ranges = nodes.iter().scan(0, |next, node| {
            let start = *next;
            *next += usize::from(node.inputs).div_ceil(16);
            Some(start..*next)
        });
        Self { by_name: nodes.iter().map(|node| node.name.clone()).zip(0..).collect(), input_words: ranges.collect() }
    }

    pub fn index_of(&self, name: &str) -> Result<usize, Error> {
        let unknown = || Error::Invalid(format!("the network has no node named `{}`", Printable(name)));
        self.by_name.get(name).copied().ok_or_else(unknown)
    }
}

/// The inputs of every node, from one cycle.
#[derive(Clone, Debug)]
pub struct Inputs {
    cycle: u64,
    time: Duration,
    directory: Arc<Directory>,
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
        Ok(&self.words[self.directory.input_words[self.directory.index_of(node)?].clone()])
    }

    /// Whether the node sent its inputs in this very cycle.
    pub fn is_fresh(&self, node: &str) -> Result<bool, Error> {
        Ok(self.fresh[self.directory.index_of(node)?])
    }

    pub(super) fn new(directory: Arc<Directory>) -> Self {
        let words = vec![0; directory.input_words.last().map_or(0, |words| words.end)];
        Self { cycle: 0, time: Duration::ZERO, fresh: vec![false; directory.input_words.len()], words, directory }
    }

    pub(super) fn is_fresh_at(&self, index: usize) -> bool {
        self.fresh[index]
    }

    pub(super) fn begin_cycle(&mut self, cycle: u64, time: Duration) {
        (self.cycle, self.time) = (cycle, time);
        self.fresh.fill(false);
    }

    /// `words` must be of the node's size.
    pub(super) fn store(&mut self, index: usize, words: &[u16]) {
        self.words[self.directory.input_words[index].clone()].copy_from_slice(words);
        self.fresh[index] = true;
    }

    pub(super) fn clear(&mut self, index: usize) {
        self.words[self.directory.input_words[index].clone()].fill(0);
        self.fresh[index] = false;
    }
}

/// The words of the OUT frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct OutputImage(pub Vec<u16>);

impl OutputImage {
    pub fn initial(network: &Network, plan: &Plan) -> Self {
        let mut image = Self(vec![0; plan.out_words]);
        for (node, place) in network.nodes().iter().zip(&plan.places) {
            image.write(node, place.first_output, &node.initial);
        }
        image
    }

    /// A node's words, unless `words` has bits beyond its outputs. Missing words are zero.
    pub fn fit(node: &Node, words: &[u16]) -> Result<Vec<u16>, Error> {
        match Value::Words(words.to_vec()).fit(node.outputs) {
            _ if node.outputs == 0 => Err(Error::Invalid(format!("{node} has no outputs"))),
            Some(words) => Ok(words),
            None => Err(Error::Invalid(format!("{node} has {} outputs, and the value has more bits", node.outputs))),
        }
    }

    /// `words` must have come from [`fit`](Self::fit).
    pub fn write(&mut self, node: &Node, first_point: usize, words: &[u16]) {
        for point in 0..usize::from(node.outputs) {
            let (word, bit) = (&mut self.0[(first_point + point) / 16], (first_point + point) % 16);
            *word = *word & !(1 << bit) | (words[point / 16] >> (point % 16) & 1) << bit;
        }
    }
}
