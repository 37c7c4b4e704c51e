//! Arithmetic on slices: the shared operations, and those that only the eTRS needs.

use crate::linalg::Vector;
pub(super) use crate::linalg::{add_scaled, dot, largest, norm, scale, zeros};

/// Replaces the contents of `vector`, keeping its allocation.
pub(super) fn assign<T>(vector: &mut impl Vector<T>, values: impl IntoIterator<Item = T>) {
    vector.clear();
    vector.extend(values);
}

/// A vector with entries uniform between -1 and 1.
pub(super) fn random(size: usize, rng: &mut impl rand::Rng) -> Vec<f64> {
    (0..size).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// Removes the rounding error by which `x` may lie outside the ball.
pub(super) fn pull_inside(x: &mut [f64], radius: f64) {
    let length = norm(x);
    if length > radius {
        scale(x, radius / length);
    }
}
