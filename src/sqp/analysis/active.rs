//! The bounds and constraints that are active at an optimum.

use crate::linalg::{Buffer, SparseRows};
use crate::sqp::Activity;
use crate::sqp::iterate::State;

pub(crate) struct Active {
    /// The index of each among the bounds and the rows, and the side that it is on.
    pub(crate) members: Buffer<(usize, Activity)>,
    /// The gradient and the multiplier of each.
    pub(super) normals: SparseRows,
    pub(crate) multipliers: Buffer<f64>,
}

impl Active {
    /// The iterate has to be the best point.
    pub(crate) fn new(state: &State) -> Self {
        let (variables, best) = (state.origin().len(), &state.best);
        let members: Buffer<_> = state
            .best_activity()
            .enumerate()
            .filter(|it| it.1 != Activity::Inactive)
            .collect();
        let mut normals = SparseRows::default();
        for &(index, _) in &members {
            match index.checked_sub(variables) {
                None => normals.push_row([(index, 1.0)].into_iter()),
                Some(row) => normals.push_row(state.iterate.jacobian().row(row)),
            }
        }
        let multiplier = |index: usize| match index.checked_sub(variables) {
            None => best.residual[index],
            Some(row) => best.multipliers[row],
        };
        Self {
            normals,
            multipliers: members
                .iter()
                .map(|&(index, _)| multiplier(index))
                .collect(),
            members,
        }
    }

    /// The largest change in a member for a change of one unit in a variable.
    pub(crate) fn slope(&self, member: usize, scales: &[f64]) -> f64 {
        let slopes = self
            .normals
            .row(member)
            .map(|(at, it)| it.abs() * scales[at]);
        slopes.fold(0.0, f64::max)
    }
}

/// A matrix with the given `(row, column, value)` entries.
pub(super) fn matrix(rows: usize, entries: &[(usize, usize, f64)]) -> SparseRows {
    let (mut matrix, places) =
        SparseRows::with_pattern(rows, entries.iter().map(|&(row, column, _)| (row, column)));
    let values: Buffer<_> = entries.iter().map(|entry| entry.2).collect();
    matrix.assemble(&places, &values);
    matrix
}
