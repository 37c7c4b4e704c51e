//! The TRS of an indefinite matrix in tridiagonal form, at a fraction of the cost of its eigenbasis.

use faer::linalg::evd::tridiag::{tridiag_in_place, tridiag_in_place_scratch};
use faer::{MatMut, Par};

use super::quadratic::BallProblem;
use super::scratch::Scratch;
use crate::etrs::tridiagonal::Tridiagonal;
use crate::etrs::vector::{add_scaled, dot, zeros};
use crate::linalg::{Buffer, small};

#[derive(Default)]
pub(super) struct Householder {
    /// `[[0, a'], [a, A]]`, whose reduction also turns `a` into a multiple of `e₁`. It is overwritten
    /// by the reflectors `I - vv'/τ`, without the leading one of each `v`.
    bordered: Buffer<f64>,
    taus: Buffer<f64>,
    matrix: Tridiagonal,
    scratch: Scratch,
}

impl Householder {
    /// Reduces the problem, and returns `λ₁` and an estimate of `‖A‖`.
    pub(super) fn reduce(&mut self, problem: &BallProblem) -> (f64, f64) {
        let size = problem.size() + 1;
        self.bordered.clear();
        self.bordered.push(0.0);
        self.bordered.extend_from_slice(&problem.linear);
        for column in problem.columns() {
            self.bordered.push(0.0);
            self.bordered.extend_from_slice(column);
        }
        zeros(&mut self.taus, size - 1);
        if problem.size() <= small::ORDER {
            small::tridiagonalize(&mut self.bordered, &mut self.taus);
        } else {
            let request = tridiag_in_place_scratch::<f64>(size, Par::Seq, Default::default());
            tridiag_in_place(
                MatMut::from_column_major_slice_mut(&mut self.bordered, size, size),
                MatMut::from_column_major_slice_mut(&mut self.taus, 1, size - 1),
                Par::Seq,
                self.scratch.stack(request),
                Default::default(),
            );
        }
        self.matrix.reset(self.bordered[1]);
        for (j, column) in self.bordered.chunks_exact(size).enumerate().skip(1) {
            self.matrix
                .push(column[j], column.get(j + 1).copied().unwrap_or(0.0));
        }
        (self.matrix.least(), self.matrix.magnitude())
    }

    /// Writes the minimizer on the sphere and returns its multiplier, if that exceeds `lowest - least`.
    pub(super) fn trs(
        &mut self,
        least: f64,
        lowest: f64,
        radius: f64,
        x: &mut [f64],
    ) -> Option<f64> {
        let root = self.matrix.rightmost(least, lowest, radius)?;
        x.copy_from_slice(&self.matrix.point);
        add_scaled(x, -root.step, &self.matrix.tangent);
        // Up to 50 entries, faer takes 1.2 to 3 times as long to reflect one vector.
        let columns = self.bordered.chunks_exact(x.len() + 1);
        for (j, (column, tau)) in columns.zip(&self.taus).enumerate().rev() {
            let (done, rest) = x.split_at_mut(j + 1);
            let factor = (done[j] + dot(&column[j + 2..], rest)) / tau;
            done[j] -= factor;
            add_scaled(rest, -factor, &column[j + 2..]);
        }
        Some((root.shift() - least).max(0.0))
    }
}
