//! Judging a trial point, with a second-order correction where that helps.

use super::forecast::{Forecast, standing, step_rounding};
use super::merit::{Merit, Standing};
use super::radius::{FAIR, GOOD};
use crate::linalg::{dot, norm};
use crate::problem::{EvaluationError, Problem};
use crate::sqp::model::Model;
use crate::sqp::state::{Iterate, Point};
use crate::sqp::step::Side;
use crate::sqp::{Phase, Verdict};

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

/// What the values at a trial point say.
#[derive(Clone, Copy)]
pub(crate) struct Judgement {
    pub(crate) verdict: Verdict,
    /// The ratio that sets the radius.
    pub(crate) ratio: f64,
    /// Whether the step is so slight, and so harmless, that its ratio is only rounding error.
    pub(crate) is_lost_in_rounding: bool,
}

#[derive(Clone, Copy)]
struct Test {
    ratio: f64,
    is_acceptable: bool,
    /// Whether the infeasibility is within its cap.
    is_allowed: bool,
}

pub(crate) struct Trial {
    point: Point,
    /// The second-order correction of the step, and the errors in the rows that it repairs.
    correction: Vec<f64>,
    row_errors: Vec<f64>,
    /// The steps accepted on the promise of a correction since the merit last fell.
    trusted: usize,
}

impl Trial {
    pub(crate) fn new(point: Point) -> Self {
        Self {
            correction: vec![0.0; point.x().len()],
            row_errors: vec![0.0; point.constraints().len()],
            trusted: 0,
            point,
        }
    }

    pub(crate) fn point(&self) -> &Point {
        &self.point
    }

    /// Puts the trial point at the end of the step. Returns whether that differs from the iterate.
    pub(crate) fn place(&mut self, iterate: &Iterate, model: &Model) -> bool {
        self.correction.fill(0.0);
        model.place(iterate, &self.correction, &mut self.point)
    }

    /// Judges the step, with a second-order correction where that promises to save it. What the
    /// correction would give is estimated first, which needs no evaluation.
    pub(crate) fn judge(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        model: &mut Model,
        merit: &Merit,
        forecast: &Forecast,
    ) -> Result<Judgement, EvaluationError> {
        let mut test = self.test(problem, iterate, model, merit, forecast)?;
        let mut verdict = Verdict::Accepted;
        if !(test.is_acceptable && test.ratio >= GOOD)
            && model.phase() == Phase::Optimality
            && let Some(hoped) = self.plan_correction(problem, iterate, model, forecast)
        {
            let hoped = forecast.ratio(merit, hoped);
            let is_slight = hoped >= FAIR && norm(&self.correction) <= SLIGHT * forecast.length;
            let is_trusted = test.is_allowed && self.trusted < MOST_TRUSTED;
            if is_slight && (test.is_acceptable || is_trusted) {
                self.trusted += usize::from(!test.is_acceptable);
                (test.ratio, test.is_acceptable) = (hoped.max(test.ratio), true);
            } else if !(test.is_acceptable || hoped < PROMISING) {
                model.place(iterate, &self.correction, &mut self.point);
                verdict = Verdict::Corrected;
                test = self.test(problem, iterate, model, merit, forecast)?;
            }
        }
        let reached = standing(iterate, model, &self.point);
        let rise = merit.of(reached) - merit.of(forecast.start);
        let is_lost_in_rounding = is_lost_in_rounding(iterate, model, forecast, rise, test.ratio);
        if !(test.is_acceptable || is_lost_in_rounding) {
            verdict = Verdict::Rejected;
        } else if forecast.ratio(merit, reached) >= FAIR {
            self.trusted = 0;
        }
        Ok(Judgement {
            verdict,
            ratio: test.ratio,
            is_lost_in_rounding,
        })
    }

    fn test(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        model: &Model,
        merit: &Merit,
        forecast: &Forecast,
    ) -> Result<Test, EvaluationError> {
        iterate.evaluate(problem, &mut self.point)?;
        let trial = standing(iterate, model, &self.point);
        let ratio = forecast.ratio(merit, trial);
        let is_allowed = trial.infeasibility
            <= merit.cap().max(model.infeasibility()) + step_rounding(forecast.length);
        let is_forgiven = ratio > FORGIVABLE
            && !self.row_errors.is_empty()
            && merit.ratio_since_worst(trial, forecast.merit.max(0.0) + forecast.noise)
                >= ACCEPTABLE;
        Ok(Test {
            ratio,
            is_acceptable: is_allowed && (ratio >= ACCEPTABLE || is_forgiven),
            is_allowed,
        })
    }

    /// Finds the correction that returns the held rows to their linearization. Returns the
    /// standing expected of it, unless it would do little or is longer than the step.
    fn plan_correction(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        model: &mut Model,
        forecast: &Forecast,
    ) -> Option<Standing> {
        let Self {
            point,
            correction,
            row_errors,
            ..
        } = self;
        for (row, index) in iterate.region().rows().enumerate() {
            let actual =
                model.scaling().rows()[row] * (point.values[index] - iterate.point().values[index]);
            row_errors[row] = match model.stepper().sides()[index] {
                Side::Free => 0.0,
                _ => model.stepper().row_changes()[row] - actual,
            };
        }
        let infeasibility = model.infeasibility_after(iterate, point, |row| row_errors[row]);
        if infeasibility >= 0.9 * model.infeasibility_at(iterate, point) {
            return None;
        }
        model.ask(problem, iterate, |stepper, program| {
            stepper.correct(program, row_errors, correction)
        });
        let objective = point.objective + dot(model.stepper().row_prices(), row_errors);
        (norm(correction) <= forecast.length).then_some(Standing {
            objective,
            infeasibility,
        })
    }
}

fn is_lost_in_rounding(
    iterate: &Iterate,
    model: &Model,
    forecast: &Forecast,
    rise: f64,
    ratio: f64,
) -> bool {
    let typical = match model.phase() {
        Phase::Optimality => iterate.objective_size(),
        Phase::Feasibility => 0.0,
    };
    let hidden =
        HIDDEN * forecast.start.objective.abs() + HIDDEN_NEAR_ZERO * typical + forecast.noise;
    let is_garbled =
        forecast.merit <= hidden && !forecast.is_on_ball && !(0.5..1.5).contains(&ratio);
    rise <= hidden && (forecast.merit <= forecast.noise || is_garbled)
}
