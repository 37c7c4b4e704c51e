//! The factors of one part of the tree.

use super::factors::Factors;
use super::front::{Front, Stack};
use super::pivot::Rule;
use super::plan::ENTRY_COST;
use super::tree::{Part, Tree};
use crate::linalg::ordering::work;
use crate::resources::{Allowance, Halt, Pacer};

/// Unknowns without any pivot are dropped once delays cost this many times the budget.
const DESPAIR: f64 = 2.0;

/// Why a factorization is unfinished.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unfinished {
    /// Delayed pivots would cost too much.
    OverBudget,
    Halted(Halt),
}

impl From<Halt> for Unfinished {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// How pivots are chosen.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    pub(super) rule: Rule,
    /// The multiplications that delays may add to the plan.
    pub(super) slack: f64,
    /// Whether to give up beyond that. Otherwise any pivot is taken.
    pub(super) may_give_up: bool,
}

/// What one thread works in.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    front: Front,
    stack: Stack,
}

#[derive(Clone, Default)]
pub(super) struct PartFactors {
    pub(super) factors: Factors,
    /// The complements for later parts.
    exports: Stack,
    /// The places of the unknowns that earlier parts have delayed. Their local numbers follow the ghosts'.
    arrivals: Vec<u32>,
    pub(super) multiplications: f64,
    /// Whether an unknown was dropped to save work.
    pub(super) has_dropped: bool,
    pub(super) failure: Option<Unfinished>,
    /// A solve's vector, by local numbers.
    x: Vec<f64>,
}

/// The pass over a part's fronts, which is compiled for each set of vector instructions.
pub(super) struct Pass<'a> {
    pub(super) tree: &'a Tree,
    pub(super) part: &'a Part,
    pub(super) values: &'a [f64],
    pub(super) earlier: &'a [PartFactors],
    pub(super) policy: Policy,
    pub(super) allowance: &'a Allowance,
    /// The threads that are free to help with one front.
    pub(super) threads: usize,
    pub(super) own: &'a mut PartFactors,
    pub(super) scratch: &'a mut Scratch,
}

impl pulp::WithSimd for Pass<'_> {
    type Output = Result<(), Unfinished>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        let (tree, part, own, policy) = (self.tree, self.part, self.own, self.policy);
        let Scratch { front, stack } = self.scratch;
        let (pacer, mut imports) = (&mut Pacer::new(self.allowance), &part.imports[..]);
        let (locals, budget) = (
            part.places.len() + part.ghosts.len(),
            part.multiplications + policy.slack,
        );
        own.factors.clear(locals);
        own.exports.truncate(0);
        own.arrivals.clear();
        (own.multiplications, own.has_dropped) = (0.0, false);
        stack.truncate(0);
        for at in part.nodes.clone() {
            let node = &tree.nodes[at];
            let count = imports
                .iter()
                .take_while(|it| it.parent == at as u32)
                .count();
            let imported;
            (imported, imports) = imports.split_at(count);
            let children = stack.len() - node.children as usize..stack.len();
            front.unknowns.clear();
            for import in imported {
                let (from, source) = (&self.earlier[import.part as usize], import.part as usize);
                for &local in from.exports.delayed_by(import.index as usize) {
                    front.unknowns.push((locals + own.arrivals.len()) as u32);
                    own.arrivals.push(from.place(&tree.parts[source], local));
                    own.factors.add_unknown();
                }
            }
            let waiting = stack.delayed.len() + own.exports.delayed.len() + front.unknowns.len();
            for child in children.clone().filter(|_| waiting > 0) {
                front.unknowns.extend(stack.delayed_by(child));
            }
            // The cost up to the end of this front, if all that is delayed were due in it.
            let foreseen =
                own.multiplications + work(waiting + node.pivots.len(), node.border.len());
            let rule = match policy.rule {
                rule if foreseen <= budget => rule,
                _ if policy.may_give_up => return Err(Unfinished::OverBudget),
                _ if foreseen <= DESPAIR * budget => Rule::Threshold(f64::MAX),
                _ => Rule::Now,
            };
            front.begin(tree, (at, part.places.start as u32), self.values)?;
            for import in imported {
                let exports = &self.earlier[import.part as usize].exports;
                front.add(tree, exports, import.index as usize);
            }
            for child in children.clone() {
                front.add(tree, stack, child);
            }
            stack.truncate(children.start);
            let target = if node.is_exported {
                &mut own.exports
            } else {
                &mut *stack
            };
            let (null, size) = (own.factors.null.len(), front.unknowns.len());
            let done = front.eliminate(
                (at, rule),
                (&mut own.factors, target),
                (pacer, self.threads),
            )?;
            own.has_dropped |= rule == Rule::Now && own.factors.null.len() > null;
            own.multiplications +=
                work(done, size - done) + ((front.due - done) * size) as f64 * ENTRY_COST;
        }
        Ok(())
    }
}

impl PartFactors {
    /// The place of an unknown that is not a ghost.
    pub(super) fn place(&self, part: &Part, local: u32) -> u32 {
        match (local as usize).checked_sub(part.places.len() + part.ghosts.len()) {
            Some(arrival) => self.arrivals[arrival],
            None => part.places.start as u32 + local,
        }
    }

    /// Solves with `L` and `D`, or with `Lᵀ`, on a copy of the part's share of `x`.
    pub(super) fn solve(&mut self, part: &Part, x: &[f64], is_forward: bool) {
        self.x.clear();
        self.x.extend(&x[part.places.clone()]);
        let ghost = |&place: &u32| if is_forward { 0.0 } else { x[place as usize] };
        self.x.extend(part.ghosts.iter().map(ghost));
        (self.x).extend(self.arrivals.iter().map(|&place| x[place as usize]));
        match is_forward {
            true => self.factors.solve_forward(&mut self.x),
            false => self.factors.solve_backward(&mut self.x),
        }
    }

    /// Writes the result of that to `x`.
    pub(super) fn deliver(&self, part: &Part, x: &mut [f64], is_forward: bool) {
        let (own, rest) = self.x.split_at(part.places.len());
        let (ghosts, arrivals) = rest.split_at(part.ghosts.len());
        x[part.places.clone()].copy_from_slice(own);
        for (&place, value) in part.ghosts.iter().zip(ghosts).filter(|_| is_forward) {
            x[place as usize] += value;
        }
        for (&place, &value) in self.arrivals.iter().zip(arrivals) {
            x[place as usize] = value;
        }
    }
}
