//! Factorizations of very small symmetric matrices, stored whole and by columns.
//!
//! faer's first call asks the processor for its features and pages in its kernels, which took
//! a third of the time of a solve in two variables.

use super::{add_scaled, dot, norm, scale};

/// The largest order at which plain loops take the place of faer's kernels.
pub(crate) const ORDER: usize = 10;

/// Jacobi's method converges quadratically, and needs a third of these sweeps at that order.
const MOST_SWEEPS: usize = 30;

/// Overwrites the lower triangle by its Cholesky factor. `None` unless the matrix is definite.
pub(crate) fn cholesky(matrix: &mut [f64], order: usize) -> Option<()> {
    for j in 0..order {
        let (done, rest) = matrix.split_at_mut(j * order);
        let column = &mut rest[j..order];
        for earlier in done.chunks_exact(order) {
            add_scaled(column, -earlier[j], &earlier[j..]);
        }
        let root = Some(column[0].sqrt()).filter(|root| root.is_normal())?;
        scale(column, root.recip());
    }
    Some(())
}

/// Reduces the matrix to tridiagonal form, of which it needs the lower triangle only. As in faer,
/// each reflector `I - vvᵀ/τ` is left below the subdiagonal, without the leading one of `v`.
pub(crate) fn tridiagonalize(matrix: &mut [f64], taus: &mut [f64]) {
    let order = taus.len() + 1;
    for (j, tau) in taus.iter_mut().enumerate() {
        let (done, rest) = matrix.split_at_mut((j + 1) * order);
        let v = &mut done[j * order + j + 1..];
        if v[1..].iter().all(|entry| !entry.is_normal()) {
            *tau = f64::INFINITY;
            continue;
        }
        let coupling = -norm(v).copysign(v[0]);
        scale(v, (v[0] - coupling).recip());
        v[0] = 1.0;
        *tau = 0.5 * dot(v, v);
        let w = &mut [0.0; ORDER][..v.len()];
        for (k, column) in rest.chunks_exact(order).enumerate() {
            let lower = &column[j + 1 + k..];
            w[k] += dot(lower, &v[k..]);
            add_scaled(&mut w[k + 1..], v[k], &lower[1..]);
        }
        scale(w, tau.recip());
        add_scaled(w, -0.5 * dot(w, v) / *tau, v);
        for (k, column) in rest.chunks_exact_mut(order).enumerate() {
            let lower = &mut column[j + 1 + k..];
            add_scaled(lower, -w[k], &v[k..]);
            add_scaled(lower, -v[k], &w[k..]);
        }
        v[0] = coupling;
    }
}

/// Writes the eigenvalues in rising order and their vectors, by Jacobi's rotations. They read the
/// lower triangle, whose largest entry should be near one, and use up the matrix. `None` if they do
/// not converge.
pub(crate) fn diagonalize(
    matrix: &mut [f64],
    values: &mut [f64],
    vectors: &mut [f64],
) -> Option<()> {
    let order = values.len();
    vectors.fill(0.0);
    for (j, value) in values.iter_mut().enumerate() {
        (*value, vectors[j * (order + 1)]) = (matrix[j * (order + 1)], 1.0);
        (0..j).for_each(|row| matrix[j * order + row] = matrix[row * order + j]);
    }
    (0..MOST_SWEEPS).find(|_| !sweep(matrix, values, vectors))?;
    for j in 0..order {
        let least = (j..order).min_by(|&a, &b| values[a].total_cmp(&values[b]))?;
        values.swap(j, least);
        (0..order).for_each(|row| vectors.swap(j * order + row, least * order + row));
    }
    Some(())
}

/// Rotates away each entry that is not rounding error beside its two diagonal ones, which are kept
/// in `values`. Returns whether there was any.
fn sweep(matrix: &mut [f64], values: &mut [f64], vectors: &mut [f64]) -> bool {
    let (order, mut any) = (values.len(), false);
    for (p, q) in (1..order).flat_map(|q| (0..q).map(move |p| (p, q))) {
        let entry = matrix[p * order + q];
        if entry * entry <= (values[p] * values[q]).abs() * f64::EPSILON.powi(2) {
            continue;
        }
        any = true;
        let half_gap = 0.5 * (values[q] - values[p]);
        let tangent =
            entry / (half_gap + (half_gap.powi(2) + entry * entry).sqrt().copysign(half_gap));
        let cosine = (1.0 + tangent * tangent).sqrt().recip();
        let sine = tangent * cosine;
        values[p] -= tangent * entry;
        values[q] += tangent * entry;
        for columns in [&mut *matrix, &mut *vectors] {
            let (left, right) = columns.split_at_mut(q * order);
            for (a, b) in left[p * order..][..order].iter_mut().zip(right) {
                (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
            }
        }
        (matrix[p * order + q], matrix[q * order + p]) = (0.0, 0.0);
        for other in 0..order {
            matrix[other * order + p] = matrix[p * order + other];
            matrix[other * order + q] = matrix[q * order + other];
        }
    }
    any
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    /// Indefinite, and with a first column that needs no reflector.
    fn example(order: usize) -> DMatrix<f64> {
        DMatrix::from_fn(order, order, |i, j| match (i.min(j), i.max(j)) {
            (0, 2..) => 0.0,
            _ => ((i * j + i + j) as f64).cos(),
        })
    }

    #[test]
    fn the_cholesky_factor_gives_the_matrix_back() {
        for order in 1..=ORDER {
            let matrix = example(order).pow(2) + DMatrix::identity(order, order);
            let mut factor = matrix.clone();
            cholesky(factor.as_mut_slice(), order).unwrap();
            let lower = factor.lower_triangle();
            assert!((&lower * lower.transpose() - matrix).amax() < 1e-13);
        }
        assert_eq!(cholesky(&mut [1.0, 2.0, 2.0, 1.0], 2), None);
        assert_eq!(cholesky(&mut [1.0, 1.0, 1.0, 1.0], 2), None);
    }

    #[test]
    fn the_reflectors_take_the_matrix_to_its_tridiagonal_form() {
        for order in 2..=ORDER + 1 {
            let (mut matrix, mut taus) = (example(order), vec![0.0; order - 1]);
            let mut reduced = matrix.lower_triangle();
            tridiagonalize(reduced.as_mut_slice(), &mut taus);
            for (j, tau) in taus.into_iter().enumerate() {
                let entry = |i, _| {
                    if i > j + 1 {
                        reduced[(i, j)]
                    } else {
                        f64::from(i == j + 1)
                    }
                };
                let v = DVector::from_fn(order, entry);
                let reflector = DMatrix::identity(order, order) - &v * v.transpose() / tau;
                matrix = &reflector * matrix * &reflector;
            }
            reduced.fill_lower_triangle(0.0, 2);
            assert!((matrix.lower_triangle() - reduced).amax() < 1e-13);
        }
    }

    #[test]
    fn the_eigenpairs_give_the_matrix_back_in_rising_order() {
        let rank_one = DMatrix::from_element(ORDER, ORDER, 1.0);
        for matrix in (1..=ORDER).map(example).chain([rank_one]) {
            let (mut vectors, mut values) = (matrix.clone(), matrix.diagonal());
            let work = &mut matrix.lower_triangle().as_slice().to_vec();
            diagonalize(work, values.as_mut_slice(), vectors.as_mut_slice()).unwrap();
            assert!(values.as_slice().is_sorted());
            assert!((vectors.transpose() * &vectors).is_identity(1e-14));
            let product = &vectors * DMatrix::from_diagonal(&values) * vectors.transpose();
            assert!((product - matrix).amax() < 1e-13);
        }
    }
}
