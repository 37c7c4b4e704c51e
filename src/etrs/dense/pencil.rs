//! The paper's pencil `M(λ)` written out, as the eigenproblem of `[[-A, aa'/δ], [I, -A]]`.

use faer::Mat;

use super::quadratic::Quadratic;
use crate::etrs::vector::{dot, norm, scale};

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
pub(super) fn rightmost(problem: &Quadratic) -> [Option<Eigenpair>; 2] {
    let (n, a, matrix) = (problem.size(), &problem.linear, problem.view());
    if norm(a) == 0.0 {
        return [None, None];
    }
    let pencil = Mat::from_fn(2 * n, 2 * n, |i, j| match (i < n, j < n) {
        (true, false) => (a[i] / problem.radius) * (a[j - n] / problem.radius),
        (false, true) => f64::from(i - n == j),
        _ => -matrix[(i % n, j % n)],
    });
    let Ok(eigen) = pencil.eigen() else {
        return [None, None];
    };
    let (values, vectors) = (eigen.S().column_vector(), eigen.U());
    let mut order: Vec<usize> = (0..2 * n).collect();
    order.sort_by(|&i, &j| values[j].re.total_cmp(&values[i].re));

    [order[0], order[1]].map(|index| {
        let multiplier = values[index].re;
        let mut x: Vec<f64> = vectors.col(index).iter().map(|entry| entry.re).collect();
        let second = x.split_off(n);
        let rising = dot(&x, &second) < 0.0;
        let factor = -dot(a, &second).signum() * problem.radius / norm(&x);
        scale(&mut x, factor);
        let mut residual = Vec::new();
        problem.residual(&x, multiplier, &mut residual);
        let terms = norm(a) + multiplier.abs() * problem.radius;
        let is_accurate = norm(&residual) <= ACCURATE * problem.rounding() * terms;
        (values[index].im == 0.0 && is_accurate).then_some(Eigenpair {
            multiplier,
            x,
            rising,
        })
    })
}
