//! Predicts a whole working set at once, by Mehrotra's interior-point method on the program.
//!
//! The ball enters as a shift of the Hessian, which follows the step's length. Negative curvature
//! is met by a second shift, of the matrix alone, so that the iterates go downhill.

use super::quadratic::{Quadratic, Side};
use super::system::System;
use crate::linalg::{add_scaled, dot, largest, norm};

const MOST_ITERATIONS: usize = 150;

/// The share of the way to the boundary that a step may go.
const TO_BOUNDARY: f64 = 0.995;

/// The prediction is done when the duality gap is this share of the objective's change.
const GAP: f64 = 1e-7;

/// ... and the constraints are met to this share of the step's length.
const FEASIBLE: f64 = 1e-7;

/// The ball is met only roughly: a prediction may be this many radii long.
const OVERSHOOT: f64 = 1.1;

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
    /// The weight that holds each row's multiplier near its last value. It keeps the factors
    /// stable, but nearly dependent rows are met only as fast as it allows.
    damping: f64,
    /// The largest entry of the last prediction, as a guess of the next.
    reach: Option<f64>,
    /// The largest multiplier of the last prediction with hard rows.
    dearest: f64,
}

impl Predictor {
    /// Moves `point` to a minimizer, and returns the ball's multiplier. `None` if the
    /// constraints cannot be met within the ball, or the method fails.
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
        let mut ball = crate::tune("ball0", 1e-3) * slope / program.radius;
        // The share of the first residuals that remains, and the violation that the last step promised.
        let (mut remaining, mut promised) = (1.0, f64::INFINITY);
        let (mut setbacks, mut last_length, mut least_gap) = (0, f64::INFINITY, f64::INFINITY);
        for iteration in 0..MOST_ITERATIONS {
            let (value, violation) = self.measure(program);
            let step = &self.point[..variables];
            let (length, gap) = (norm(step), self.gap(0.0, 0.0));
            crate::trace!(
                "      ip {iteration} value {value:e} gap {gap:.2e} viol {violation:.2e} len {:.2e} ball {ball:.2e} convexity {:.2e} rem {remaining:.1e} damp {:.0e}",
                length / program.radius,
                self.convexity,
                self.damping
            );
            let is_met = violation <= crate::tune("ipfeas", FEASIBLE) * largest(step)
                || violation <= program.negligible_violation;
            let is_usable = (is_met || program.soft && remaining < 1e-3)
                && length <= OVERSHOOT * program.radius;
            let share = if program.soft {
                crate::tune("gapsoft", 1e-3)
            } else {
                crate::tune("gap", GAP)
            };
            let is_close = remaining < 1e-3
                && gap <= (share * (start - value).abs().max(value.abs())).max(program.negligible);
            if is_usable && (is_close || iteration + 1 == MOST_ITERATIONS) {
                for (variable, entry) in point[..variables].iter_mut().enumerate() {
                    *entry = step[variable] - program.excess(variable, step[variable]);
                }
                program.complete(point);
                self.reach = Some(largest(step));
                if !program.soft {
                    self.dearest = self
                        .ends
                        .iter()
                        .map(|end| end.price * program.norms[end.constraint])
                        .fold(0.0, f64::max);
                }
                return Some(if length < 0.5 * program.radius {
                    0.0
                } else {
                    ball
                });
            }
            let is_outside =
                length > program.radius && length > 0.9 * last_length && ball * length > slope;
            least_gap = least_gap.min(gap);
            setbacks += usize::from(
                is_outside || (!is_met && gap > crate::tune("blow", 100.0) * least_gap),
            );
            if program.clock.has_run_out()
                || !(gap + value).is_finite()
                || setbacks > crate::tune("setbacks", 3.0) as usize
            {
                break;
            }
            last_length = length;
            if !is_met && violation > 2.0 * promised {
                self.damping =
                    (crate::tune("dampf", 0.01) * self.damping).max(crate::tune("dampmin", 1e-15));
            }
            if remaining < 1.0 && !(0.7..1.0).contains(&(length / program.radius)) {
                ball = (ball * (length / (0.85 * program.radius)).powi(2).clamp(0.03, 30.0))
                    .max(f64::EPSILON * slope / program.radius);
            }
            add_scaled(&mut self.gradient, ball, step);
            self.factor(program, system, size, ball)?;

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
            remaining *= 1.0 - primal.min(dual);
            promised = violation * (1.0 - primal);
        }
        self.reach = None;
        None
    }

    /// Starts at `point` with every slack and price well away from zero. Returns the objective
    /// there and the length of its gradient.
    fn start(&mut self, program: &Quadratic, point: &[f64]) -> (f64, f64) {
        let variables = program.variables();
        point.clone_into(&mut self.point);
        for vector in [
            &mut self.prices,
            &mut self.barrier,
            &mut self.solution,
            &mut self.change,
        ] {
            vector.clear();
            vector.resize(point.len(), 0.0);
        }
        self.gradient.resize(variables, 0.0);
        self.ends.clear();
        if self.damping == 0.0 || crate::tune("dampreset", 0.0) > 0.0 {
            self.damping = crate::tune("damp0", 1e-13);
        }
        let (mut value, violation) = self.measure(program);
        for row in (variables..point.len()).filter(|_| program.soft) {
            let excess = program.excess(row, point[row]);
            program
                .jacobian
                .add_row(&mut self.gradient, excess, row - variables);
            value += 0.5 * excess * excess;
        }
        let slope = Some(largest(&self.gradient))
            .filter(|slope| slope.is_normal())
            .unwrap_or(1.0);
        let widest = (program.radius / (variables as f64).sqrt()).min(crate::tune("reachmax", 1.0))
            * crate::tune("reach", 1.0);
        let reach = self.reach.map_or(widest, |reach| {
            (crate::tune("warm", 1000000000.0) * reach.max(violation)).clamp(1e-6 * widest, widest)
        });
        for constraint in (0..point.len()).filter(|&index| !program.is_equality(index)) {
            let length = program.norms[constraint];
            let width = program.upper[constraint] - program.lower[constraint];
            for side in [Side::Lower, Side::Upper] {
                let room = side.sign() * (point[constraint] - program.bound(constraint, side));
                if length > 0.0 && room < 2.5 * program.radius * length {
                    let slack = room.abs().max(reach * length).min(room.max(0.5 * width));
                    let price = if program.soft {
                        slope
                    } else {
                        slope.max(crate::tune("warmp", 1.0) * self.dearest)
                    } * reach
                        / slack
                        * crate::tune("mu0", 10.0);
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
    fn measure(&mut self, program: &Quadratic) -> (f64, f64) {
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
            end.residual =
                end.side.sign() * (level - program.bound(end.constraint, end.side)) - end.slack;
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
        let barrier = &mut self.barrier;
        barrier.fill(0.0);
        for end in &self.ends {
            barrier[end.constraint] += end.price / end.slack;
        }
        let floor = if program.soft {
            crate::tune("floorsoft", 1e-15)
        } else {
            system
                .regularization
                .min(crate::tune("floorx", 1e300) * self.damping)
        } * size;
        let mut convexity = if self.convexity > 1e3 * floor {
            self.convexity / 3.0
        } else {
            0.0
        };
        while convexity < size / f64::EPSILON && !program.clock.has_run_out() {
            for (index, diagonal) in system.diagonals.iter_mut().enumerate() {
                let damped =
                    self.damping * program.norms[index].powi(2) / (size + ball + convexity);
                let least = if program.soft { 1.0 } else { damped };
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
        if program.soft || crate::tune("same", 0.0) > 0.0 {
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
