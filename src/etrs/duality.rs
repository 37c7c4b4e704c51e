//! The test of strong duality by `μ` and `x_p` (Theorem 3.1 and Section 4.2.1).

use super::algorithm::Route;

/// The least eigenvalue `λ₁` of `A`, and the components of `a` and `b` along its unit vector `v₁`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Least {
    pub(super) value: f64,
    pub(super) along_a: f64,
    pub(super) along_b: f64,
}

/// With `|v₁'b|` below this, the duality gap is under `(v₁'b)² ‖A‖ δ`, which is rounding error even
/// against eigenvalues a hundred million times smaller than `‖A‖`.
const ORTHOGONAL: f64 = 1e-12;

/// Strong duality fails exactly when `λ₁` is negative and simple, `μ = -2 v₁'a / v₁'b` is positive,
/// and the hyperplane separates the two points where the line `x_p + αv₁` meets the sphere.
pub(super) fn holds(route: &mut (impl Route + ?Sized)) -> bool {
    let Some(least) = route.least() else {
        return true;
    };
    if least.along_b.abs() <= ORTHOGONAL {
        return true;
    }
    let mu = -2.0 * least.along_a / least.along_b;
    !(mu > 0.0 && route.crosses_inside(&least))
}
