//! The algebra of the second-order cone `K = {u : u₀ ≥ ‖u₁‖}`, which is its own dual.
//!
//! `u₀` is the *head* and `u₁` the *tail*. With `e = (1, 0)` and `J = diag(1, −I)`, the Jordan
//! product is `u∘v = (uᵀv, u₀v₁ + v₀u₁)`. The eigenvalues of `u` are `u₀ ± ‖u₁‖`, and their product
//! is `det u = uᵀJu` (Alizadeh and Goldfarb, *Second-order cone programming*).

use super::{dot, norm, scale};

/// The least eigenvalue, which is positive inside the cone.
pub(crate) fn margin(u: &[f64]) -> f64 {
    u[0] - norm(&u[1..])
}

/// `√det u`, or NaN outside the cone.
pub(crate) fn root_determinant(u: &[f64]) -> f64 {
    let tail = norm(&u[1..]);
    (u[0] - tail).sqrt() * (u[0] + tail).sqrt()
}

/// Applies `function` to both eigenvalues.
pub(crate) fn map_eigenvalues(u: &mut [f64], function: impl Fn(f64) -> f64) {
    let tail = norm(&u[1..]);
    let [high, low] = [u[0] + tail, u[0] - tail].map(function);
    u[0] = high.midpoint(low);
    if tail > 0.0 {
        scale(&mut u[1..], 0.5 * (high - low) / tail);
    }
}

/// Moves `u` to the nearest point of the cone.
pub(crate) fn project(u: &mut [f64]) {
    if margin(u) < 0.0 {
        map_eigenvalues(u, |value| value.max(0.0));
    }
}

/// The entries of `u∘v`.
pub(crate) fn product<'a>(u: &'a [f64], v: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    let tail = u[1..].iter().zip(&v[1..]).map(|(a, b)| u[0] * b + v[0] * a);
    std::iter::once(dot(u, v)).chain(tail)
}

/// Replaces `v` by the solution `x` of `u∘x = v`, where `determinant` is that of `u`.
pub(crate) fn divide(v: &mut [f64], u: &[f64], determinant: f64) {
    let head = (u[0] * v[0] - dot(&u[1..], &v[1..])) / determinant;
    v[0] = head;
    for (entry, own) in v[1..].iter_mut().zip(&u[1..]) {
        *entry = (*entry - head * own) / u[0];
    }
}

/// `1/α` for the step `u + α·d` that reaches the boundary from inside. It is not positive if none
/// does. The hyperbolic rotation that takes `u` to the axis makes this an eigenvalue.
pub(crate) fn inverse_step(u: &[f64], d: &[f64]) -> f64 {
    let size = root_determinant(u);
    let head = (u[0] * d[0] - dot(&u[1..], &d[1..])) / size;
    let factor = (head + d[0]) / (u[0] + size);
    let tail = u[1..].iter().zip(&d[1..]).map(|(a, b)| b - factor * a);
    (tail.map(|it| it * it).sum::<f64>().sqrt() - head) / size
}

/// Applies the hyperbolic rotation that takes `e` to `w`, where `det w = 1`, or with `sense = −1`
/// its inverse.
pub(crate) fn rotate(v: &mut [f64], w: &[f64], sense: f64) {
    let along = dot(&w[1..], &v[1..]);
    let factor = sense * v[0] + along / (1.0 + w[0]);
    v[0] = w[0] * v[0] + sense * along;
    for (entry, own) in v[1..].iter_mut().zip(&w[1..]) {
        *entry += factor * own;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INSIDE: [f64; 3] = [7.0, 2.0, -3.0];
    const OTHER: [f64; 3] = [-1.0, 4.0, 0.5];

    #[track_caller]
    fn assert_near(found: &[f64], expected: &[f64]) {
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-13;
        assert!(found.iter().zip(expected).all(is_near), "{found:?}");
    }

    #[test]
    fn division_undoes_the_product() {
        let mut found: Vec<f64> = product(&INSIDE, &OTHER).collect();
        divide(&mut found, &INSIDE, 36.0);
        assert_near(&found, &OTHER);
    }

    #[test]
    fn the_longest_step_ends_on_the_boundary() {
        let rate = inverse_step(&INSIDE, &OTHER);
        let end = [0, 1, 2].map(|at| INSIDE[at] + OTHER[at] / rate);
        assert!(rate > 0.0 && margin(&end).abs() < 1e-13, "{end:?}");
        assert!(inverse_step(&INSIDE, &[2.0, 1.0, 1.0]) < 0.0);
    }

    #[test]
    fn a_rotation_takes_the_axis_to_its_point_and_back() {
        let (mut axis, point) = ([1.0, 0.0, 0.0], INSIDE.map(|it| it / 6.0));
        rotate(&mut axis, &point, 1.0);
        assert_near(&axis, &point);
        rotate(&mut axis, &point, -1.0);
        assert_near(&axis, &[1.0, 0.0, 0.0]);
    }

    #[test]
    fn a_projection_ends_on_the_side_or_at_the_vertex() {
        for (mut point, nearest) in [
            ([0.0, 6.0, 8.0], [5.0, 3.0, 4.0]),
            ([-11.0, 6.0, 8.0], [0.0; 3]),
            (INSIDE, INSIDE),
        ] {
            project(&mut point);
            assert_near(&point, &nearest);
        }
    }
}
