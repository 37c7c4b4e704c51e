//! Trying a step: its correction and its acceptance.

use super::evaluator::Evaluated;
use super::forecast::{Forecast, step_rounding};
use super::merit::Standing;
use super::radius::{FAIR, GOOD};
use super::region::Point;
use super::run::Run;
use super::shunned::Shunned;
use super::step::Side;
use super::{Phase, Verdict};
use crate::linalg::{dot, norm};
use crate::problem::{EvaluationError, Problem};

/// The ratio from which a step is accepted.
const ACCEPTABLE: f64 = 1e-4;

/// The lowest ratio that a comparison with earlier iterates can make up for. That serves curved
/// constraints; without constraints it costs more evaluations than it saves.
const FORGIVABLE: f64 = -5.0;

/// The ratio that a correction must promise to be worth an evaluation.
const PROMISING: f64 = 0.1;

/// A correction of this share of the step is left to the next step, this many times in a row.
const SLIGHT: f64 = 0.1;
const MOST_TRUSTED: usize = 2;

/// The shares of the objective, and of its typical size, that cancellation within it may hide.
const HIDDEN: f64 = 1e-11;
const HIDDEN_NEAR_ZERO: f64 = 1e-14;

pub(super) struct Trial {
    pub(super) point: Point,
    /// The second-order correction of the step, and the errors in the rows that it repairs.
    pub(super) correction: Vec<f64>,
    row_errors: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    pub(super) shunned: Vec<Shunned>,
    /// Why the last undefined trial point was so.
    pub(super) undefined: Option<EvaluationError>,
    /// The steps accepted on the promise of a correction since the merit last fell.
    trusted: usize,
}

impl Trial {
    pub(super) fn new(point: Point) -> Self {
        let variables = point.x().len();
        Self {
            correction: vec![0.0; variables],
            row_errors: vec![0.0; point.constraints().len()],
            scratch: vec![0.0; variables],
            shunned: vec![Shunned::default(); variables],
            undefined: None,
            trusted: 0,
            point,
        }
    }
}

/// What the values at a trial point say.
#[derive(Clone, Copy)]
struct Judgement {
    /// The ratio that sets the radius.
    ratio: f64,
    is_acceptable: bool,
    /// Whether the infeasibility is within its cap.
    is_allowed: bool,
}

impl Run {
    /// Tries the step. Returns false if it is too short to change the iterate.
    pub(super) fn try_step(&mut self, problem: &mut dyn Problem, forecast: &Forecast) -> bool {
        self.trial.correction.fill(0.0);
        if !self.place_trial() {
            return false;
        }
        self.iterations += 1;
        self.log.radius = self.local.radius;
        self.log.case = self.local.stepper.case();
        self.log.phase = self.local.phase;
        self.log.verdict = Verdict::Accepted;
        if let Err(error) = self.settle(problem, forecast) {
            (self.log.verdict, self.log.ratio) = (Verdict::Undefined, None);
            self.trial.undefined = Some(error);
            if !self.shun_bounds() {
                self.local.radius = self
                    .radius_rule
                    .after_rejection(self.local.radius, forecast);
            }
        }
        self.is_growing = self.local.radius > self.log.radius;
        true
    }

    /// Accepts or rejects the trial point, and sets the radius.
    fn settle(&mut self, problem: &mut dyn Problem, forecast: &Forecast) -> Evaluated {
        let Judgement {
            ratio,
            is_acceptable,
            ..
        } = self.judge_with_correction(problem, forecast)?;
        self.log.ratio = Some(ratio);
        let old = self.local.radius;
        self.local.radius = if self.is_lost_in_rounding(forecast, ratio) {
            self.stall.idle += 1; // So slight a step may leave the old multipliers the better ones.
            self.trial.row_errors.copy_from_slice(&self.multipliers);
            self.accept(problem, forecast)?;
            self.fitted.copy_from_slice(&self.trial.row_errors);
            self.prefer_fitted();
            self.radius_rule.after_blind_step(old, forecast, ratio)
        } else if is_acceptable {
            self.accept(problem, forecast)?;
            self.radius_rule.after_acceptance(old, forecast, ratio)
        } else {
            self.log.verdict = Verdict::Rejected;
            self.radius_rule.after_rejection(old, forecast)
        };
        Ok(())
    }

    fn judge(
        &mut self,
        problem: &mut dyn Problem,
        forecast: &Forecast,
    ) -> Result<Judgement, EvaluationError> {
        self.local
            .evaluator
            .values(problem, &mut self.trial.point)?;
        let trial = self.standing(&self.trial.point);
        let ratio = self.ratio(trial, forecast);
        let is_allowed = trial.infeasibility
            <= self.merit.cap.max(self.infeasibility) + step_rounding(forecast.length);
        let is_forgiven = ratio > FORGIVABLE
            && !self.multipliers.is_empty()
            && self
                .merit
                .ratio_since_worst(trial, forecast.merit.max(0.0) + forecast.noise)
                >= ACCEPTABLE;
        Ok(Judgement {
            ratio,
            is_acceptable: is_allowed && (ratio >= ACCEPTABLE || is_forgiven),
            is_allowed,
        })
    }

