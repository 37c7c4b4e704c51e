//! The second-order test off constraints that are active, but that nothing presses on.
//!
//! To rule out negative curvature on a cone is NP-hard. The test is exact if the model is convex
//! with all such constraints released, and is otherwise a search.

use super::face::DEPENDENT;
use super::quadratic::{Quadratic, Side};
use super::solver::QpSolver;
use super::working_set::{Guard, Stage, WorkingSet};
use crate::linalg::{Buffer, buffer, scale};

/// The most single releases where each costs a factorization.
const SPARSE_RELEASES: usize = 10;
/// The most faces of the cone that are tried there.
const SPARSE_FACES: usize = 5;
/// The most pairs of bounds that are held against the rows.
const PAIRS: usize = 100;

impl QpSolver {
    /// Looks for a step that leaves constraints whose multipliers are within `weak` of zero along
    /// negative curvature. Returns whether it lowered the objective by more than `gain`.
    pub(crate) fn leave_weak(&mut self, program: &Quadratic, weak: f64, gain: f64) -> bool {
        let (set, scratch) = (&mut self.set, &mut self.scratch);
        let program = &Quadratic {
            lower: &self.lower,
            upper: &self.upper,
            ..*program
        };
        let is_weak =
            |set: &WorkingSet, index| set.pressure(program, index).is_some_and(|it| it <= weak);
        let loose: Buffer<_> = (0..set.sides.len())
            .filter(|&index| is_weak(set, index))
            .map(|index| (index, set.sides[index]))
            .collect();
        if loose.is_empty() {
            return false;
        }
        let goal = set.value - gain;
        let budget = set.pivot_budget(program);
        let leave = |set: &mut WorkingSet, (constraint, side), scratch: &mut [f64]| {
            set.forget_implied(program);
            let guard = if program.is_soft(constraint) {
                Guard::None
            } else {
                Guard::Row(constraint, side)
            };
            set.pivot(program, Stage::Aim(guard), budget, scratch);
            set.value < goal
        };

        for sign in [1.0, -1.0] {
            set.saved.copy_from_slice(&set.sides);
            loose
                .iter()
                .for_each(|&(constraint, _)| set.release(program, constraint));
            if !set.find_curved_way(program, gain, scratch) {
                set.restore(program);
                return false;
            }
            match set.narrow_to_cone(program, &loose, sign, gain, scratch) {
                Some(left) if leave(set, left, scratch) => return true,
                Some(_) => {}
                None => set.restore(program),
            }
        }
        // On the sparse routes each probe, and each face of the cone, costs a factorization.
        let probes = if set.face.is_updated() {
            usize::MAX
        } else {
            SPARSE_RELEASES
        };
        loose.iter().take(probes).any(|&(constraint, side)| {
            let is_loose = is_weak(set, constraint);
            if is_loose {
                set.release(program, constraint);
            }
            is_loose && leave(set, (constraint, side), scratch)
        })
    }
}

impl Quadratic<'_> {
    /// A feasible unit direction of negative curvature that leaves two bounds together, of those that
    /// are `loose`. Two bounds allow one if `±Hᵢⱼ < −√(HᵢᵢHⱼⱼ)`.
    pub(crate) fn curved_pair(&self, loose: impl Fn(usize) -> bool) -> Option<Buffer<f64>> {
        let (hessian, variables) = (self.hessian?, self.gradient.len());
        let inward =
            |at: usize| f64::from(self.lower[at] >= 0.0) - f64::from(self.upper[at] <= 0.0);
        let root = |at: usize| hessian.sparse_diagonal(at).max(f64::MIN_POSITIVE).sqrt();
        let entries = hessian.lower.positions().zip(&hessian.lower.values);
        let pairs = entries.filter(|&((i, j), entry)| {
            loose(i) && loose(j) && inward(i) * inward(j) * entry < -root(i) * root(j) && i != j
        });
        pairs.take(PAIRS).find_map(|((i, j), _)| {
            let (mut way, length) = (buffer![0.0; variables], root(i).hypot(root(j)));
            (way[i], way[j]) = (inward(i) * root(j) / length, inward(j) * root(i) / length);
            let is_open = |row: usize| {
                let change = self.jacobian.row_dot(row, &way);
                (change <= 0.0 || self.upper[variables + row] > 0.0)
                    && (change >= 0.0 || self.lower[variables + row] < 0.0)
            };
            (0..self.jacobian.rows()).all(is_open).then_some(way)
        })
    }
}

impl WorkingSet {
    /// Writes the direction of least curvature on the face, and tells whether it promises `gain`.
    fn find_curved_way(&mut self, program: &Quadratic, gain: f64, way: &mut [f64]) -> bool {
        let least = self.face.least_curvature(program, &self.sides, way);
        least.is_some_and(|least| least.is_nan() || -0.5 * least * program.radius.powi(2) > gain)
    }

    /// Holds the loose constraints that `sign·way` breaks, and finds the way again, until it breaks
    /// none. Returns the constraint that it then leaves fastest, if the curvature has lasted.
    fn narrow_to_cone(
        &mut self,
        program: &Quadratic,
        loose: &[(usize, Side)],
        sign: f64,
        gain: f64,
        way: &mut [f64],
    ) -> Option<(usize, Side)> {
        let rate = |way: &[f64], (constraint, side): (usize, Side)| {
            let change: f64 = program
                .normal(constraint)
                .map(|(at, entry)| entry * way[at])
                .sum();
            side.sign() * change / program.norms[constraint]
        };
        scale(way, sign);
        for _ in 0..if self.face.is_updated() {
            loose.len()
        } else {
            SPARSE_FACES
        } {
            let mut is_feasible = true;
            for &(constraint, side) in loose {
                if self.sides[constraint] == Side::Free
                    && rate(way, (constraint, side)) < -DEPENDENT
                {
                    self.hold(program, constraint, side);
                    is_feasible = false;
                }
            }
            let free = || {
                loose
                    .iter()
                    .copied()
                    .filter(|&(constraint, _)| self.sides[constraint] == Side::Free)
            };
            if is_feasible {
                return free().max_by(|&a, &b| rate(way, a).total_cmp(&rate(way, b)));
            }
            if !self.find_curved_way(program, gain, way) {
                return None;
            }
            let outward: f64 = loose
                .iter()
                .map(|&end| rate(way, end))
                .filter(|rate| rate.is_finite())
                .sum();
            scale(way, outward.signum());
        }
        None
    }
}
