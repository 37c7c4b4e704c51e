//! The loops over all rows: vectorized for the processor at hand, and split among threads.
//!
//! Sums are taken block by block in a fixed order, and no multiplication is fused with an addition.
//! So a result has the same bits for any instruction set, number of threads and number of lanes.

use std::array::from_fn;

use pulp::Arch;
use rayon::prelude::*;

use crate::etrs::matrix::{BLOCK, Operator, Packed};

/// With less work in a product than this, handing half to another thread costs more than it saves.
const PARALLEL_WORK: usize = 40_000;

/// The numbers that turn the stored vector `w`, and `v` before it, into the next:
/// `scale·Aw - back·v - own·w - across[0]·b - across[1]·b`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Recurrence {
    /// `1/‖w‖`.
    pub(super) scale: f64,
    pub(super) back: f64,
    pub(super) own: f64,
    /// The projection on the hyperplane, and a second one for when the first cancels.
    pub(super) across: [f64; 2],
}

/// The products of each lane's next vector with a vector of that lane, and with the normal `b`.
#[derive(Clone, Copy)]
pub(super) struct Sums<const LANES: usize> {
    pub(super) own: [f64; LANES],
    pub(super) normal: [f64; LANES],
}

impl<const LANES: usize> Sums<LANES> {
    const ZERO: Self = Self {
        own: [0.0; LANES],
        normal: [0.0; LANES],
    };

    #[inline(always)]
    fn add(&mut self, next: [f64; LANES], own: [f64; LANES], normal: f64) {
        for lane in 0..LANES {
            self.own[lane] += next[lane] * own[lane];
            self.normal[lane] += next[lane] * normal;
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            own: from_fn(|lane| self.own[lane] + other.own[lane]),
            normal: from_fn(|lane| self.normal[lane] + other.normal[lane]),
        }
    }
}

/// What stays the same in all sweeps of a solve.
#[derive(Clone, Copy)]
pub(super) struct Sweeps<'a> {
    pub(super) operator: &'a Operator<'a>,
    /// The factor that brings the operator to a scale near one.
    pub(super) gain: f64,
    /// The unit normal of the hyperplane, or zeros.
    pub(super) normal: &'a [f64],
}

/// The source of the rows of `Aw`.
enum Product<'a> {
    Pending(&'a Packed),
    /// A vector for each lane.
    Done(Vec<Vec<f64>>),
}

impl Product<'_> {
    #[inline(always)]
    fn block<const LANES: usize>(
        &self,
        index: usize,
        current: &[[f64; LANES]],
        buffer: &mut [[f64; LANES]; BLOCK],
    ) {
        match self {
            Self::Pending(matrix) => matrix.multiply_block(index, current, buffer),
            Self::Done(lanes) => {
                for (at, lane) in lanes.iter().enumerate() {
                    let rows = buffer.iter_mut().zip(&lane[index * BLOCK..]);
                    rows.for_each(|(row, &entry)| row[at] = entry);
                }
            }
        }
    }
}

