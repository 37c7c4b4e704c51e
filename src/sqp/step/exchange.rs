//! The primal-dual active-set method, which guesses a working set and corrects it in bulk.
//!
//! Its points are infeasible until the guess is right, so it may fail. It is tried first because
//! near a solution the last working set is right, or nearly so.

use super::quadratic::Quadratic;
use super::working_set::WorkingSet;

/// The rounds that may fail to lower the number of changes before the guess is given up.
const PATIENCE: usize = 2;

/// Objective values that differ by this share are the same but for the accuracy of the solves.
const SAME_VALUE: f64 = 1e-6;

impl WorkingSet {
    /// Starts from the present working set. If a round's minimizer is feasible and no worse than
    /// the point, and either solves the program or comes in the last round, moves there with its
    /// prices and returns true. Otherwise goes back to the working set in `saved`.
    pub(super) fn exchange(&mut self, program: &Quadratic, rounds: usize) -> bool {
        let (mut fewest, mut setbacks) = (usize::MAX, 0);
        for round in 1..=rounds {
            if program.clock.has_run_out() || !self.aim(program, None) {
                break;
            }
            let step = &self.target[..program.variables()];
            let value = program.evaluate(&self.sides, step, &mut self.work);
            self.price(program);
            let slack = self.slack(program);
            let all = || 0..self.sides.len();
            let broken = all()
                .filter_map(|index| self.broken(program, index, slack))
                .count();
            let changes = broken + all().filter_map(|index| self.pull(program, index)).count();
            crate::trace!(
                "    exchange {round} broken {broken} changes {changes} value {value:e} vs {:e} ball {:e}",
                self.value,
                self.minimum.ball
            );

            setbacks += usize::from(changes >= fewest);
            fewest = fewest.min(changes);
            let is_last = changes == 0 || round == rounds || setbacks == PATIENCE;
            if is_last
                && broken == 0
                && value <= self.value + SAME_VALUE * self.value.abs() + program.negligible
            {
                self.point.copy_from_slice(&self.target);
                self.evaluate(program);
                return true;
            }
            if is_last {
                break;
            }
            for constraint in 0..self.sides.len() {
                if let Some(side) = self.broken(program, constraint, slack) {
                    self.hold(program, constraint, side);
                } else if self.pull(program, constraint).is_some() {
                    self.release(program, constraint);
                }
            }
        }
        self.restore(program);
        false
    }
}
