//! The record of a model's inputs: the numbers that they stand for, and the pins on them.

use std::collections::BTreeMap;
use std::ptr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::family::Family;
use crate::formats::yaml::Node;
use crate::model::{Expr, Graph, Guard};

#[derive(Default)]
pub(super) struct Symbolic {
    /// Whether the model is written for derivatives by a parameter, and not to be solved.
    pub(super) is_probing: bool,
    /// The input of each given number, by the address of its node.
    pub(super) leaves: FxHashMap<usize, Expr>,
    pub(super) pins: Vec<Expr>,
    /// A pinned multiple of a node pins every other.
    pub(super) pinned: FxHashSet<u32>,
    pub(super) inputs: Inputs,
}

/// What the inputs of a model stand for.
#[derive(Default)]
pub(super) struct Inputs {
    /// For each varied parameter, the input of the first number of its value. The others follow.
    pub(super) firsts: BTreeMap<usize, usize>,
    /// For each input, whether the model holds its value as a constant instead.
    pub(super) is_folded: Vec<bool>,
    /// The parameters whose members are each an input of their own.
    pub(super) members: BTreeMap<usize, Members>,
}

pub(super) struct Members {
    pub(super) inputs: Vec<usize>,
    /// `None` for a single number.
    pub(super) family: Option<Family>,
}

impl Symbolic {
    pub(super) fn input_at(&self, node: &Node) -> Option<Expr> {
        self.leaves.get(&ptr::from_ref(node).addr()).copied()
    }

    pub(super) fn finish(self, graph: &Graph) -> (Inputs, Guard) {
        (self.inputs, Guard::new(graph, &self.pins))
    }
}
