//! Predicts a whole working set at once, by Mehrotra's interior-point method on the program.
//!
//! The ball enters as a shift of the Hessian, which follows the step's length. Negative curvature
//! is met by a second shift, of the matrix alone, so that the iterates go downhill.

use super::quadratic::{Quadratic, Side};
use super::system::System;
use crate::linalg::{add_scaled, largest, norm};

const MOST_ITERATIONS: usize = 60;

/// The share of the way to the boundary that a step may go.
const TO_BOUNDARY: f64 = 0.995;

/// The prediction is done when the duality gap is this share of the objective's change.
const GAP: f64 = 1e-7;

/// ... and the constraints are met to this share of the step's length.
const FEASIBLE: f64 = 1e-7;

/// One finite end of an inequality.
#[derive(Clone, Copy)]
struct End {
    constraint: usize,
    side: Side,
    slack: f64,
    price: f64,
    /// The amount by which the constraint's room exceeds `slack`.
    residual: f64,
    /// What `slack·price` should become, and the two changes that lead there.
    goal: f64,
    slack_change: f64,
    price_change: f64,
    /// Whether the slack last fell faster than the price, which is Tapia's sign of activity.
    is_active: bool,
}

#[derive(Default)]
pub(super) struct Predictor {
    ends: Vec<End>,
    point: Vec<f64>,
    /// The multipliers of the equality rows.
    prices: Vec<f64>,
    /// The gradient of the Lagrangian, without the inequalities' part.
    gradient: Vec<f64>,
    solution: Vec<f64>,
    change: Vec<f64>,
    /// The last shift that negative curvature needed.
    convexity: f64,
}

impl Predictor {
    /// Moves a feasible `point` to a minimizer, and returns the ball's multiplier.
    pub(super) fn run(
        &mut self,
        program: &Quadratic,
        system: &mut System,
        size: f64,
        point: &mut [f64],
    ) -> Option<f64> {
        let variables = program.variables();
        if !system.is_exact(program) {
            return None;
        }
        let (start, slope) = self.start(program, point);
        let mut ball = 1e-3 * slope / program.radius;
        // The share of the first residuals that remains.
        let mut remaining = 1.0;
        for iteration in 0..MOST_ITERATIONS {
            let step = &self.point[..variables];
            let value = program.evaluate(&[], step, &mut self.gradient);
            let length = norm(step);
            let gap = self.gap(0.0, 0.0);
            let violation = (0..point.len())
                .map(|index| program.excess(index, self.point[index]).abs() / program.norms[index])
                .fold(0.0, f64::max);
            crate::trace!(
                "      ip {iteration} value {value:e} gap {gap:.2e} viol {violation:.2e} len {:.2e} ball {ball:.2e} convexity {:.2e} rem {remaining:.1e}",
                length / program.radius,
                self.convexity
            );
            let is_usable = violation <= FEASIBLE * length && length <= 1.5 * program.radius;
            let is_last = iteration + 1 == MOST_ITERATIONS;
            if is_usable
                && (is_last
                    || (remaining < 1e-3 && gap <= GAP * (start - value).abs().max(value.abs())))
            {
                for (variable, entry) in point[..variables].iter_mut().enumerate() {
                    *entry = step[variable] - program.excess(variable, step[variable]);
                }
                program.complete(point);
                return Some(if length < 0.5 * program.radius {
                    0.0
                } else {
                    ball
                });
            }
            if program.clock.has_run_out() || !(gap + value).is_finite() {
                break;
            }
            if remaining < 1.0 && !(0.7..1.0).contains(&(length / program.radius)) {
                ball *= (length / (0.85 * program.radius)).powi(2).clamp(0.03, 30.0);
            }
            add_scaled(&mut self.gradient, ball, step);
            program
                .jacobian
                .add_rows(&mut self.gradient, -1.0, &self.prices);
            self.factor(program, system, size, ball)?;

            self.ends.iter_mut().for_each(|end| end.goal = 0.0);
            let (primal, dual) = self.newton(program, system);
            let centring = (self.gap(primal, dual) / gap).powi(3).clamp(1e-6, 1.0);
            let mean = centring * gap / self.ends.len() as f64;
            let trust = primal * dual;
            for end in &mut self.ends {
                end.goal = mean - trust.sqrt() * end.slack_change * end.price_change;
            }
            let (primal, dual) = self.newton(program, system);
            let (primal, dual) = (TO_BOUNDARY * primal, TO_BOUNDARY * dual);
            self.take(program, primal, dual);
            remaining *= 1.0 - primal.min(dual);
        }
        None
    }

