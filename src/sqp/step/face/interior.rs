//! The iterate of the predictor's interior-point method, and its Newton step.

use super::system::{MOST_SHIFTS, System, typical_size};
use crate::linalg::{add_scaled, dot, largest, norm, zeros};
use crate::sqp::step::quadratic::{Quadratic, Side};

/// The share of the way to the boundary that a step may go.
const TO_BOUNDARY: f64 = 0.995;

/// The first prices, as a multiple of the gradient. Prices that start too low make every step
/// short.
const STEEPNESS: f64 = 10.0;

/// From near the solution, the first duality gap is this share of the objective.
const NEAR_GAP: f64 = 0.1;

/// Soft rows keep the factors stable by themselves, so the Hessian is perturbed only this much.
const SOFT_FLOOR: f64 = 1e-15;

/// Hard inequalities give way by this share of the violation that is too small to matter. Nearly
/// dependent ones would otherwise leave no interior, and call for unbounded multipliers.
const LEEWAY: f64 = 0.5;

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
pub(super) struct Interior {
    ends: Vec<End>,
    pub(super) point: Vec<f64>,
    /// Each constraint's multiplier, which for an inequality is the signed sum over its ends.
    prices: Vec<f64>,
    /// The gradient of the Lagrangian.
    gradient: Vec<f64>,
    /// Each constraint's sum of `price / slack`.
    barrier: Vec<f64>,
    solution: Vec<f64>,
    change: Vec<f64>,
    /// The last shift that negative curvature needed.
    convexity: f64,
    /// The mean multiplier that earlier predictions with hard rows have needed.
    typical_price: f64,
}

impl Interior {
    /// Takes Mehrotra's predictor-corrector step with the present factors. Returns the primal and
    /// the dual step length.
    pub(super) fn step(
        &mut self,
        program: &Quadratic,
        system: &mut System,
        ball: f64,
    ) -> (f64, f64) {
        let gap = self.gap(0.0, 0.0);
        add_scaled(&mut self.gradient, ball, &self.point[..program.variables()]);
        self.ends.iter_mut().for_each(|end| end.goal = 0.0);
        let (primal, dual) = self.newton(program, system);
        let centring = (self.gap(primal, dual) / gap).powi(3).clamp(1e-6, 1.0);
        let mean = centring * gap / self.ends.len() as f64;
        let trust = (primal * dual).sqrt();
        for end in &mut self.ends {
            end.goal = mean - trust * end.slack_change * end.price_change;
        }
        let (primal, dual) = self.newton(program, system);
        let (primal, dual) = (TO_BOUNDARY * primal, TO_BOUNDARY * dual);
        self.take(program, primal, dual);
        (primal, dual)
    }

    /// Writes the point, moved inside the bounds, and notes the prices for the next start.
    pub(super) fn finish(&mut self, program: &Quadratic, point: &mut [f64], was_slow: bool) {
        for (variable, (entry, &value)) in point[..program.variables()]
            .iter_mut()
            .zip(&self.point)
            .enumerate()
        {
            *entry = value - program.excess(variable, value);
        }
        program.complete(point);
        if !program.soft {
            let prices = self
                .ends
                .iter()
                .map(|end| end.price * program.norms[end.constraint]);
            let mean = prices.sum::<f64>() / self.ends.len() as f64;
            // Degenerate prices end higher the higher they start, so only a slow run may raise
            // them.
            self.typical_price = if was_slow {
                mean
            } else {
                self.typical_price.min(mean)
            };
        }
    }