    /// Judges the step, with a second-order correction where that promises to save it. What the
    /// correction would give is estimated first, which needs no evaluation.
    fn judge_with_correction(
        &mut self,
        problem: &mut dyn Problem,
        forecast: &Forecast,
    ) -> Result<Judgement, EvaluationError> {
        let plain = self.judge(problem, forecast)?;
        if (plain.is_acceptable && plain.ratio >= GOOD) || self.local.phase == Phase::Feasibility {
            return Ok(plain);
        }
        let Some(hoped) = self.plan_correction(problem, forecast) else {
            return Ok(plain);
        };
        let hoped = self.ratio(hoped, forecast);
        let is_slight = hoped >= FAIR && norm(&self.trial.correction) <= SLIGHT * forecast.length;
        let is_trusted = plain.is_allowed && self.trial.trusted < MOST_TRUSTED;
        if is_slight && (plain.is_acceptable || is_trusted) {
            self.trial.trusted += usize::from(!plain.is_acceptable);
            return Ok(Judgement {
                ratio: hoped.max(plain.ratio),
                is_acceptable: true,
                ..plain
            });
        }
        if plain.is_acceptable || hoped < PROMISING {
            return Ok(plain);
        }
        self.place_trial();
        self.log.verdict = Verdict::Corrected;
        self.judge(problem, forecast)
    }

    /// Finds the correction that returns the held rows to their linearization. Returns the
    /// standing expected of it, unless it would do little or is longer than the step.
    fn plan_correction(
        &mut self,
        problem: &mut dyn Problem,
        forecast: &Forecast,
    ) -> Option<Standing> {
        let local = &self.local;
        let Trial {
            point,
            correction,
            row_errors,
            ..
        } = &mut self.trial;
        for (row, index) in local.region.rows().enumerate() {
            let actual =
                local.scaling.rows[row] * (point.values[index] - local.point.values[index]);
            row_errors[row] = match local.stepper.sides()[index] {
                Side::Free => 0.0,
                _ => local.stepper.row_changes()[row] - actual,
            };
        }
        let infeasibility = local.infeasibility_after(point, |row| row_errors[row]);
        if infeasibility >= 0.9 * local.infeasibility(point) {
            return None;
        }
        self.local.ask(problem, |stepper, program| {
            stepper.correct(program, row_errors, correction)
        });
        let objective = point.objective + dot(self.local.stepper.row_prices(), row_errors);
        (norm(correction) <= forecast.length).then_some(Standing {
            objective,
            infeasibility,
        })
    }

    /// Whether the step is so slight, and so harmless, that its ratio is only rounding error.
    fn is_lost_in_rounding(&self, forecast: &Forecast, ratio: f64) -> bool {
        let now = self.standing(&self.local.point);
        let typical = match self.local.phase {
            Phase::Optimality => self.first_order.objective_size(&self.local),
            Phase::Feasibility => 0.0,
        };
        let hidden = HIDDEN * now.objective.abs() + HIDDEN_NEAR_ZERO * typical + forecast.noise;
        let rise = self.merit.of(self.standing(&self.trial.point)) - self.merit.of(now);
        let is_garbled =
            forecast.merit <= hidden && !forecast.is_on_ball && !(0.5..1.5).contains(&ratio);
        rise <= hidden && (forecast.merit <= forecast.noise || is_garbled)
    }

    /// Moves to the trial point. If its derivatives are undefined, moves back.
    fn accept(&mut self, problem: &mut dyn Problem, forecast: &Forecast) -> Evaluated {
        let old = self.standing(&self.local.point);
        if self.ratio(self.standing(&self.trial.point), forecast) >= FAIR {
            self.trial.trusted = 0;
        }
        if self.local.phase == Phase::Optimality {
            self.carry_multipliers(forecast);
        }
        self.move_to_trial(problem)?;
        self.local.stepper.remember();
        self.merit.record(old, forecast.merit.max(0.0));
        Ok(())
    }

    fn standing(&self, point: &Point) -> Standing {
        let infeasibility = self.local.infeasibility(point);
        match self.local.phase {
            Phase::Optimality => Standing {
                objective: point.objective,
                infeasibility,
            },
            Phase::Feasibility => Standing {
                objective: 0.5 * infeasibility.powi(2),
                infeasibility: 0.0,
            },
        }
    }

    /// The actual fall in the merit over the predicted one.
    fn ratio(&self, trial: Standing, forecast: &Forecast) -> f64 {
        let actual = self.merit.of(self.standing(&self.local.point)) - self.merit.of(trial);
        (actual + forecast.noise) / (forecast.merit + forecast.noise).max(f64::MIN_POSITIVE)
    }

    /// Puts the trial point at the end of the step and the correction. Returns whether it moved.
    fn place_trial(&mut self) -> bool {
        let local = &self.local;
        let (x, _) = self.trial.point.split();
        for (index, (new, &old)) in x.iter_mut().zip(local.point.x()).enumerate() {
            let step = local.stepper.step()[index] + self.trial.correction[index];
            let (lower, upper) = (local.scaled.lower[index], local.scaled.upper[index]);
            let shunned = self.trial.shunned[index];
            *new = match step {
                _ if step <= lower && !shunned.lower => local.region.lower[index],
                _ if step >= upper && !shunned.upper => local.region.upper[index],
                _ => local.region.project(
                    index,
                    old + step.max(lower).min(upper) * local.scaling.variables[index],
                ),
            };
        }
        x != local.point.x()
    }
}
