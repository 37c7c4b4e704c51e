//! The eigendecomposition of a dense matrix, accurate at the small end of a graded one.

use std::ops::Range;

use faer::dyn_stack::StackReq;
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, ColMut, MatMut, MatRef, Par};

use super::quadratic::BallProblem;
use super::scratch::Scratch;
use crate::etrs::units::power_of_two_below;
use crate::etrs::vector::{add_scaled, assign, largest, scale, zeros};
use crate::linalg::{Buffer, small};

/// An eigenvalue below this fraction of the largest has lost five digits, and is computed again.
const SMALL: f64 = 1e-5;

/// A matrix is graded if a diagonal entry is below this fraction of its norm. Otherwise the small
/// eigenvalues come from cancellation, and the data do not determine them any better.
const GRADED: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Eigenbasis {
    /// The eigenvalues, in no strict order. Those within rounding error of zero are zero.
    pub(super) values: Buffer<f64>,
    /// For each eigenvalue, the norm of the block it was last computed from.
    levels: Buffer<f64>,
    vectors: Buffer<f64>,
    product: Buffer<f64>,
    block: Buffer<f64>,
    rotation: Buffer<f64>,
    scratch: Scratch,
    /// The matrix and the magnitudes that all this belongs to.
    source: [Buffer<f64>; 2],
}

/// The memory that faer needs for a matrix of this order.
fn request(order: usize) -> StackReq {
    self_adjoint_evd_scratch::<f64>(
        order,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    )
}

impl Eigenbasis {
    pub(super) fn reserve(&mut self, order: usize) {
        if order > small::ORDER {
            self.scratch.stack(request(order));
        }
    }

    pub(super) fn compute(&mut self, problem: &BallProblem) {
        // The second-order test asks about the matrix of the last step.
        let [matrix, magnitudes] = &mut self.source;
        if *matrix == problem.matrix && *magnitudes == problem.magnitudes {
            return;
        }
        matrix.clone_from(&problem.matrix);
        magnitudes.clone_from(&problem.magnitudes);
        let (n, rounding) = (problem.size(), problem.rounding());
        zeros(&mut self.values, n);
        self.block.clone_from(&problem.matrix);
        self.diagonalize_block(0..n);
        std::mem::swap(&mut self.vectors, &mut self.rotation);

        let top = largest(&self.values);
        let floor = top * rounding;
        assign(&mut self.levels, std::iter::repeat_n(top, n));
        let graded = problem.magnitudes.iter().any(|&size| size < GRADED * top);
        let (mut range, mut level) = (0..n, top);
        while graded && level > floor * rounding {
            let below = |bound| self.values[range.clone()].partition_point(|&value| value < bound);
            range = range.start + below(-SMALL * level)..range.start + below(SMALL * level);
            if range.is_empty() {
                break;
            }
            self.recompute(problem, range.clone());
            level = largest(&self.values[range.clone()]);
            self.levels[range.clone()].fill(level.max(floor));
        }
        for (index, vector) in self.vectors.chunks_exact(n).enumerate() {
            let magnitude = self.levels[index] + problem.magnitude_along(vector);
            if self.values[index].abs() <= rounding * magnitude {
                self.values[index] = 0.0;
            }
        }
    }

    /// Rayleigh-Ritz on the eigenvectors in `range`. They barely touch the large entries of a graded
    /// matrix, so the projected matrix carries only the rounding errors of the small ones.
    fn recompute(&mut self, problem: &BallProblem, range: Range<usize>) {
        let (n, k) = (problem.size(), range.len());
        let columns = range.start * n..range.end * n;
        let basis = MatRef::from_column_major_slice(&self.vectors[columns.clone()], n, k);
        let product = multiply(&mut self.product, problem.view(), basis);
        multiply(&mut self.block, basis.transpose(), product);
        self.diagonalize_block(range);
        let basis = MatRef::from_column_major_slice(&self.vectors[columns.clone()], n, k);
        let rotation = MatRef::from_column_major_slice(&self.rotation, k, k);
        multiply(&mut self.product, basis, rotation);
        self.vectors[columns].copy_from_slice(&self.product);
    }

    /// Puts the eigenvalues of `block` in `values[range]` and its eigenvectors in `rotation`. A
    /// failure leaves NaN, which the caller of the main algorithm finds in the result.
    fn diagonalize_block(&mut self, range: Range<usize>) {
        let k = range.len();
        let values = &mut self.values[range];
        let unit = power_of_two_below(largest(&self.block));
        scale(&mut self.block, unit.recip());
        zeros(&mut self.rotation, k * k);
        let outcome = if k <= small::ORDER {
            small::diagonalize(&mut self.block, values, &mut self.rotation)
        } else {
            self_adjoint_evd(
                MatRef::from_column_major_slice(&self.block, k, k),
                ColMut::from_slice_mut(values).as_diagonal_mut(),
                Some(MatMut::from_column_major_slice_mut(
                    &mut self.rotation,
                    k,
                    k,
                )),
                Par::Seq,
                self.scratch.stack(request(k)),
                Default::default(),
            )
            .ok()
        };
        scale(values, unit);
        if outcome.is_none() {
            self.rotation.fill(f64::NAN);
        }
    }

    pub(super) fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.vectors.chunks_exact(self.values.len())
    }

    pub(super) fn vector(&self, index: usize) -> &[f64] {
        let n = self.values.len();
        &self.vectors[index * n..][..n]
    }

    /// Writes the point that has these coordinates in the basis.
    pub(super) fn combine(&self, coordinates: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        for (vector, &coordinate) in self.vectors().zip(coordinates) {
            add_scaled(x, coordinate, vector);
        }
    }
}

fn multiply<'a>(
    product: &'a mut Buffer<f64>,
    left: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
) -> MatRef<'a, f64> {
    let (rows, columns) = (left.nrows(), right.ncols());
    zeros(product, rows * columns);
    if left.ncols().max(rows) <= small::ORDER {
        for (at, entry) in product.iter_mut().enumerate() {
            let terms = left.row(at % rows).iter().zip(right.col(at / rows).iter());
            *entry = terms.map(|(a, b)| a * b).sum();
        }
    } else {
        let target = MatMut::from_column_major_slice_mut(product, rows, columns);
        matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
    }
    MatRef::from_column_major_slice(product, rows, columns)
}
