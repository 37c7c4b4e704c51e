//! The step for `H = γI + Σ wₖuₖuₖᵀ ⪰ 0` under bounds and at most one row, at a cost that is linear
//! in the variables.
//!
//! A projected gradient step chooses the bounds to hold, in bulk. The eTRS on the other variables,
//! with the row as its half-space, is solved exactly, and the way to its minimizer is bent along the
//! bounds. A few such rounds follow each other, as in Moré and Toraldo's GPCG.

mod model;
mod projection;
mod subspace;

use super::quadratic::{Quadratic, Side};
use super::working_set::WorkingSet;
use crate::linalg::{add_scaled, dot, norm, scale};
use crate::sqp::Subproblem;
use model::{Candidate, Model};
use projection::Region;
use subspace::Subspace;

/// The most rounds, and the most lengths that one search tries.
const ROUNDS: usize = 4;
const SHORTENINGS: usize = 10;

/// No round follows one that has added less than this share to the gain.
const WORTHWHILE: f64 = 0.05;

/// The share of its promise that a projected gradient step has to gain.
const SUFFICIENT: f64 = 0.01;

pub(super) struct LowRank {
    subspace: Subspace,
    /// The row's multiplier in the last projected gradient step.
    multiplier: f64,
    /// The eTRS solved so far.
    pub(super) count: usize,
}

impl LowRank {
    pub(super) fn new(subproblem: Subproblem) -> Self {
        Self {
            subspace: Subspace::new(subproblem),
            multiplier: 0.0,
            count: 0,
        }
    }

    /// Writes the step and its working set. Returns whether the ball kept it from meeting the row.
    pub(super) fn solve(&mut self, program: &Quadratic, set: &mut WorkingSet) -> Option<bool> {
        let (gradient, hessian) = (program.gradient, program.hessian?);
        let model = Model { gradient, hessian };
        let (region, normal, is_cut_short) = Region::relaxed(program);
        let (mut best, mut ball) = (model.at(normal), 0.0);
        for _ in 0..ROUNDS {
            let before = best.value;
            let start = self.descend(model, &region, &best, ball);
            let target = self.subspace.minimize(model, &region, &start.step);
            self.count += 1;
            let bent = (target.as_ref()).and_then(|it| bend(model, &region, &start, &it.0));
            let (end, is_whole) = bent.unwrap_or((start, false));
            if end.value <= best.value {
                let minimum = target.map(|it| it.1).unwrap_or_default();
                (best, ball, set.minimum) = (end, minimum.ball, minimum);
                set.minimum.case = minimum.case.filter(|_| is_whole);
            }
            let is_free = is_whole && !region.touches_bounds(&best.step);
            if is_free || before - best.value <= WORTHWHILE * best.value.abs() {
                break;
            }
        }

        let variables = gradient.len();
        set.face.clear();
        set.value = best.value;
        set.point[..variables].copy_from_slice(&best.step);
        program.complete(&mut set.point);
        region.write_sides(&best.step, &mut set.sides);
        if set.sides.get(variables).is_some_and(|side| side.is_held()) {
            let slope = model.slope(&best, ball);
            set.multipliers[variables] = self.fit(program, &set.sides, &slope);
        } else {
            set.multipliers[variables..].fill(0.0);
        }
        Some(is_cut_short)
    }

    /// A projected gradient step on the model with the ball's multiplier.
    fn descend(&mut self, model: Model, region: &Region, from: &Candidate, ball: f64) -> Candidate {
        let slope = model.slope(from, ball);
        let value = |at: &Candidate| at.value + 0.5 * ball * dot(&at.step, &at.step);
        let to_ball = region.radius / region.free_length(&from.step, &slope);
        let mut length = to_ball.min((model.diagonal() + ball).recip());
        for _ in (0..SHORTENINGS).take_while(|_| to_ball > 0.0) {
            if !length.is_finite() {
                break;
            }
            let mut step = from.step.clone();
            add_scaled(&mut step, -length, &slope);
            self.multiplier = region.project(&mut step) / length;
            region.pull_into_ball(&from.step, &mut step);
            let promise = dot(&slope, &step) - dot(&slope, &from.step);
            let trial = model.at(step);
            let change = value(&trial) - value(from);
            if change <= SUFFICIENT * promise.min(0.0) {
                return trial;
            }
            if promise >= 0.0 {
                break;
            }
            length *= (0.5 * promise / (promise - change)).clamp(1e-3, 0.5);
        }
        from.clone()
    }

    /// The row's multiplier that best balances `gradient` in the free variables.
    pub(super) fn fit(&self, program: &Quadratic, sides: &[Side], gradient: &[f64]) -> f64 {
        let free = program.jacobian.row(0).filter(|it| !sides[it.0].is_held());
        let (along, square) = free.fold((0.0, 0.0), |sums, (at, entry)| {
            (sums.0 + entry * gradient[at], sums.1 + entry * entry)
        });
        match square > 0.0 {
            _ if !sides[gradient.len()].is_held() => 0.0,
            true => along / square,
            false => self.multiplier,
        }
    }

    /// Writes the shortest step in the free variables that changes a held row by `change`.
    pub(super) fn correct(program: &Quadratic, sides: &[Side], change: f64, step: &mut [f64]) {
        step.fill(0.0);
        for (at, entry) in program.jacobian.row(0).filter(|it| !sides[it.0].is_held()) {
            step[at] = entry;
        }
        let factor = change / norm(step).powi(2);
        let is_wanted = factor.is_finite() && sides[step.len()].is_held();
        scale(step, if is_wanted { factor } else { 0.0 });
    }
}

/// Searches along the projection of the way to `target`. Also returns whether it got there.
fn bend(
    model: Model,
    region: &Region,
    from: &Candidate,
    target: &[f64],
) -> Option<(Candidate, bool)> {
    let shares = std::iter::successors(Some(1.0), |share| Some(0.5 * share));
    shares.take(SHORTENINGS).find_map(|share| {
        let way = from.step.iter().zip(target);
        let mut step: Vec<_> = way.map(|(from, to)| from + share * (to - from)).collect();
        let is_inside = region.is_within_bounds(&step);
        region.project(&mut step);
        region.pull_into_ball(&from.step, &mut step);
        let trial = model.at(step);
        (trial.value <= from.value).then_some((trial, is_inside && share == 1.0))
    })
}
