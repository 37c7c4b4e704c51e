//! The sparse factorization `LDLᵀ` of a symmetric indefinite matrix, with its inertia.
//!
//! The method is the multifrontal one of Duff and Reid: a pivot that is too small for its column
//! is paired with another, or delayed to the parent front. So a zero diagonal block needs no
//! regularization, which would square the condition of the rows. faer's sparse factors pivot
//! only inside a supernode, and cannot be interrupted; it supplies the dense updates here.
//!
//! [`Ldlt`] is the bare factorization. [`Pivoted`] adds equilibration and refinement.

mod factors;
mod front;
mod large;
mod ldlt;
mod panel;
mod part;
mod pivot;
mod plan;
mod small;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::Range;

pub(super) use ldlt::{Ldlt, Ordering};
pub(super) use part::Unfinished;

use super::{add_scaled, largest};
use part::Policy;
use pivot::Rule;

/// The largest entries allowed in `L`, in the order in which they are tried. Loose ones delay
/// few pivots, and refinement usually makes up for them.
const GROWTHS: [f64; 4] = [1e8, 1e5, 1e3, 10.0];

/// Equilibration ends when every row's largest entry is within this many powers of two of one.
const BALANCED: u32 = 4;
const MOST_SWEEPS: usize = 8;

/// Refinement ends at this relative residual.
const REFINED: f64 = 1e-11;
const MOST_REFINEMENTS: usize = 6;

/// A solution counts as at most this many times its right-hand side when its residual is judged,
/// or any solution of a singular system would pass.
const MOST_AMPLIFIED: f64 = 1e6;

#[derive(Clone)]
pub(super) struct Pivoted {
    pub(super) ldlt: Ldlt,
    /// The factor of each row and column that equilibrates the matrix, by place.
    scales: Vec<f64>,
    /// The largest [`exponent`] in each row.
    peaks: Vec<u32>,
    strictness: usize,
    work: [Vec<f64>; 3],
    /// The rounds of refinement that have sufficed for the first accurate solve with these factors.
    rounds: Option<usize>,
}

impl Pivoted {
    pub(super) fn new(ldlt: Ldlt) -> Self {
        let size = ldlt.place_of().len();
        Self {
            ldlt,
            scales: vec![1.0; size],
            peaks: vec![0; size],
            strictness: 0,
            work: std::array::from_fn(|_| vec![0.0; size]),
            rounds: None,
        }
    }

    /// What a factorization costs if no pivot is delayed.
    pub(super) fn planned(&self) -> f64 {
        self.ldlt.tree.multiplications
    }

    /// Chooses pivots more strictly from now on. Returns false if that is not possible.
    pub(super) fn tighten(&mut self) -> bool {
        let can = self.strictness + 1 < GROWTHS.len();
        self.strictness += usize::from(can);
        can
    }

    pub(super) fn loosen(&mut self) {
        self.strictness = 0;
    }

    /// Factors the matrix that `ldlt` has been filled with. `scale` is a first guess at the factor
    /// that equilibrates each row and column. Once delays would take the work beyond `budget`
    /// multiplications, it gives up if it may, or else takes any pivot that is not zero.
    pub(super) fn factor(
        &mut self,
        scale: impl Fn(usize) -> f64,
        budget: f64,
        may_give_up: bool,
    ) -> Result<(), Unfinished> {
        self.rounds = None;
        for (unknown, &place) in self.ldlt.place_of().iter().enumerate() {
            self.work[0][place as usize] = scale(unknown);
        }
        self.equilibrate();
        self.ldlt.factor(Policy {
            rule: Rule::Threshold(GROWTHS[self.strictness]),
            slack: budget - self.planned(),
            may_give_up,
        })
    }

    /// Whether the pivot of one of these unknowns vanished.
    pub(super) fn is_null_among(&mut self, unknowns: Range<usize>) -> bool {
        if self.ldlt.null().next().is_none() {
            return false;
        }
        let marks = &mut self.work[0];
        marks.fill(0.0);
        (self.ldlt.null()).for_each(|place| marks[place as usize] = 1.0);
        (self.ldlt.place_of()[unknowns].iter()).any(|&place| marks[place as usize] > 0.0)
    }

