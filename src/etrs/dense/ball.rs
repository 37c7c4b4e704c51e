//! One dense problem over a ball, solved in the cheapest form of the matrix that is accurate for it.

use super::cholesky::Cholesky;
use super::diagonal::Diagonal;
use super::householder::Householder;
use super::pencil::{self, Eigenpair};
use super::quadratic::BallProblem;
use crate::etrs::vector::{largest, norm, pull_inside};

/// Orthogonal reductions move `λ₁` by `ε‖A‖`. With `λ + λ₁` below this fraction of `‖A‖`, that costs
/// `x` too many digits, and the problem is solved in the eigenbasis.
const NEAR_HARD: f64 = 1e-5;

#[derive(Default)]
pub(super) struct Ball {
    pub(super) problem: BallProblem,
    /// Whether points on the sphere come from the paper's pencil, written out.
    pub(super) explicit: bool,
    cholesky: Cholesky,
    householder: Householder,
    diagonal: Diagonal,
    known: Known,
}

/// What has been computed for the current problem.
#[derive(Default)]
struct Known {
    /// A number that `λ₁` is not below.
    lower_bound: Option<f64>,
    diagonal: bool,
    second_rightmost: Option<Eigenpair>,
}

impl Ball {
    /// The problem, to be overwritten with a new one.
    pub(super) fn reset(&mut self) -> &mut BallProblem {
        self.known = Known::default();
        &mut self.problem
    }

    pub(super) fn reserve(&mut self, order: usize) {
        self.diagonal.reserve(order);
    }

    /// Whether [`Self::trs`] has already shown that `A + shift·I` is positive semidefinite.
    pub(super) fn is_known_convex_at(&self, shift: f64) -> bool {
        self.known
            .lower_bound
            .is_some_and(|bound| bound + shift >= 0.0)
    }

    pub(super) fn diagonal(&mut self) -> &mut Diagonal {
        if !std::mem::replace(&mut self.known.diagonal, true) {
            self.diagonal.compute(&self.problem);
        }
        &mut self.diagonal
    }

    /// Writes a global minimizer and returns its multiplier. `normal` breaks ties, and may be empty.
    pub(super) fn trs(&mut self, normal: &[f64], x: &mut [f64]) -> f64 {
        let radius = self.problem.radius;
        if x.is_empty() || radius == 0.0 {
            x.fill(0.0);
            return 0.0;
        }
        let is_definite = self
            .cholesky
            .stationary_point(&self.problem, 0.0, x)
            .is_some();
        if is_definite {
            self.known.lower_bound = Some(0.0);
            if norm(x) <= radius {
                return 0.0;
            }
        }
        let multiplier = match (self.explicit, is_definite) {
            (true, _) => self.by_pencil(x),
            (false, true) => self.cholesky.move_to_sphere(&self.problem, x),
            (false, false) => self.by_tridiagonal(x),
        };
        let multiplier = multiplier.unwrap_or_else(|| self.diagonal().trs(radius, normal, x));
        pull_inside(x, radius);
        multiplier
    }

    /// The least `λ + λ₁` that is not near the hard case. A projection may have left only rounding
    /// errors in the matrix and the linear term, so their sizes before it count too.
    fn clearance(&self, magnitude: f64) -> f64 {
        let problem = &self.problem;
        let linear = problem.linear_magnitude / problem.radius;
        NEAR_HARD * largest(&[magnitude, largest(&problem.magnitudes), linear])
    }

    fn by_tridiagonal(&mut self, x: &mut [f64]) -> Option<f64> {
        let (least, magnitude) = self.householder.reduce(&self.problem);
        self.known.lower_bound = Some(least - self.problem.rounding() * magnitude);
        let lowest = least.max(self.clearance(magnitude));
        self.householder.trs(least, lowest, self.problem.radius, x)
    }

    /// Theorem 2.3: the rightmost eigenvalue is the multiplier.
    fn by_pencil(&mut self, x: &mut [f64]) -> Option<f64> {
        let [first, second] = pencil::rightmost(&self.problem);
        let clearance = self.clearance(largest(&self.problem.matrix));
        let floor = (clearance - self.diagonal().least()).max(0.0);
        let first = first.filter(|pair| pair.multiplier > floor)?;
        self.known.second_rightmost = second;
        x.copy_from_slice(&first.x);
        Some(first.multiplier)
    }

    /// Writes the LNGM, if there is one, and returns its multiplier.
    pub(super) fn lngm(&mut self, x: &mut [f64]) -> Option<f64> {
        let (radius, second) = (self.problem.radius, self.known.second_rightmost.take());
        let diagonal = self.diagonal();
        let is_lngm = |pair: &Eigenpair| {
            pair.rising && diagonal.allows_lngm(pair.multiplier + diagonal.least())
        };
        let multiplier = match second.filter(is_lngm) {
            Some(pair) => {
                x.copy_from_slice(&pair.x);
                pair.multiplier
            }
            None => diagonal.lngm(radius, x)?,
        };
        pull_inside(x, radius);
        Some(multiplier)
    }
}
