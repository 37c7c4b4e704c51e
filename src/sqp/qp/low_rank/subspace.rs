//! The eTRS on the free variables, exactly.
//!
//! Outside the span of the gradient, the row and the vectors `uₖ`, the model is `½γ‖d‖²`, so the
//! minimizer lies in that span. With `V = QR` for those vectors, the eTRS is one in the coordinates
//! of `Q`, and `R` is the Cholesky factor of `VᵀV` (Burdakov, Gong, Yuan and Zikrin, 2017).

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::model::Model;
use super::projection::Region;
use crate::etrs::Workspace;
use crate::linalg::{Kept, add_scaled, dot};
use crate::sqp::Subproblem;
use crate::sqp::qp::face::Minimum;

/// A vector is in the span of the others if less than this share of its square is left.
const DEPENDENT: f64 = 1e-13;

pub(super) struct Subspace {
    /// `V`: the gradient, the row if there is one, and the `uₖ`, each on the free variables.
    vectors: Vec<f64>,
    etrs: Kept<Workspace>,
}

impl Subspace {
    pub(super) fn new(subproblem: Subproblem) -> Self {
        Self {
            vectors: Vec::new(),
            etrs: subproblem.workspace(),
        }
    }

    /// The minimizer over the ball and the row, among the steps that keep the bounds that `start`
    /// is at. `None` if there is no room.
    pub(super) fn minimize(
        &mut self,
        model: Model,
        region: &Region,
        start: &[f64],
    ) -> Option<(Vec<f64>, Minimum)> {
        let free: Vec<_> = (0..start.len())
            .filter(|&at| region.is_free(at, start[at]))
            .collect();
        let mut base = start.to_vec();
        free.iter().for_each(|&at| base[at] = 0.0);
        let delta = region.radius.powi(2) - dot(&base, &base);
        if free.is_empty() || delta <= 0.0 {
            return None;
        }
        let base = model.at(base);
        let slope = model.slope(&base, 0.0);
        let own = [&slope[..], &region.row]
            .into_iter()
            .filter(|it| !it.is_empty());
        let first = own.clone().count();
        self.vectors.clear();
        for vector in own.chain(model.terms().map(|term| term.1)) {
            self.vectors.extend(free.iter().map(|&at| vector[at]));
        }
        let (pivots, factor) = self.factor(free.len());
        let (rank, column) = (pivots.len(), |at: usize| factor.col_as_slice(at));

        let mut matrix = Mat::from_fn(rank, rank, |a, b| f64::from(a == b) * model.diagonal());
        for (term, (weight, _)) in model.terms().enumerate() {
            let vector = &column(first + term)[..rank];
            for (at, entry) in vector.iter().enumerate() {
                add_scaled(matrix.col_as_slice_mut(at), weight * entry, vector);
            }
        }
        let (gradient, mut found) = (&column(0)[..rank], vec![0.0; rank]);
        let mut solve = |cut: Option<(&[f64], f64)>, found: &mut [f64]| {
            (rank > 0).then(|| {
                self.etrs
                    .solve(matrix.as_ref(), gradient, cut, delta, found)
            })?
        };
        let mut step = solve(None, &mut found)?;
        if !region.row.is_empty() {
            // The model is convex, so only the end of the row that this step passes can bind.
            let (row, held) = (&column(1)[..rank], dot(&region.row, &base.step));
            let value = held + dot(row, &found);
            let end = value.max(region.range.0).min(region.range.1);
            if end != value {
                let sign = (value - end).signum();
                let normal: Vec<_> = row.iter().map(|entry| sign * entry).collect();
                step = solve(Some((&normal, sign * (end - held))), &mut found)?;
            }
        }

        let mut moved = vec![0.0; free.len()];
        for (order, &pivot) in pivots.iter().enumerate().rev() {
            let share = found[order] / factor[(order, pivot)];
            add_scaled(&mut found[..order], -share, &column(pivot)[..order]);
            add_scaled(
                &mut moved,
                share,
                &self.vectors[pivot * free.len()..][..free.len()],
            );
        }
        let mut target = base.step;
        free.iter().zip(moved).for_each(|(&at, it)| target[at] = it);
        let (case, ball) = (Some(step.case), step.ball);
        Some((target, Minimum { case, ball }))
    }

    /// The independent vectors in the order of their pivots, and `R`, whose rows are in that order.
    fn factor(&self, length: usize) -> (Vec<usize>, Mat<f64>) {
        let count = self.vectors.len() / length;
        let vectors = MatRef::from_column_major_slice(&self.vectors, length, count);
        let (mut gram, mut factor) = (Mat::zeros(count, count), Mat::zeros(count, count));
        matmul(
            &mut gram,
            Accum::Replace,
            vectors.transpose(),
            vectors,
            1.0,
            Par::Seq,
        );
        let squares: Vec<f64> = (0..count).map(|at| gram[(at, at)]).collect();
        let mut pivots = Vec::new();
        loop {
            let left = (0..count).map(|at| (at, gram[(at, at)] / squares[at]));
            let left = left.filter(|(at, share)| *share > DEPENDENT && !pivots.contains(at));
            let Some((pivot, _)) = left.min_by(|a, b| b.1.total_cmp(&a.1)) else {
                return (pivots, factor);
            };
            let root = gram[(pivot, pivot)].sqrt();
            let row: Vec<f64> = gram
                .col_as_slice(pivot)
                .iter()
                .map(|it| it / root)
                .collect();
            for (at, &entry) in row.iter().enumerate() {
                factor[(pivots.len(), at)] = entry;
                add_scaled(gram.col_as_slice_mut(at), -entry, &row);
            }
            pivots.push(pivot);
        }
    }
}
