//! The search along a direction for a point that the filter accepts.

use super::direction::{Direction, Subproblem};
use super::filter::{Filter, Promise};
use super::problem::{BarrierProblem, Position};
use crate::linalg::{Buffer, add_scaled, dot, zeros};
use crate::problem::Problem;
use crate::sqp::Verdict;
use crate::sqp::iterate::{Iterate, Point};

/// The share of its slack that a bent step leaves each bound.
const BENT_SLACK: f64 = 0.1;
/// A step is bent only if the bounds allow less than this share of it.
const EARLY_BLOCK: f64 = 0.1;
/// It is not bent below this scaled infeasibility.
const BENDING_INFEASIBILITY: f64 = 1e-6;
/// The most lengths that are tried of a bent step.
const BENT_TRIALS: usize = 4;
/// The share of the infeasibility that a whole bent step has to remove.
const BENT_DECREASE: f64 = 0.2;
/// The most second-order corrections of one step.
const SECOND_ORDER_CORRECTIONS: usize = 4;

/// A multiplier stays within this factor of `μ` over its slack (Wächter and Biegler's safeguard).
const OFF_CENTRE: f64 = 1e10;

/// How a search is to be made.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// The step is taken wherever the problem is defined, and `y` takes the step length of `z`.
    Trusting,
    /// Only the longest step is tried.
    Once,
    Backtracking,
}

/// A step that was accepted.
#[derive(Clone, Copy)]
pub(super) struct Taken {
    pub(super) verdict: Verdict,
    /// The share of the direction that was taken.
    pub(super) alpha: f64,
    /// Whether the direction was bent along the bounds.
    pub(super) is_bent: bool,
}

pub(super) struct LineSearch {
    pub(super) filter: Filter,
    /// The last point tried.
    pub(super) trial: Position,
    pub(super) point: Point,
    /// The points that have been tried since this was last taken.
    pub(super) trials: usize,
    work: [Buffer<f64>; 2],
}

impl LineSearch {
    pub(super) fn new(point: Point) -> Self {
        Self {
            filter: Filter::default(),
            trial: Position::default(),
            point,
            trials: 0,
            work: Default::default(),
        }
    }

    /// Evaluates the problem at the trial's variables, moved inside their bounds. Returns whether
    /// it is defined there.
    pub(super) fn evaluate(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        barrier: &BarrierProblem,
    ) -> bool {
        if !self.trial.unknowns.iter().all(|value| value.is_finite()) {
            return false;
        }
        let x = self.point.split().0.iter_mut().zip(&self.trial.unknowns);
        for (index, (value, &unknown)) in x.enumerate() {
            *value = iterate.region().project(index, unknown);
        }
        self.trials += 1;
        if iterate.evaluate(problem, &mut self.point).is_err() {
            return false;
        }
        barrier.assess(&mut self.trial, &self.point);
        (self.trial.infeasibility + self.trial.merit(1.0)).is_finite()
    }

    /// Moves the iterate to the trial point, unless the derivatives are undefined there.
    pub(super) fn arrive(&mut self, problem: &mut dyn Problem, iterate: &mut Iterate) -> bool {
        iterate.move_to(&self.point);
        let has_arrived = iterate.differentiate(problem).is_ok();
        if !has_arrived {
            let _ = iterate.step_back(problem);
        }
        has_arrived
    }

    fn place(
        &mut self,
        barrier: &BarrierProblem,
        from: &Position,
        direction: &Direction,
        alpha: f64,
    ) {
        self.trial.unknowns.clone_from(&from.unknowns);
        add_scaled(
            &mut self.trial.unknowns,
            alpha,
            &direction.step[..barrier.unknowns()],
        );
        let bounds = barrier.bounds.iter().zip(&from.slacks);
        let slacks =
            bounds.map(|(bound, slack)| slack + alpha * bound.sign * direction.step[bound.index]);
        self.trial.slacks.clear();
        self.trial.slacks.extend(slacks);
    }

    /// Places the trial along the direction, with each unknown stopped short of its own bound.
    fn bend(
        &mut self,
        barrier: &BarrierProblem,
        from: &Position,
        direction: &Direction,
        alpha: f64,
    ) {
        self.place(barrier, from, direction, alpha);
        let unknowns = &mut self.trial.unknowns;
        for ((bound, old), new) in barrier
            .bounds
            .iter()
            .zip(&from.slacks)
            .zip(&self.trial.slacks)
        {
            unknowns[bound.index] += bound.sign * (BENT_SLACK * old - new).max(0.0);
        }
        for ((bound, old), new) in barrier
            .bounds
            .iter()
            .zip(&from.slacks)
            .zip(&mut self.trial.slacks)
        {
            let change = unknowns[bound.index] - from.unknowns[bound.index];
            *new = (old + bound.sign * change).max(BENT_SLACK * old);
        }
    }

