//! The numeric factorization and its solves, stage by stage.

use std::sync::Arc;

use super::part::{PartFactors, Pass, Policy, Scratch, Unfinished};
use super::plan::is_worth_threads;
use super::tree::Tree;
use crate::linalg::ordering::{Elimination, Graph};
use crate::resources::{Activity, Allowance, Halt, memory, share, share_with};

/// A factorization of this many multiplications takes a noticeable time.
const LONG: f64 = 1e8;

/// A solve with this many entries of `L` in one stage pays for waking a thread.
const WORTH_SHARING: usize = 100_000;

/// An order for a matrix whose unknowns are grouped. Those of one group will share a front.
#[derive(Clone)]
pub(in crate::linalg) struct Ordering {
    group_of: Vec<u32>,
    elimination: Elimination,
    /// What a factorization costs if no pivot is delayed, and the number of positions.
    pub(in crate::linalg) multiplications: f64,
    pub(in crate::linalg) nonzeros: usize,
}

impl Ordering {
    /// Orders a matrix with entries at `positions`, in either triangle. No group is empty.
    pub(in crate::linalg) fn of_groups(
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        group_of: Vec<u32>,
    ) -> Result<Self, Halt> {
        let nonzeros = positions.clone().count();
        // The graph, the lists of the order and the tree, all of which are indexed in 32 bits.
        let bytes = 48.0 * nonzeros as f64 + 150.0 * group_of.len() as f64;
        if nonzeros + group_of.len() > u32::MAX as usize / 8 {
            return Err(Halt::Memory(bytes));
        }
        memory::require(bytes)?;
        let mut weights = vec![0; group_of.iter().max().map_or(0, |&last| last as usize + 1)];
        group_of.iter().for_each(|&it| weights[it as usize] += 1);
        let edges = positions.map(|(row, column)| (group_of[row], group_of[column]));
        let elimination = Elimination::new(&Graph::new(weights, edges))?;
        Ok(Self {
            group_of,
            multiplications: elimination.multiplications,
            elimination,
            nonzeros,
        })
    }
}

#[derive(Clone)]
pub(in crate::linalg) struct Ldlt {
    pub(super) tree: Arc<Tree>,
    /// The diagonal by places, and then the tree's entries.
    pub(super) values: Vec<f64>,
    parts: Vec<PartFactors>,
    scratches: Vec<Scratch>,
    threads: usize,
    is_finished: bool,
}

impl Ldlt {
    /// Analyses the matrix that gave `ordering`, whose positions include the diagonal.
    pub(in crate::linalg) fn new(
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        ordering: &Ordering,
    ) -> Result<Self, Halt> {
        memory::require(ordering.elimination.bytes())?;
        let tree = Tree::new(positions, &ordering.group_of, &ordering.elimination);
        Ok(Self {
            values: vec![0.0; tree.place_of.len() + tree.entries.len()],
            parts: vec![PartFactors::default(); tree.parts.len()],
            tree: Arc::new(tree),
            scratches: Vec::new(),
            threads: 1,
            is_finished: false,
        })
    }

    /// Whether these are the positions that were analysed.
    pub(in crate::linalg) fn has_positions(
        &self,
        mut positions: impl Iterator<Item = (usize, usize)>,
    ) -> bool {
        let (tree, mut slots) = (&self.tree, self.tree.slots.iter());
        let place = |unknown: usize| tree.place_of.get(unknown).copied();
        let ends = |&slot: &u32| match (slot as usize).checked_sub(tree.place_of.len()) {
            Some(entry) => tree.entries[entry].map(Some),
            None => [Some(slot); 2],
        };
        positions.all(|(row, column)| {
            let (row, column) = (place(row), place(column));
            slots.next().map(ends) == Some([row.max(column), row.min(column)])
        }) && slots.len() == 0
    }

    /// Where each unknown lies in the vectors of [`Self::solve`].
    pub(in crate::linalg) fn place_of(&self) -> &[u32] {
        &self.tree.place_of
    }

    /// Empties the matrix. What is returned takes the value at each position in turn.
    #[inline]
    pub(in crate::linalg) fn refill(&mut self) -> impl FnMut(f64) {
        self.values.fill(0.0);
        let (values, mut slots) = (&mut self.values[..], self.tree.slots.iter());
        move |value| {
            if let Some(&slot) = slots.next() {
                values[slot as usize] += value;
            }
        }
    }

