//! The feasibility phase: the same barrier steps on the sum of the rows' misses, near the point at
//! which the steps on the problem itself failed.

use super::barrier_update::BarrierUpdate;
use super::filter::Filter;
use super::problem::{BarrierProblem, Position};
use crate::sqp::iterate::Point;
use crate::sqp::termination::infeasibility::SAME_MINIMUM;

/// The penalty `ρ` on a unit of scaled violation. It also caps the bounds' multipliers.
const PENALTY: f64 = 1e3;
/// The first step asks a slack to grow by this factor at most. A logarithm gains far less over a
/// longer step than its slope promises, and the line search would fail.
const SLACK_GROWTH: f64 = 100.0;

/// What the phase has put aside.
pub(super) struct Restoration {
    extras: usize,
    bounds: usize,
    objective_scale: f64,
    /// The infeasibility at which the phase is over.
    goal: f64,
    /// The cost of the misses when that was last looked at.
    cost: f64,
    filter: Filter,
    update: BarrierUpdate,
}

impl Restoration {
    /// Gives each row two unknowns that take up its miss, centred for `mu`.
    pub(super) fn begin(
        barrier: &mut BarrierProblem,
        position: &mut Position,
        (filter, update): (Filter, BarrierUpdate),
        goal: f64,
        mu: f64,
    ) -> Self {
        let (extras, bounds) = (barrier.extras.len(), barrier.bounds.len());
        let slacks = barrier.bounds.iter().zip(&position.slacks);
        for (z, (bound, slack)) in position.bound_multipliers.iter_mut().zip(slacks) {
            *z = (z.min(PENALTY / barrier.scales[bound.index])).max(mu / (SLACK_GROWTH * slack));
        }
        barrier.centre_cones(position, mu, PENALTY);
        position.multipliers.fill(0.0);
        for row in 0..barrier.row_scales.len() {
            let row_scale = barrier.row_scales[row];
            if row_scale == 0.0 {
                continue;
            }
            let (centre, miss) = (0.5 * mu / PENALTY, position.residuals[row] * row_scale);
            let lesser = centre + centre * centre / (centre.hypot(0.5 * miss) + 0.5 * miss.abs());
            for sign in [-1.0, 1.0] {
                let value = lesser + (-sign * miss).max(0.0);
                let index = barrier.add_extra(row, sign, PENALTY);
                barrier.add_bounds(index, (0.0, f64::INFINITY), |_| 0.0);
                position.unknowns.push(value);
                position.slacks.push(value);
                position.bound_multipliers.push(mu / value);
            }
        }
        let x = &position.unknowns[..barrier.variables];
        barrier.anchor = x.iter().map(|&value| (value, 0.0)).collect();
        let objective_scale = std::mem::take(&mut barrier.objective_scale);
        Self {
            extras,
            bounds,
            objective_scale,
            goal,
            cost: f64::INFINITY,
            filter,
            update,
        }
    }

    /// Moves the anchor to the position, and sets its pull for `mu`.
    pub(super) fn pull(
        barrier: &mut BarrierProblem,
        position: &mut Position,
        point: &Point,
        mu: f64,
    ) {
        for (((anchor, hold), &scale), &value) in barrier
            .anchor
            .iter_mut()
            .zip(&barrier.scales)
            .zip(&position.unknowns)
        {
            *anchor = value;
            *hold = if scale > 0.0 {
                mu.sqrt() / (scale * scale)
            } else {
                0.0
            };
        }
        barrier.assess(position, point);
    }

    /// Whether the misses have all but stopped falling since this was last asked.
    pub(super) fn has_settled(&mut self, position: &Position) -> bool {
        position.objective
            >= (1.0 - SAME_MINIMUM) * std::mem::replace(&mut self.cost, position.objective)
    }

    /// Lets the phase end after its next step. Returns false if it has been let before.
    pub(super) fn give_up_goal(&mut self) -> bool {
        self.filter.clear();
        std::mem::replace(&mut self.goal, f64::INFINITY).is_finite()
    }

    /// Whether the problem itself may go on from here.
    pub(super) fn is_over(
        &self,
        barrier: &BarrierProblem,
        position: &Position,
        point: &Point,
    ) -> bool {
        let mut misses = position.residuals.clone();
        let extras = barrier
            .extras
            .iter()
            .zip(&position.unknowns[barrier.variables..]);
        for (extra, value) in extras.skip(self.extras) {
            misses[extra.row] -= extra.coefficient * value;
        }
        let infeasibility = barrier.infeasibility(&misses);
        let logs = || {
            barrier.log_terms(&position.slacks[..self.bounds])
                + barrier.cones.log_terms(&position.unknowns)
        };
        infeasibility <= self.goal
            && (self.filter).allows(
                infeasibility,
                self.objective_scale * point.objective + self.update.mu() * logs(),
            )
    }

    /// Takes the elastic unknowns away, centres the multipliers, and gives back what was put aside.
    pub(super) fn end(
        self,
        barrier: &mut BarrierProblem,
        position: &mut Position,
        point: &Point,
    ) -> (Filter, BarrierUpdate) {
        barrier.extras.truncate(self.extras);
        barrier.scales.truncate(barrier.variables + self.extras);
        barrier.bounds.truncate(self.bounds);
        barrier.anchor.clear();
        barrier.objective_scale = self.objective_scale;
        position.unknowns.truncate(barrier.unknowns());
        position.slacks.truncate(self.bounds);
        let bounds = position.slacks.iter().zip(&barrier.bounds);
        let bound_multipliers = bounds.map(|(slack, bound)| {
            (self.update.mu() / slack).min(PENALTY / barrier.scales[bound.index])
        });
        position.bound_multipliers = bound_multipliers.collect();
        barrier.centre_cones(position, self.update.mu(), PENALTY);
        position.multipliers.fill(0.0);
        barrier.assess(position, point);
        (self.filter, self.update)
    }
}