    /// Gives the trial, at which the iterate has arrived, its multipliers. `z` takes its longest
    /// step, and `y` the step length between `alpha` and that which leaves the least dual residual.
    pub(super) fn update_multipliers(
        &mut self,
        iterate: &Iterate,
        subproblem: &Subproblem,
        direction: &Direction,
        alpha: f64,
    ) {
        let (barrier, from) = (subproblem.barrier, subproblem.position);
        let (dual, changes) = (direction.dual, &direction.step[barrier.unknowns()..]);
        self.trial
            .bound_multipliers
            .clone_from(&from.bound_multipliers);
        add_scaled(
            &mut self.trial.bound_multipliers,
            dual,
            &direction.bound_multipliers,
        );
        for (z, slack) in self
            .trial
            .bound_multipliers
            .iter_mut()
            .zip(&self.trial.slacks)
        {
            let centred = subproblem.mu / slack;
            *z = z.max(centred / OFF_CENTRE).min(centred * OFF_CENTRE);
        }
        self.trial.cones.clone_from(&from.cones);
        add_scaled(
            &mut self.trial.cones.values,
            dual,
            &direction.cone_multipliers,
        );
        let mut best = dual;
        if alpha != dual {
            let [left, effect] = &mut self.work;
            barrier.slopes(&self.trial, iterate.gradient(), left);
            barrier.balance(iterate.jacobian(), &from.multipliers, left);
            barrier.balance_bounds(&self.trial, left);
            zeros(effect, barrier.unknowns());
            barrier.balance(iterate.jacobian(), changes, effect);
            for ((left, effect), scale) in
                left.iter_mut().zip(effect.iter_mut()).zip(&barrier.scales)
            {
                (*left, *effect) = (*left * scale, *effect * scale);
            }
            best = -dot(left, effect) / dot(effect, effect);
        }
        self.trial.multipliers.clone_from(&from.multipliers);
        add_scaled(
            &mut self.trial.multipliers,
            best.max(alpha.min(dual)).min(alpha.max(dual)),
            changes,
        );
    }

    /// Finds an acceptable point, and moves the iterate and its derivatives there. `slopes` is the
    /// objective's gradient.
    pub(super) fn search(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        subproblem: &mut Subproblem,
        [direction, spare]: &mut [Direction; 2],
        slopes: &[f64],
        effort: Effort,
    ) -> Option<Taken> {
        let Subproblem {
            barrier,
            position: from,
            mu,
            ..
        } = *subproblem;
        let bounds = barrier.bounds.iter().zip(&from.slacks);
        let pushes = bounds.map(|(bound, slack)| {
            bound.sign * direction.step[bound.index] * (slack.recip() - bound.damping)
        });
        let pushes = pushes.sum::<f64>() + barrier.cones.fall(&from.unknowns, &direction.step);
        let rate = mu * pushes - dot(slopes, &direction.step[..slopes.len()]);
        let mut promise = Promise {
            from,
            mu,
            rate,
            noise: 0.0,
        };
        // As many equations as unknowns leave the eTRS no way round a bound.
        let may_bend = direction.primal < EARLY_BLOCK
            && from.infeasibility > BENDING_INFEASIBILITY
            && effort != Effort::Trusting
            && !barrier.has_room(|_| false);
        let alphas = std::iter::successors(Some(1.0), |alpha| Some(0.5 * alpha)).take(BENT_TRIALS);
        for alpha in alphas.filter(|alpha| may_bend && direction.primal < EARLY_BLOCK * alpha) {
            self.bend(barrier, from, direction, alpha);
            if self.evaluate(problem, iterate, barrier)
                && self.trial.infeasibility <= (1.0 - BENT_DECREASE * alpha) * from.infeasibility
                && self.filter.accepts(promise, alpha, &self.trial)
                && self.arrive(problem, iterate)
            {
                self.update_multipliers(iterate, subproblem, direction, direction.primal);
                return Some(Taken {
                    verdict: Verdict::Corrected,
                    alpha,
                    is_bent: true,
                });
            }
        }
        let mut alpha = direction.primal;
        loop {
            self.place(barrier, from, direction, alpha);
            if self.evaluate(problem, iterate, barrier) {
                let has_grown = self.trial.infeasibility >= 0.5 * from.infeasibility;
                let is_worse = has_grown || self.trial.merit(mu) > from.merit(mu);
                if is_worse && effort != Effort::Trusting && promise.noise == 0.0 {
                    promise.noise = barrier.rounding(iterate);
                }
                if effort == Effort::Trusting || self.filter.accepts(promise, alpha, &self.trial) {
                    if self.arrive(problem, iterate) {
                        let followed = if effort == Effort::Trusting {
                            direction.dual
                        } else {
                            alpha
                        };
                        self.update_multipliers(iterate, subproblem, direction, followed);
                        return Some(Taken {
                            verdict: Verdict::Accepted,
                            alpha,
                            is_bent: false,
                        });
                    }
                } else if alpha == direction.primal
                    && self.trial.infeasibility >= from.infeasibility.max(promise.noise)
                    && self.correct(problem, iterate, subproblem, direction, spare, promise)
                {
                    return Some(Taken {
                        verdict: Verdict::Corrected,
                        alpha,
                        is_bent: false,
                    });
                }
            }
            alpha *= 0.5;
            if effort == Effort::Once || alpha < promise.shortest() || alpha.is_nan() {
                return None;
            }
        }
    }

    /// Tries steps that make up for the rows' curvature along the last one.
    fn correct(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        subproblem: &mut Subproblem,
        direction: &Direction,
        correction: &mut Direction,
        promise: Promise,
    ) -> bool {
        let (barrier, from) = (subproblem.barrier, subproblem.position);
        let (mut residuals, mut alpha) = (from.residuals.clone(), direction.primal);
        for _ in 0..SECOND_ORDER_CORRECTIONS {
            let before = self.trial.infeasibility;
            for (sum, miss) in residuals.iter_mut().zip(&self.trial.residuals) {
                *sum = alpha * *sum + miss;
            }
            subproblem.repeat(correction, direction, &residuals);
            alpha = correction.primal;
            self.place(barrier, from, correction, alpha);
            if !self.evaluate(problem, iterate, barrier) {
                return false;
            }
            if self.filter.accepts(promise, direction.primal, &self.trial) {
                let has_arrived = self.arrive(problem, iterate);
                self.update_multipliers(iterate, subproblem, correction, alpha);
                return has_arrived;
            }
            if self.trial.infeasibility >= before {
                return false;
            }
        }
        false
    }
}
