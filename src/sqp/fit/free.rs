//! The directions that the active constraints of a fit leave free.

use nalgebra::DMatrix;

use super::{LARGEST_COVARIANCE, RANK, singular, triangle};
use crate::linalg::{
    Buffer, Inertia, PivotedKkt, SparseRows, Symmetric, add_scaled, buffer, dot, largest, norm,
    scale,
};
use crate::sqp::random;

/// Up to this many variables, a dense decomposition of the constraints is quick.
const DENSE_UP_TO: usize = 60;

/// The most entries of a basis.
const LARGEST_BASIS: usize = 20_000_000;

/// What damps the multipliers of dependent rows, whose length is one.
const DAMPING: f64 = 1e-12;

/// A probe has found no new direction if less than this share of it is left.
const EXHAUSTED: f64 = 1e-8;

/// A vector is clearly outside a span if it has this share of its length there.
const INDEPENDENT: f64 = 1e-3;

/// An orthonormal basis, as rows, of the null space of `active` with its columns multiplied by
/// `factors`. It has at least one row, which may be zero. `None` if it would be too large.
pub(super) fn directions(active: &SparseRows, factors: &[f64]) -> Option<DMatrix<f64>> {
    let size = factors.len();
    let most = LARGEST_COVARIANCE.min(LARGEST_BASIS / size);
    (size <= most + active.rows()).then_some(())?;
    if active.rows() == 0 {
        return Some(DMatrix::identity(size, size));
    }
    let mut rows = active.clone();
    rows.rescale(|_| 1.0, factors);
    for span in (0..rows.rows()).map(|row| active.span(row)) {
        let length = norm(&rows.values[span.clone()]).max(f64::MIN_POSITIVE);
        rows.values[span]
            .iter_mut()
            .for_each(|entry| *entry /= length);
    }
    let sparse = (size > DENSE_UP_TO)
        .then(|| by_projections(&rows, size, most))
        .flatten();
    let basis = sparse.or_else(|| (size <= most).then(|| by_decomposition(&rows, size))?)?;
    let entry = |row: usize, column| basis.get(row).map_or(0.0, |it: &Vec<f64>| it[column]);
    Some(DMatrix::from_fn(basis.len().max(1), size, entry))
}

/// The variables with a part in the null space of a few rows, by Gram and Schmidt's process.
/// `None` unless the rows are clearly independent, and fewer than the variables.
pub(super) fn movable(matrices: &[&SparseRows], units: &[f64]) -> Option<Buffer<usize>> {
    let (size, count) = (
        units.len(),
        matrices.iter().map(|it| it.rows()).sum::<usize>(),
    );
    (count < size && size <= DENSE_UP_TO).then_some(())?;
    let mut basis = buffer![0.0; count * size];
    let rows = matrices
        .iter()
        .flat_map(|it| (0..it.rows()).map(|row| it.row(row)));
    for (known, row) in rows.enumerate() {
        let (earlier, rest) = basis.split_at_mut(known * size);
        let new = &mut rest[..size];
        row.for_each(|(at, entry)| new[at] = entry * units[at]);
        let before = norm(new);
        for old in earlier.chunks(size) {
            add_scaled(new, -dot(old, new), old);
        }
        let length = Some(norm(new)).filter(|&length| length > INDEPENDENT * before)?;
        scale(new, length.recip());
    }
    let held_share = |at: usize| basis.chunks(size).map(|row| row[at] * row[at]).sum::<f64>();
    Some(
        (0..size)
            .filter(|&at| 1.0 - held_share(at) > INDEPENDENT * INDEPENDENT)
            .collect(),
    )
}

fn by_decomposition(rows: &SparseRows, size: usize) -> Option<Vec<Vec<f64>>> {
    let (values, vectors) = singular(triangle(rows.rows(), size, |row, dense| {
        rows.add_row(dense, 1.0, row)
    }))?;
    let free = (0..size).filter(|&at| values[at] <= RANK * largest(&values));
    Some(
        free.map(|at| vectors.row(at).iter().copied().collect())
            .collect(),
    )
}

/// Projects random vectors with the sparse factors of `[[I, Aᵀ], [A, 0]]`, until one adds nothing.
fn by_projections(rows: &SparseRows, size: usize, most: usize) -> Option<Vec<Vec<f64>>> {
    let empty = |height| SparseRows::with_lengths(height, |_| 0);
    let none = Symmetric::new(empty(size), empty(0));
    let mut kkt = PivotedKkt::new(&none, rows, f64::INFINITY)?;
    while kkt.tighten() {}
    let ones = vec![1.0; size + rows.rows()];
    [0.0, DAMPING].into_iter().find(|&damping| {
        let diagonals = [&ones[..size], &vec![damping; rows.rows()]].concat();
        kkt.factor(&none, rows, &diagonals, &ones) == Inertia::Definite
    })?;
    // A variable that one row holds by itself stays exactly zero.
    let singles = (0..rows.rows()).filter(|&row| rows.span(row).len() == 1);
    let held: Vec<usize> = singles
        .flat_map(|row| rows.row(row))
        .filter(|it| it.1 != 0.0)
        .map(|it| it.0)
        .collect();

    let (mut basis, mut random) = (Vec::<Vec<f64>>::new(), random::directions(0));
    while basis.len() <= most {
        let mut way: Vec<f64> = random.by_ref().take(size).collect();
        let mut share = norm(&way).recip();
        // The second round removes what rounding has left of the first.
        for _ in 0..2 {
            way.resize(ones.len(), 0.0);
            kkt.solve_accurately(&mut way);
            way.truncate(size);
            held.iter().for_each(|&at| way[at] = 0.0);
            for known in &basis {
                let along = dot(known, &way);
                add_scaled(&mut way, -along, known);
            }
            let length = norm(&way);
            share *= length;
            if share <= EXHAUSTED {
                return Some(basis);
            }
            scale(&mut way, length.recip());
        }
        share.is_finite().then(|| basis.push(way))?;
    }
    None
}