    /// Whether unknowns without a pivot were dropped, as if it had vanished, to save work.
    pub(super) fn has_dropped(&self) -> bool {
        self.ldlt.has_dropped()
    }

    /// Ruiz's iteration, from the factors in `work[0]`.
    fn equilibrate(&mut self) {
        let (factors, peaks) = (&mut self.work[0], &mut self.peaks);
        let (diagonal, below) = self.ldlt.values.split_at_mut(factors.len());
        let (factors, peaks) = (&mut factors[..], &mut peaks[..diagonal.len()]);
        self.scales.fill(1.0);
        for _ in 0..MOST_SWEEPS {
            let own = diagonal.iter_mut().zip(&mut *peaks).zip(&mut self.scales);
            for (((entry, peak), scale), factor) in own.zip(&*factors) {
                (*entry, *scale) = (*entry * factor * factor, *scale * factor);
                *peak = exponent(*entry);
            }
            for (&[row, column], entry) in self.ldlt.tree.entries.iter().zip(&mut *below) {
                let (row, column) = (row as usize, column as usize);
                *entry *= factors[column] * factors[row];
                let size = exponent(*entry);
                peaks[row] = peaks[row].max(size);
                peaks[column] = peaks[column].max(size);
            }
            let mut is_balanced = true;
            for (factor, &peak) in factors.iter_mut().zip(&*peaks) {
                let peak = if (peak == 0) | (peak == 2047) {
                    ONE
                } else {
                    peak
                };
                is_balanced &= (ONE - BALANCED..ONE + BALANCED).contains(&peak);
                // A power of two near `1/√peak`, by which scaling is exact.
                *factor = f64::from_bits(u64::from(ONE + ONE / 2 - peak / 2) << 52);
            }
            if is_balanced {
                return;
            }
        }
    }

    /// Solves in place, for as many of the first unknowns as `x` holds. The right-hand side of
    /// the others is zero.
    pub(super) fn solve(&mut self, x: &mut [f64]) {
        self.load(x);
        self.ldlt.solve(&mut self.work[0]);
        self.unload(x);
    }

    /// As [`Self::solve`], with iterative refinement. Returns the relative residual.
    pub(super) fn solve_accurately(&mut self, x: &mut [f64]) -> f64 {
        if self.rounds == Some(0) {
            self.solve(x);
            return 0.0;
        }
        self.load(x);
        let [solution, right, residual] = &mut self.work;
        right.copy_from_slice(solution);
        self.ldlt.solve(solution);
        let size = largest(&*right).max(f64::MIN_POSITIVE);
        let mut error = f64::INFINITY;
        for round in 0..=MOST_REFINEMENTS {
            residual.copy_from_slice(right);
            self.ldlt.subtract_product(residual, solution);
            let before = error;
            error = largest(&*residual) / (size + largest(&*solution).min(MOST_AMPLIFIED * size));
            if error <= REFINED {
                self.rounds = self.rounds.or(Some(round));
            }
            if error <= REFINED || error > 0.5 * before || round == MOST_REFINEMENTS {
                break;
            }
            self.ldlt.solve(residual);
            add_scaled(solution, 1.0, residual);
            // A round that has sufficed before squares the error.
            if self.rounds == Some(1) && error * error <= 1e-3 * REFINED {
                error = REFINED;
                break;
            }
        }
        let is_finite = solution.iter().all(|entry| entry.is_finite());
        self.unload(x);
        if is_finite { error } else { f64::INFINITY }
    }

    fn load(&mut self, x: &[f64]) {
        for (unknown, &place) in self.ldlt.place_of().iter().enumerate() {
            let value = x.get(unknown).unwrap_or(&0.0);
            self.work[0][place as usize] = value * self.scales[place as usize];
        }
    }

    fn unload(&self, x: &mut [f64]) {
        for (value, &place) in x.iter_mut().zip(self.ldlt.place_of()) {
            *value = self.work[0][place as usize] * self.scales[place as usize];
        }
    }
}

/// The biased exponent of a number: 0 below the normal numbers, and 2047 beyond them.
#[inline]
fn exponent(value: f64) -> u32 {
    (value.to_bits() << 1 >> 53) as u32
}

const ONE: u32 = 1023;
