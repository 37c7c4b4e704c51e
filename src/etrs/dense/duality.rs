//! The test of strong duality by `μ` and `x_p` (Theorem 3.1 and Section 4.2.1).

use super::diagonal::Diagonal;
use crate::etrs::vector::dot;

/// Strong duality fails exactly when `λ₁` is negative and simple, `μ = -2v₁'a / v₁'b` is positive,
/// and the hyperplane separates the two points where the line `x_p + αv₁` meets the sphere.
/// Here `x_p = -(A - λ₁I)⁺(a + μb/2)`.
pub(super) fn holds(problem: &Diagonal, b: &[f64], beta: f64, radius: f64) -> bool {
    let along_b = dot(problem.vector(), b);
    if problem.least() >= 0.0 || problem.gap() == 0.0 || along_b == 0.0 {
        return true;
    }
    let mu = -2.0 * problem.along_linear() / along_b;
    if mu <= 0.0 {
        return true;
    }
    let (mut square, mut height) = (0.0, 0.0);
    for (gap, a, vector) in problem.others() {
        let b = dot(vector, b);
        let x_p = -(a + mu / 2.0 * b) / gap;
        square += x_p * x_p;
        height += b * x_p;
    }
    // The two points lie at α = ±√(δ - ‖x_p‖²), and the hyperplane at this α.
    let alpha = (beta - height) / along_b;
    let separates = alpha * alpha < radius * radius - square;
    !separates
}
