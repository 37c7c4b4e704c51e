//! The sparse factorization `LDLᵀ` of a symmetric indefinite matrix, with its inertia.
//!
//! The method is the multifrontal one of Duff and Reid: a pivot that is too small for its column
//! is paired with another, or delayed to the parent front. So a zero diagonal block needs no
//! regularization, which would square the condition of the rows. faer's sparse factors pivot
//! only inside a supernode; it supplies the ordering and the dense updates here.

mod factors;
mod front;
mod large;
mod pivot;
mod small;
#[cfg(test)]
mod tests;
mod tree;

use super::{add_scaled, largest};
use factors::Factors;
use front::Front;
pub(crate) use tree::Grouping;
use tree::Tree;

/// The largest entries allowed in `L`, in the order in which they are tried. Loose ones delay
/// few pivots, and refinement usually makes up for them.
const GROWTHS: [f64; 4] = [1e8, 1e5, 1e3, 10.0];

/// Equilibration ends when every row's largest entry is within this factor of one.
const BALANCED: f64 = 16.0;
const MOST_SWEEPS: usize = 8;

/// Refinement ends at this relative residual.
const REFINED: f64 = 1e-11;
const MOST_REFINEMENTS: usize = 6;

/// A solution counts as at most this many times its right-hand side when its residual is judged,
/// or any solution of a singular system would pass.
const MOST_AMPLIFIED: f64 = 1e6;

#[derive(Clone)]
pub(crate) struct Pivoted {
    tree: Tree,
    /// The factor of each row and column that equilibrates the matrix, by place.
    scales: Vec<f64>,
    strictness: usize,
    factors: Factors,
    front: Front,
    work: [Vec<f64>; 3],
    /// Whether a solve with these factors has been found to need no refinement.
    is_exact: bool,
}

/// The pass over the fronts, which is compiled for each set of vector instructions.
struct Pass<'a> {
    whole: &'a mut Pivoted,
    budget: f64,
    may_give_up: bool,
}

impl pulp::WithSimd for Pass<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> bool {
        let whole = self.whole;
        for node in 0..whole.tree.nodes.len() {
            whole.front.assemble(&whole.tree, node);
            let growth = match whole.front.foreseen() > self.budget {
                true if self.may_give_up => return false,
                true => f64::MAX,
                false => GROWTHS[whole.strictness],
            };
            whole.front.eliminate(node, growth, &mut whole.factors);
        }
        true
    }
}

impl Pivoted {
    /// Analyses a matrix with entries at `positions`, in either triangle, which include the
    /// diagonal. Repeated positions are added.
    pub(crate) fn new(positions: &[(u32, u32)], grouping: &Grouping) -> Self {
        let tree = Tree::new(positions, grouping);
        let size = tree.place_of.len();
        Self {
            tree,
            scales: vec![1.0; size],
            strictness: 0,
            factors: Factors::default(),
            front: Front::default(),
            work: std::array::from_fn(|_| vec![0.0; size]),
            is_exact: false,
        }
    }

    /// Changes to another order for the same matrix.
    pub(crate) fn analyse(&mut self, positions: &[(u32, u32)], grouping: &Grouping) {
        self.tree = Tree::new(positions, grouping);
    }

    /// What a factorization costs if no pivot is delayed.
    pub(crate) fn planned(&self) -> f64 {
        self.tree.multiplications
    }

    /// Chooses pivots more strictly from now on. Returns false if that is not possible.
    pub(crate) fn tighten(&mut self) -> bool {
        let can = self.strictness + 1 < GROWTHS.len();
        self.strictness += usize::from(can);
        can
    }

    pub(crate) fn loosen(&mut self) {
        self.strictness = 0;
    }

    /// Factors the matrix with these values at its positions. `scale` is a first guess at the
    /// factor that equilibrates each row and column. Once delays would take the work beyond
    /// `budget` multiplications, it gives up if it may and returns false, or else takes any pivot
    /// that is not zero.
    pub(crate) fn factor(
        &mut self,
        values: &[f64],
        scale: impl Fn(usize) -> f64,
        budget: f64,
        may_give_up: bool,
    ) -> bool {
        self.is_exact = false;
        self.tree.matrix.assemble(&self.tree.places, values);
        for (unknown, &place) in self.tree.place_of.iter().enumerate() {
            self.work[0][place as usize] = scale(unknown);
        }
        self.equilibrate();
        self.factors.clear(self.scales.len());
        self.front.clear();
        pulp::Arch::new().dispatch(Pass {
            whole: self,
            budget,
            may_give_up,
        })
    }

