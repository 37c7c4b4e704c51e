//! The normal step, which lowers the linearized violation.

use super::quadratic::{NORMAL_SHARE, Quadratic, Side};
use super::solver::QpSolver;
use super::working_set::lower_violation;
use crate::linalg::norm;

/// The normal step is on its ball within this share of the radius.
const BALL_MARGIN: f64 = 1e-2;
/// The linearized rows count as met once this share of their squared violation is left.
const MET_SHARE: f64 = 1e-2;

impl QpSolver {
    /// Finds the shortest step that minimizes the linearized violation, relaxes the rows as far
    /// as it needs, and holds the constraints that bind it.
    pub(super) fn normal_step(&mut self, program: &Quadratic) {
        let set = &mut self.set;
        let mut normal = Quadratic {
            gradient: &self.zeros,
            hessian: None,
            products: None,
            radius: NORMAL_SHARE * program.radius,
            negligible: 0.0,
            ..*program
        };
        self.lower.copy_from_slice(program.lower);
        self.upper.copy_from_slice(program.upper);
        set.clear();
        if set
            .face
            .least_distance(&normal, &mut set.sides, &mut set.point)
        {
            return set.face.refresh();
        }
        normal.soft = true;
        lower_violation(set, &self.previous, &normal, &mut self.scratch);
        self.is_cut_short =
            norm(&set.point[..self.zeros.len()]) > (1.0 - BALL_MARGIN) * normal.radius;
        let excesses = |point: &dyn Fn(usize) -> f64| {
            (0..program.constraints())
                .map(|index| program.excess(index, point(index)).powi(2))
                .sum::<f64>()
        };
        self.was_feasible = excesses(&|index| set.point[index]) <= MET_SHARE * excesses(&|_| 0.0);
        set.saved.copy_from_slice(&set.sides);
        for row in self.zeros.len()..self.lower.len() {
            let value = set.point[row];
            if program.is_equality(row) {
                (self.lower[row], self.upper[row]) = (value, value);
            } else {
                set.saved[row] = program.broken_side(row, value, 0.0).unwrap_or(Side::Free);
                self.lower[row] = self.lower[row].min(value);
                self.upper[row] = self.upper[row].max(value);
            }
        }
        set.clear();
        set.hold_equalities(program);
        for (constraint, saved) in set.saved.iter_mut().enumerate() {
            if program.is_equality(constraint) {
                *saved = set.sides[constraint];
            }
        }
        set.restore(program);
    }
}
