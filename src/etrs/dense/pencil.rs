//! The paper's pencil `M(λ)` written out, as the eigenproblem of `[[-A, aa'/δ], [I, -A]]`.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, EvdParams, evd_real, evd_scratch};
use faer::linalg::solvers::Solve;
use faer::{Auto, ColMut, Mat, Par};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::quadratic::BallProblem;
use crate::etrs::vector::{dot, norm, random, scale};
use crate::linalg::Buffer;

/// An eigenvector's point is used as it is if its residual is within this many rounding errors.
const ACCURATE: f64 = 10.0;

/// A real eigenvalue of the pencil, with what its eigenvector `(y₁, y₂)` gives.
pub(super) struct Eigenpair {
    pub(super) multiplier: f64,
    /// `-sign(a'y₂) √δ y₁/‖y₁‖`.
    pub(super) x: Vec<f64>,
    /// Whether `φ'(λ) > 0`, which has the sign of `-y₁'y₂`.
    pub(super) rising: bool,
}

/// The two rightmost eigenpairs. Each is `None` if it is complex, or if its point is not stationary:
/// near the hard case the two nearly coincide and keep only half their digits.
pub(super) fn rightmost(problem: &BallProblem) -> [Option<Eigenpair>; 2] {
    let (n, a, matrix) = (problem.size(), &problem.linear, problem.view());
    if norm(a) == 0.0 {
        return [None, None];
    }
    let pencil = Mat::from_fn(2 * n, 2 * n, |i, j| match (i < n, j < n) {
        (true, false) => (a[i] / problem.radius) * (a[j - n] / problem.radius),
        (false, true) => f64::from(i - n == j),
        _ => -matrix[(i % n, j % n)],
    });
    let Some(mut values) = eigenvalues(&pencil) else {
        return [None, None];
    };
    values.sort_by(|left, right| right.0.total_cmp(&left.0));

    [values[0], values[1]].map(|(multiplier, imaginary)| {
        let mut x = (imaginary == 0.0).then(|| eigenvector(&pencil, multiplier))?;
        let second = x.split_off(n);
        let rising = dot(&x, &second) < 0.0;
        let factor = -dot(a, &second).signum() * problem.radius / norm(&x);
        scale(&mut x, factor);
        let mut residual = Buffer::new();
        problem.residual(&x, multiplier, &mut residual);
        let terms = norm(a) + multiplier.abs() * problem.radius;
        let is_accurate = norm(&residual) <= ACCURATE * problem.rounding() * terms;
        is_accurate.then_some(Eigenpair {
            multiplier,
            x,
            rising,
        })
    })
}

/// The real and imaginary parts of each eigenvalue.
fn eigenvalues(pencil: &Mat<f64>) -> Option<Vec<(f64, f64)>> {
    let (size, none) = (pencil.nrows(), ComputeEigenvectors::No);
    let mut params: EvdParams = Auto::<f64>::auto();
    // faer 0.24's blocked QR iteration can swap clustered complex pairs for ever while sorting them.
    params.schur.blocking_threshold = usize::MAX;
    let mut scratch = MemBuffer::new(evd_scratch::<f64>(
        size,
        none,
        none,
        Par::Seq,
        params.into(),
    ));
    let (mut real, mut imaginary) = (Diag::zeros(size), Diag::zeros(size));
    evd_real(
        pencil.as_ref(),
        real.as_mut(),
        imaginary.as_mut(),
        None,
        None,
        Par::Seq,
        MemStack::new(&mut scratch),
        params.into(),
    )
    .ok()?;
    Some((0..size).map(|at| (real[at], imaginary[at])).collect())
}

/// Inverse iteration. The left eigenvector is `(y₂, y₁)`, which makes it the best second start.
fn eigenvector(pencil: &Mat<f64>, value: f64) -> Vec<f64> {
    let (size, mut shifted) = (pencil.nrows(), pencil.clone());
    // An exact eigenvalue would leave a zero pivot.
    let shift = value * (1.0 + 2.0 * f64::EPSILON);
    (0..size).for_each(|at| shifted[(at, at)] -= shift);
    let factors = shifted.partial_piv_lu();
    let mut vector = random(size, &mut Xoshiro256PlusPlus::seed_from_u64(0));
    for _ in 0..2 {
        vector.rotate_left(size / 2);
        factors.solve_in_place(ColMut::from_slice_mut(&mut vector));
    }
    vector
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Other methods stand in when an eigenpair is refused, and would hide a fault here.
    #[test]
    fn away_from_the_hard_case_both_eigenpairs_are_accepted() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for n in 2..50 {
            let entries = random(n * n, &mut rng);
            let entry = |i: usize, j: usize| match i.max(j) {
                0 => -2.0,
                last => entries[last * n + i.min(j)] / n as f64,
            };
            let mut problem = BallProblem {
                matrix: (0..n * n).map(|at| entry(at / n, at % n)).collect(),
                linear: random(n, &mut rng).into(),
                radius: 1.0,
                ..BallProblem::default()
            };
            scale(&mut problem.linear, 0.5 / n as f64);
            problem.linear[0] = 0.5;
            let [trs, lngm] = rightmost(&problem).map(|pair| pair.expect("it is accurate"));
            assert!(trs.multiplier > 2.0 && !trs.rising && trs.x[0] < 0.0);
            assert!(lngm.multiplier < 2.0 && lngm.rising && lngm.x[0] > 0.0);
        }
    }
}