    /// The number of negative eigenvalues.
    pub(crate) fn negative(&self) -> usize {
        self.factors.negative
    }

    /// Whether the pivot of one of these unknowns vanished.
    pub(crate) fn is_null_among(&self, unknowns: std::ops::Range<usize>) -> bool {
        let mut null = self.factors.null.clone();
        null.sort_unstable();
        let mut places = self.tree.place_of[unknowns].iter();
        !null.is_empty() && places.any(|place| null.binary_search(place).is_ok())
    }

    /// Ruiz's iteration, from the factors in `work[0]`.
    fn equilibrate(&mut self) {
        let [factors, peaks, _] = &mut self.work;
        self.scales.fill(1.0);
        for _ in 0..MOST_SWEEPS {
            peaks.fill(0.0);
            for (scale, factor) in self.scales.iter_mut().zip(&*factors) {
                *scale *= factor;
            }
            for (&[row, column], entry) in self.tree.ends.iter().zip(&mut self.tree.matrix.values) {
                let (row, column) = (row as usize, column as usize);
                *entry *= factors[column] * factors[row];
                let size = entry.abs();
                peaks[row] = if size > peaks[row] { size } else { peaks[row] };
                peaks[column] = if size > peaks[column] {
                    size
                } else {
                    peaks[column]
                };
            }
            let mut is_balanced = true;
            for (factor, &peak) in factors.iter_mut().zip(&*peaks) {
                let peak = if peak.is_normal() { peak } else { 1.0 };
                is_balanced &= (1.0 / BALANCED..=BALANCED).contains(&peak);
                *factor = inverse_root(peak);
            }
            if is_balanced {
                return;
            }
        }
    }

    /// Solves in place, for as many of the first unknowns as `x` holds. The right-hand side of
    /// the others is zero.
    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        self.load(x);
        self.factors.solve(&mut self.work[0]);
        self.unload(x);
    }

    /// As [`Self::solve`], with iterative refinement. Returns the relative residual.
    pub(crate) fn solve_accurately(&mut self, x: &mut [f64]) -> f64 {
        if self.is_exact {
            self.solve(x);
            return 0.0;
        }
        self.load(x);
        let [solution, right, residual] = &mut self.work;
        right.copy_from_slice(solution);
        self.factors.solve(solution);
        let size = largest(&*right).max(f64::MIN_POSITIVE);
        let mut error = f64::INFINITY;
        for round in 0..=MOST_REFINEMENTS {
            residual.copy_from_slice(right);
            for (&[row, column], &value) in self.tree.ends.iter().zip(&self.tree.matrix.values) {
                let (row, column) = (row as usize, column as usize);
                let mirrored = f64::from_bits(value.to_bits() * u64::from(row != column));
                residual[row] -= value * solution[column];
                residual[column] -= mirrored * solution[row];
            }
            let before = error;
            error = largest(&*residual) / (size + largest(&*solution).min(MOST_AMPLIFIED * size));
            self.is_exact = round == 0 && error <= REFINED;
            if error <= REFINED || error > 0.5 * before || round == MOST_REFINEMENTS {
                break;
            }
            self.factors.solve(residual);
            add_scaled(solution, 1.0, residual);
        }
        let is_finite = solution.iter().all(|entry| entry.is_finite());
        self.unload(x);
        if is_finite { error } else { f64::INFINITY }
    }

    fn load(&mut self, x: &[f64]) {
        for (unknown, &place) in self.tree.place_of.iter().enumerate() {
            let value = x.get(unknown).unwrap_or(&0.0);
            self.work[0][place as usize] = value * self.scales[place as usize];
        }
    }

    fn unload(&self, x: &mut [f64]) {
        for (value, &place) in x.iter_mut().zip(&self.tree.place_of) {
            *value = self.work[0][place as usize] * self.scales[place as usize];
        }
    }
}

/// A power of two near `1/√size`, by which scaling is exact.
fn inverse_root(size: f64) -> f64 {
    let exponent = (size.to_bits() >> 52) as i64 - 1023;
    f64::from_bits(((1023 - (exponent + 1).div_euclid(2)) as u64) << 52)
}