impl Sweeps<'_> {
    /// Runs `work` on a thread of the pool if its sweeps are parallel. From outside the pool, each
    /// sweep would put this thread to sleep and wake it again.
    pub(super) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        if self.is_parallel() {
            rayon::scope(|_| work())
        } else {
            work()
        }
    }

    fn is_parallel(&self) -> bool {
        self.normal.len() > BLOCK && self.operator.work() >= PARALLEL_WORK
    }

    fn product<const LANES: usize>(&self, current: &[[f64; LANES]]) -> Product<'_> {
        if let Operator::Packed(matrix) = self.operator {
            return Product::Pending(matrix);
        }
        let product = |lane: usize| {
            let vector: Vec<f64> = current.iter().map(|row| row[lane]).collect();
            self.operator.times(&vector)
        };
        Product::Done(match self.is_parallel() {
            true => (0..LANES).into_par_iter().map(product).collect(),
            false => (0..LANES).map(product).collect(),
        })
    }

    /// Runs `kernel` on each of `blocks`, which it is given with its index.
    fn each_block<Block: Send, const LANES: usize>(
        &self,
        blocks: impl Iterator<Item = Block>,
        kernel: impl Fn(usize, Block) -> Sums<LANES> + Sync,
    ) -> Sums<LANES> {
        let arch = Arch::new();
        let vectorized = |(index, block)| {
            arch.dispatch(
                #[inline(always)]
                || kernel(index, block),
            )
        };
        if !self.is_parallel() {
            let sums = blocks.enumerate().map(vectorized);
            return sums.fold(Sums::ZERO, Sums::plus);
        }
        let blocks: Vec<_> = blocks.enumerate().collect();
        // Long runs keep a thread on the rows that are still in its cache.
        let run = (blocks.len() / (2 * rayon::current_num_threads())).max(1);
        let runs = blocks.into_par_iter().with_min_len(run);
        let sums: Vec<_> = runs.map(vectorized).collect();
        sums.into_iter().fold(Sums::ZERO, Sums::plus)
    }

    /// The one pass over `A`: overwrites `v` with `scale·Aw - back·v`, and takes its products with `w`.
    pub(super) fn multiply<const LANES: usize>(
        &self,
        steps: &[Recurrence; LANES],
        current: &[[f64; LANES]],
        previous: &mut [[f64; LANES]],
    ) -> Sums<LANES> {
        let product = self.product(current);
        self.each_block(
            previous.chunks_mut(BLOCK),
            #[inline(always)]
            |index, block| {
                let (scale, back) = (steps.map(|step| step.scale), steps.map(|step| step.back));
                let (first, gain) = (index * BLOCK, self.gain);
                let mut buffer = [[0.0; LANES]; BLOCK];
                product.block(index, current, &mut buffer);
                let inputs = buffer
                    .iter()
                    .zip(&current[first..])
                    .zip(&self.normal[first..]);
                let mut sums = Sums::ZERO;
                for (next, ((product, &own), &normal)) in block.iter_mut().zip(inputs) {
                    *next = from_fn(|at| product[at] * gain * scale[at] - back[at] * next[at]);
                    sums.add(*next, own, normal);
                }
                sums
            },
        )
    }

    /// Subtracts `own·w` and `across·b` from `next`, and takes its products with itself.
    pub(super) fn subtract<const LANES: usize>(
        &self,
        (own, across): ([f64; LANES], [f64; LANES]),
        current: &[[f64; LANES]],
        next: &mut [[f64; LANES]],
    ) -> Sums<LANES> {
        self.each_block(
            next.chunks_mut(BLOCK),
            #[inline(always)]
            |index, block| {
                let (first, own, across) = (index * BLOCK, own, across);
                let inputs = current[first..].iter().zip(&self.normal[first..]);
                let mut sums = Sums::ZERO;
                for (next, (current, &normal)) in block.iter_mut().zip(inputs) {
                    *next = from_fn(|at| next[at] - own[at] * current[at] - across[at] * normal);
                    sums.add(*next, *next, normal);
                }
                sums
            },
        )
    }

    /// Repeats one lane's step to the bit, which overwrites `previous` with the next vector. Adds
    /// multiples of that to each of the vectors that lie side by side in `totals`.
    pub(super) fn repeat<const COUNT: usize>(
        &self,
        factors: (Recurrence, [f64; COUNT]),
        current: &[f64],
        previous: &mut [f64],
        totals: &mut [[f64; COUNT]],
    ) {
        let rows = current.as_chunks::<1>().0;
        let product = self.product(rows);
        self.each_block(
            previous.chunks_mut(BLOCK).zip(totals.chunks_mut(BLOCK)),
            #[inline(always)]
            |index, (block, totals)| {
                let (first, gain, (step, weights)) = (index * BLOCK, self.gain, factors);
                let mut buffer = [[0.0]; BLOCK];
                product.block(index, rows, &mut buffer);
                let inputs = (buffer.iter().zip(&current[first..])).zip(&self.normal[first..]);
                for (next, (([product], own), normal)) in block.iter_mut().zip(inputs) {
                    *next = product * gain * step.scale
                        - step.back * *next
                        - step.own * own
                        - step.across[0] * normal
                        - step.across[1] * normal;
                }
                for (total, entry) in totals.iter_mut().zip(&*block) {
                    *total = from_fn(|at| total[at] + weights[at] * entry);
                }
                Sums::<0>::ZERO
            },
        );
    }
}
