//! The primal-dual active-set method, which guesses a working set and corrects it in bulk.
//!
//! Its points are infeasible until the guess is right, so it may fail. It is tried first because
//! near a solution the last working set is right, or nearly so.

use super::set::WorkingSet;
use crate::sqp::qp::quadratic::Quadratic;

/// The method is given up after this many rounds that do not lower the changes.
const SETBACKS: usize = 3;
/// Its result may be worse than the point by this share.
const VALUE_SLACK: f64 = 1e-6;

/// Where the exchange has left the point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reached {
    /// Where it was, with the working set in `saved`.
    Nothing,
    /// At the minimizer of a face, with its multipliers.
    Face,
    /// At the program's solution or near enough, with its multipliers.
    Solution,
}

impl WorkingSet {
    /// Starts from the present working set, and moves to the last round's minimizer if that is
    /// feasible and no worse than the point.
    pub(crate) fn exchange(&mut self, program: &Quadratic, rounds: usize) -> Reached {
        let (mut fewest, mut setbacks) = (usize::MAX, 0);
        let mut last_feasible = f64::NAN;
        for round in 1..=rounds {
            if program.clock.has_run_out() || !self.aim(program, None) {
                break;
            }
            let step = &self.target[..program.variables()];
            let value = program.evaluate(&self.sides, step, &mut self.work);
            self.multiplier(program);
            let slack = self.slack(program);
            let all = || 0..self.sides.len();
            let broken = all()
                .filter_map(|index| self.broken(program, index, slack))
                .count();
            let changes = broken + all().filter_map(|index| self.pull(program, index)).count();

            // A round that fails to lower the changes is a setback, and one that doubles them the last.
            setbacks += if changes / 2 > fewest {
                SETBACKS
            } else {
                usize::from(changes >= fewest)
            };
            fewest = fewest.min(changes);
            let is_solved = changes == 0
                || (program.is_stationary
                    && broken == 0
                    && (value - last_feasible).abs() < program.negligible);
            let is_last = is_solved || round == rounds || setbacks >= SETBACKS;
            if is_last
                && broken == 0
                && value <= self.value + VALUE_SLACK * self.value.abs() + program.negligible
            {
                self.point.copy_from_slice(&self.target);
                self.evaluate(program);
                return if is_solved {
                    Reached::Solution
                } else {
                    Reached::Face
                };
            }
            if is_last {
                break;
            }
            last_feasible = if broken == 0 { value } else { f64::NAN };
            for constraint in 0..self.sides.len() {
                if let Some(side) = self.broken(program, constraint, slack) {
                    self.hold(program, constraint, side);
                } else if self.pull(program, constraint).is_some() {
                    self.release(program, constraint);
                }
            }
        }
        self.restore(program);
        Reached::Nothing
    }
}