    /// Starts at `point` with every slack and price well away from zero. Returns the objective
    /// there and the length of its gradient.
    fn start(&mut self, program: &Quadratic, point: &[f64]) -> (f64, f64) {
        let variables = program.variables();
        point.clone_into(&mut self.point);
        for (vector, length) in [
            (&mut self.prices, point.len() - variables),
            (&mut self.gradient, variables),
            (&mut self.solution, point.len()),
            (&mut self.change, point.len()),
        ] {
            vector.clear();
            vector.resize(length, 0.0);
        }
        let value = program.evaluate(&[], &point[..variables], &mut self.gradient);
        let slope = Some(largest(&self.gradient))
            .filter(|slope| slope.is_normal())
            .unwrap_or(1.0);
        let reach =
            (program.radius / (variables as f64).sqrt()).min(1.0) * crate::tune("reach", 1.0);
        self.ends.clear();
        for constraint in (0..point.len()).filter(|&index| !program.is_equality(index)) {
            let length = program.norms[constraint];
            let width = program.upper[constraint] - program.lower[constraint];
            for side in [Side::Lower, Side::Upper] {
                let room = side.sign() * (point[constraint] - program.bound(constraint, side));
                if length > 0.0 && room < 2.5 * program.radius * length {
                    let slack = room.max((reach * length).min(0.5 * width));
                    self.ends.push(End {
                        constraint,
                        side,
                        slack,
                        price: slope * reach / slack * crate::tune("mu0", 1.0),
                        residual: room - slack,
                        goal: 0.0,
                        slack_change: 0.0,
                        price_change: 0.0,
                        is_active: false,
                    });
                }
            }
        }
        (value, norm(&self.gradient).max(slope))
    }

    /// The duality gap after steps of the given lengths.
    fn gap(&self, primal: f64, dual: f64) -> f64 {
        let product = |end: &End| {
            (end.slack + primal * end.slack_change) * (end.price + dual * end.price_change)
        };
        self.ends.iter().map(product).sum()
    }

    fn factor(
        &mut self,
        program: &Quadratic,
        system: &mut System,
        size: f64,
        ball: f64,
    ) -> Option<()> {
        let variables = program.variables();
        let barrier = &mut self.change;
        barrier.fill(0.0);
        for end in &self.ends {
            barrier[end.constraint] += end.price / end.slack;
        }
        let floor = system.regularization * size;
        let mut convexity = if self.convexity > 1e3 * floor {
            self.convexity / 3.0
        } else {
            0.0
        };
        while convexity < size / f64::EPSILON && !program.clock.has_run_out() {
            for (index, diagonal) in system.diagonals.iter_mut().enumerate() {
                let least = system.regularization * program.norms[index].powi(2)
                    / (size + ball + convexity);
                *diagonal = match (index < variables, program.is_equality(index)) {
                    (true, false) => barrier[index] + ball + convexity + floor,
                    (false, false) => least + 1.0 / barrier[index],
                    (false, true) if least > 0.0 => least,
                    _ => f64::INFINITY,
                };
            }
            crate::count(2);
            if system
                .kkt
                .factor(program.hessian, program.jacobian, &system.diagonals)
            {
                self.convexity = convexity;
                return Some(());
            }
            convexity = (5.0 * convexity).max(1e-5 * size);
        }
        None
    }

    /// Solves for the step towards the goals. Returns the longest primal and dual steps.
    fn newton(&mut self, program: &Quadratic, system: &mut System) -> (f64, f64) {
        let variables = program.variables();
        self.solution.fill(0.0);
        for end in &self.ends {
            self.solution[end.constraint] +=
                end.side.sign() * (end.goal - end.price * end.residual) / end.slack;
        }
        add_scaled(&mut self.solution[..variables], -1.0, &self.gradient);
        for row in variables..self.point.len() {
            if program.is_equality(row) {
                self.solution[row] = program.lower[row] - self.point[row];
            } else {
                self.solution[row] *= system.diagonals[row];
            }
        }
        system.kkt.solve(&mut self.solution);
        crate::count(1);
        self.change.copy_from_slice(&self.solution);
        program.complete(&mut self.change);
        let (mut primal, mut dual) = (1.0_f64, 1.0_f64);
        for end in &mut self.ends {
            end.slack_change = end.side.sign() * self.change[end.constraint] + end.residual;
            end.price_change = (end.goal - end.price * end.slack_change) / end.slack - end.price;
            if end.slack + primal * end.slack_change < 0.0 {
                primal = -end.slack / end.slack_change;
            }
            if end.price + dual * end.price_change < 0.0 {
                dual = -end.price / end.price_change;
            }
        }
        (primal, dual)
    }

    fn take(&mut self, program: &Quadratic, primal: f64, dual: f64) {
        let variables = program.variables();
        add_scaled(&mut self.point, primal, &self.change);
        for (row, price) in self.prices.iter_mut().enumerate() {
            if program.is_equality(variables + row) {
                *price -= dual * self.solution[variables + row];
            }
        }
        for end in &mut self.ends {
            end.is_active =
                primal * end.slack_change / end.slack < dual * end.price_change / end.price;
            end.slack += primal * end.slack_change;
            end.price += dual * end.price_change;
            end.residual *= 1.0 - primal;
        }
    }

    /// Writes the working set and the rows' multipliers of the last run.
    pub(super) fn report(&self, program: &Quadratic, sides: &mut [Side], prices: &mut [f64]) {
        for (constraint, side) in sides.iter_mut().enumerate() {
            *side = if program.is_equality(constraint) {
                Side::Lower
            } else {
                Side::Free
            };
        }
        let (bounds, rows) = prices.split_at_mut(program.variables());
        bounds.fill(0.0);
        rows.copy_from_slice(&self.prices);
        for end in &self.ends {
            prices[end.constraint] += end.side.sign() * end.price;
        }
        for end in &self.ends {
            if end.is_active && end.side.sign() * prices[end.constraint] > 0.0 {
                sides[end.constraint] = end.side;
            }
        }
    }
}