    /// A halt is reported too. Until a factorization has been finished, solves give NaN.
    pub(super) fn factor(&mut self, mut policy: Policy) -> Result<(), Unfinished> {
        let (tree, values, allowance) = (&*self.tree, &self.values[..], &Allowance::current());
        let _busy = (tree.multiplications > LONG).then(|| Activity::Factoring.begin());
        self.threads = if is_worth_threads(tree.cost) {
            allowance.threads()
        } else {
            1
        };
        self.is_finished = false;
        for stage in &tree.stages {
            let (earlier, rest) = self.parts.split_at_mut(stage.start);
            let (own, parts) = (&mut rest[..stage.len()], &tree.parts[stage.clone()]);
            let threads = self.threads.min(parts.len());
            if self.scratches.len() < threads {
                self.scratches.resize(threads, Scratch::default());
            }
            let jobs = own.iter_mut().zip(parts);
            share_with(
                &mut self.scratches[..threads],
                jobs,
                |scratch, (own, part)| {
                    // Delays are seldom spread evenly, so a part may take more than its share. Where the
                    // alternative is a poor pivot, it may take all.
                    let rivals = if policy.may_give_up { parts.len() } else { 1 };
                    let slack = policy.slack / (rivals as f64).sqrt();
                    let pass = Pass {
                        tree,
                        part,
                        values,
                        earlier,
                        policy: Policy { slack, ..policy },
                        allowance,
                        threads: self.threads / threads,
                        own,
                        scratch,
                    };
                    own.failure = pulp::Arch::new().dispatch(pass).err();
                },
            );
            if let Some(failure) = own.iter().find_map(|own| own.failure) {
                if let Unfinished::Halted(halt) = failure {
                    halt.report();
                }
                return Err(failure);
            }
            let excess: f64 = own
                .iter()
                .zip(parts)
                .map(|it| it.0.multiplications - it.1.multiplications)
                .sum();
            policy.slack = (policy.slack - excess).max(0.5 * policy.slack);
        }
        self.is_finished = true;
        Ok(())
    }

    /// The number of negative eigenvalues.
    pub(in crate::linalg) fn negative(&self) -> usize {
        self.parts.iter().map(|part| part.factors.negative).sum()
    }

    /// The places whose pivots vanished.
    pub(super) fn null(&self) -> impl Iterator<Item = u32> {
        let parts = self.parts.iter().zip(&self.tree.parts);
        parts.flat_map(|(own, part)| own.factors.null.iter().map(|&local| own.place(part, local)))
    }

    /// Whether some of those had only been delayed for too long.
    pub(super) fn has_dropped(&self) -> bool {
        self.parts.iter().any(|part| part.has_dropped)
    }

    /// `y -= A·x`, by places.
    pub(super) fn subtract_product(&self, y: &mut [f64], x: &[f64]) {
        let (diagonal, below) = self.values.split_at(x.len());
        let y = &mut y[..x.len()];
        for ((y, x), value) in y.iter_mut().zip(x).zip(diagonal) {
            *y -= value * x;
        }
        for (&[row, column], value) in self.tree.entries.iter().zip(below) {
            let (row, column) = (row as usize, column as usize);
            y[row] -= value * x[column];
            y[column] -= value * x[row];
        }
    }

    /// Solves in place, by places.
    pub(in crate::linalg) fn solve(&mut self, x: &mut [f64]) {
        if !self.is_finished {
            return x.fill(f64::NAN);
        }
        if let [whole] = &mut self.parts[..] {
            whole.factors.solve_forward(x);
            return whole.factors.solve_backward(x);
        }
        let forward = self.tree.stages.iter().map(|stage| (stage, true));
        let backward = self.tree.stages.iter().rev().map(|stage| (stage, false));
        for (stage, is_forward) in forward.chain(backward) {
            let (own, parts) = (
                &mut self.parts[stage.clone()],
                &self.tree.parts[stage.clone()],
            );
            let is_long = parts.iter().map(|part| part.length).sum::<usize>() > WORTH_SHARING;
            let threads = if is_long {
                self.threads.min(parts.len())
            } else {
                1
            };
            let jobs = own.iter_mut().zip(parts);
            share(threads, jobs, |(own, part)| own.solve(part, x, is_forward));
            (own.iter().zip(parts)).for_each(|(own, part)| own.deliver(part, x, is_forward));
        }
    }
}