    /// Starts at `point` with every slack and price well away from zero. Returns the objective
    /// there and the length of its gradient.
    pub(super) fn start(
        &mut self,
        program: &Quadratic,
        size: f64,
        point: &[f64],
        prices: Option<&[f64]>,
    ) -> (f64, f64) {
        let variables = program.variables();
        point.clone_into(&mut self.point);
        for vector in [
            &mut self.prices,
            &mut self.barrier,
            &mut self.solution,
            &mut self.change,
        ] {
            zeros(vector, point.len());
        }
        self.gradient.resize(variables, 0.0);
        self.ends.clear();
        let (mut value, _) = self.measure(program);
        for row in (variables..point.len()).filter(|_| program.soft) {
            let excess = program.excess(row, point[row]);
            program
                .jacobian
                .add_row(&mut self.gradient, excess, row - variables);
            value += 0.5 * excess * excess;
        }
        let slope = Some(largest(&self.gradient))
            .filter(|slope| slope.is_normal())
            .unwrap_or(size);
        let reach = (program.radius / (variables as f64).sqrt()).min(1.0);
        // The product of each slack and its price, and the least slack of an end that has no price.
        let (product, reach) = match prices {
            Some(_) => {
                let product = NEAR_GAP * value.abs().max(program.negligible)
                    / program.reachable().count() as f64;
                (product, (product / size).sqrt().min(reach))
            }
            None if program.soft => (STEEPNESS * slope * reach, reach),
            None => (STEEPNESS * slope.max(self.typical_price) * reach, reach),
        };
        for constraint in 0..point.len() {
            let known = prices.map_or(0.0, |prices| prices[constraint]);
            if program.is_equality(constraint) {
                self.prices[constraint] = if constraint < variables { 0.0 } else { known };
                continue;
            }
            let length = program.norms[constraint];
            let width = program.upper[constraint] - program.lower[constraint];
            for side in [Side::Lower, Side::Upper] {
                let room = side.sign() * (point[constraint] - program.bound(constraint, side));
                if length > 0.0 && room < 2.5 * program.radius * length {
                    let least = (reach * length)
                        .min(product / (side.sign() * known).max(f64::MIN_POSITIVE));
                    let slack = room.abs().max(least).min(room.max(0.5 * width));
                    let price = product / slack;
                    self.prices[constraint] += side.sign() * price;
                    self.ends.push(End {
                        constraint,
                        side,
                        slack,
                        price,
                        residual: 0.0,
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

    /// A constraint's value. A soft row gives way by as much as its multiplier.
    fn level(&self, program: &Quadratic, constraint: usize) -> f64 {
        self.point[constraint]
            + if program.is_soft(constraint) {
                self.prices[constraint]
            } else {
                0.0
            }
    }

    /// Updates the residuals. Returns the objective, and the distance from the farthest constraint.
    pub(super) fn measure(&mut self, program: &Quadratic) -> (f64, f64) {
        let (bounds, rows) = self.prices.split_at(program.variables());
        let hard = Quadratic {
            soft: false,
            ..*program
        };
        let mut value = hard.evaluate(&[], &self.point[..bounds.len()], &mut self.gradient);
        if program.soft {
            value += 0.5 * dot(rows, rows);
        }
        add_scaled(&mut self.gradient, -1.0, bounds);
        program.jacobian.add_rows(&mut self.gradient, -1.0, rows);
        for at in 0..self.ends.len() {
            let level = self.level(program, self.ends[at].constraint);
            let end = &mut self.ends[at];
            let is_row = end.constraint >= program.variables() && !program.soft;
            let leeway = if is_row {
                LEEWAY * program.negligible_violation * program.norms[end.constraint]
            } else {
                0.0
            };
            end.residual = end.side.sign() * (level - program.bound(end.constraint, end.side))
                + leeway
                - end.slack;
        }
        let distance = |index: usize| {
            program.excess(index, self.level(program, index)).abs() / program.norms[index]
        };
        (
            value,
            (0..self.point.len()).map(distance).fold(0.0, f64::max),
        )
    }

    /// The duality gap after steps of the given lengths.
    pub(super) fn gap(&self, primal: f64, dual: f64) -> f64 {
        let product = |end: &End| {
            (end.slack + primal * end.slack_change) * (end.price + dual * end.price_change)
        };
        self.ends.iter().map(product).sum()
    }

    pub(super) fn factor(
        &mut self,
        program: &Quadratic,
        system: &mut System,
        size: f64,
        ball: f64,
        damping: f64,
    ) -> Option<()> {
        let variables = program.variables();
        let barrier = &mut self.barrier;
        barrier.fill(0.0);
        for end in &self.ends {
            barrier[end.constraint] += end.price / end.slack;
        }
        let typical = typical_size(program, size);
        let floor = typical
            * if program.soft {
                SOFT_FLOOR
            } else {
                system.regularization
            };
        let mut convexity = if self.convexity > 1e3 * floor {
            self.convexity / 3.0
        } else {
            0.0
        };
        for _ in 0..MOST_SHIFTS {
            if convexity >= size / f64::EPSILON || program.clock.has_run_out() {
                break;
            }
            for (index, diagonal) in system.diagonals.iter_mut().enumerate() {
                let damped = damping * program.norms[index].powi(2) / (typical + ball + convexity);
                let least = if program.soft { 1.0 } else { damped };
                *diagonal = match (index < variables, program.is_equality(index)) {
                    (true, false) => barrier[index] + ball + convexity + floor,
                    (false, false) => least + 1.0 / barrier[index],
                    (false, true) if least > 0.0 => least,
                    _ => f64::INFINITY,
                };
            }
            system.factorizations += 1;
            if system
                .kkt
                .factor(program.hessian, program.jacobian, &system.diagonals)
            {
                self.convexity = convexity;
                return Some(());
            }
            convexity = (5.0 * convexity).max(1e-5 * typical);
        }
        None
    }

    /// Solves for the step towards the goals. Returns the longest primal and dual steps.
    fn newton(&mut self, program: &Quadratic, system: &mut System) -> (f64, f64) {
        let variables = program.variables();
        self.change.fill(0.0);
        for end in &self.ends {
            self.change[end.constraint] +=
                end.side.sign() * ((end.goal - end.price * end.residual) / end.slack - end.price);
        }
        for index in 0..self.point.len() {
            self.solution[index] = match index {
                _ if index < variables => self.change[index] - self.gradient[index],
                _ if program.is_equality(index) => {
                    program.lower[index] - self.level(program, index)
                }
                _ => self.change[index] / self.barrier[index],
            };
        }
        system.kkt.solve(&mut self.solution);
        // A row's change is read from its multiplier's, so that it includes the damping.
        for (index, change) in self.change.iter_mut().enumerate() {
            let solved = self.solution[index];
            *change = if index < variables {
                solved
            } else {
                (*change + solved) / self.barrier[index]
            };
        }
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
        if program.soft {
            (primal.min(dual), primal.min(dual))
        } else {
            (primal, dual)
        }
    }

    fn take(&mut self, program: &Quadratic, primal: f64, dual: f64) {
        let variables = program.variables();
        add_scaled(
            &mut self.point[..variables],
            primal,
            &self.solution[..variables],
        );
        program.complete(&mut self.point);
        for row in (variables..self.point.len()).filter(|&row| program.is_equality(row)) {
            self.prices[row] -= dual * self.solution[row];
        }
        for end in &mut self.ends {
            end.is_active =
                primal * end.slack_change / end.slack < dual * end.price_change / end.price;
            end.slack += primal * end.slack_change;
            end.price += dual * end.price_change;
            self.prices[end.constraint] += end.side.sign() * dual * end.price_change;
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
        prices.copy_from_slice(&self.prices);
        for end in &self.ends {
            if end.is_active && end.side.sign() * prices[end.constraint] > 0.0 {
                sides[end.constraint] = end.side;
            }
        }
    }
}
