//! The feasibility phase: the same barrier steps on the sum of the rows' misses, near the point at
//! which the steps on the problem itself failed.

use super::filter::Filter;
use super::schedule::Schedule;
use super::space::{EXORBITANT, Position, Space};
use crate::sqp::state::{Point, SAME_MINIMUM};

/// What the phase has put aside.
pub(super) struct Elastic {
    extras: usize,
    walls: usize,
    emphasis: f64,
    /// The infeasibility at which the phase is over.
    goal: f64,
    /// The cost of the misses when that was last looked at.
    cost: f64,
    filter: Filter,
    schedule: Schedule,
}

impl Elastic {
    /// Gives each row two unknowns that take up its miss, centred for `mu`.
    pub(super) fn begin(
        space: &mut Space,
        position: &mut Position,
        (filter, schedule): (Filter, Schedule),
        goal: f64,
        mu: f64,
    ) -> Self {
        let (extras, walls) = (space.extras.len(), space.walls.len());
        for (price, wall) in position.prices.iter_mut().zip(&space.walls) {
            *price = price.min(EXORBITANT / space.units[wall.index]);
        }
        position.multipliers.fill(0.0);
        for row in 0..space.weights.len() {
            let weight = space.weights[row];
            if weight == 0.0 {
                continue;
            }
            let (centre, miss) = (0.5 * mu / EXORBITANT, position.residuals[row] * weight);
            let lesser = centre + centre * centre / (centre.hypot(0.5 * miss) + 0.5 * miss.abs());
            for sign in [-1.0, 1.0] {
                let value = lesser + (-sign * miss).max(0.0);
                let index = space.add_extra(row, sign, EXORBITANT);
                space.add_walls(index, (0.0, f64::INFINITY), |_| 0.0);
                position.unknowns.push(value);
                position.gaps.push(value);
                position.prices.push(mu / value);
            }
        }
        let x = &position.unknowns[..space.variables];
        space.anchor = x.iter().map(|&value| (value, 0.0)).collect();
        let emphasis = std::mem::take(&mut space.emphasis);
        Self {
            extras,
            walls,
            emphasis,
            goal,
            cost: f64::INFINITY,
            filter,
            schedule,
        }
    }

    /// Moves the anchor to the position, and sets its pull for `mu`.
    pub(super) fn pull(space: &mut Space, position: &mut Position, point: &Point, mu: f64) {
        for (((anchor, hold), &unit), &value) in space
            .anchor
            .iter_mut()
            .zip(&space.units)
            .zip(&position.unknowns)
        {
            *anchor = value;
            *hold = if unit > 0.0 {
                mu.sqrt() / (unit * unit)
            } else {
                0.0
            };
        }
        space.assess(position, point);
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
    pub(super) fn is_over(&self, space: &Space, position: &Position, point: &Point) -> bool {
        let mut misses = position.residuals.clone();
        let extras = space
            .extras
            .iter()
            .zip(&position.unknowns[space.variables..]);
        for (extra, value) in extras.skip(self.extras) {
            misses[extra.row] -= extra.coefficient * value;
        }
        let infeasibility = space.infeasibility(&misses);
        let barrier = || space.barrier(&position.gaps[..self.walls]);
        infeasibility <= self.goal
            && (self.filter).allows(
                infeasibility,
                self.emphasis * point.objective + self.schedule.mu() * barrier(),
            )
    }

    /// Takes the elastic unknowns away, centres the prices, and gives back what was put aside.
    pub(super) fn end(
        self,
        space: &mut Space,
        position: &mut Position,
        point: &Point,
    ) -> (Filter, Schedule) {
        space.extras.truncate(self.extras);
        space.units.truncate(space.variables + self.extras);
        space.walls.truncate(self.walls);
        space.anchor.clear();
        space.emphasis = self.emphasis;
        position.unknowns.truncate(space.unknowns());
        position.gaps.truncate(self.walls);
        let walls = position.gaps.iter().zip(&space.walls);
        let prices = walls.map(|(gap, wall)| {
            (self.schedule.mu() / gap).min(EXORBITANT / space.units[wall.index])
        });
        position.prices = prices.collect();
        position.multipliers.fill(0.0);
        space.assess(position, point);
        (self.filter, self.schedule)
    }
}
