//! Judging a trial point, with a second-order correction where that helps.

use super::merit::{Merit, Standing};
use super::model::LocalModel;
use super::prediction::{Prediction, standing};
use super::radius::FAIR;
use crate::linalg::{Buffer, buffer, dot, norm};
use crate::problem::{EvaluationError, Problem};
use crate::sqp::iterate::{Iterate, Point, ROUNDINGS, ROUNDOFF, State};
use crate::sqp::qp::Side;
use crate::sqp::{Phase, Verdict};

/// Cancellation within the objective may hide this share of the tolerance.
const HIDDEN_ROUNDING: f64 = 1e-2;

/// The most of its size that the objective may rise by in a step that its gradient calls for.
const HARMLESS_RISE: f64 = 1e-9;

/// What the values at a trial point say.
#[derive(Clone, Copy)]
pub(crate) struct Judgement {
    pub(crate) verdict: Verdict,
    /// The actual fall in the merit over the predicted one.
    pub(crate) ratio: f64,
    /// Whether the step is so slight, and so harmless, that its ratio is only rounding error.
    pub(crate) is_lost_in_rounding: bool,
    pub(crate) has_merit_risen: bool,
}

pub(crate) struct Trial {
    point: Point,
    uncorrected: Point,
    /// The second-order correction of the step, and the errors in the rows that it repairs.
    correction: Buffer<f64>,
    row_errors: Buffer<f64>,
    /// The points that the last step has tried.
    count: usize,
    /// Whether the gradient is the user's own code, which may well be differences with a bias.
    pub(super) trusts_gradient: bool,
}

impl Trial {
    pub(crate) fn new(point: Point) -> Self {
        Self {
            correction: buffer![0.0; point.x().len()],
            row_errors: buffer![0.0; point.constraints().len()],
            count: 0,
            trusts_gradient: false,
            uncorrected: point.clone(),
            point,
        }
    }

    pub(crate) fn point(&self) -> &Point {
        &self.point
    }

    /// The points that the last step has tried.
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn count_another(&mut self) {
        self.count += 1;
    }

    /// Takes an evaluated point in place of the end of the step.
    pub(super) fn take(&mut self, point: &Point) {
        self.point.copy_from(point);
    }

    /// Puts the trial point at the end of the step. Returns whether that differs from the iterate.
    pub(crate) fn place(&mut self, iterate: &Iterate, model: &LocalModel) -> bool {
        self.correction.fill(0.0);
        self.count = 1;
        model.place(iterate, &self.correction, &mut self.point)
    }

    /// Judges the step. If it fails or is held back, and a second-order correction promises to mend that, judges the
    /// corrected step instead. That promise is estimated without an evaluation.
    pub(crate) fn judge(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        model: &mut LocalModel,
        merit: &Merit,
        prediction: &Prediction,
    ) -> Result<Judgement, EvaluationError> {
        state.iterate.evaluate(problem, &mut self.point)?;
        self.trusts_gradient =
            !model.is_exact() && problem.formulas().is_none() && problem.differencers().is_empty();
        let plain = self.weigh(state, model, merit, prediction);
        // The merit charges a step for leaving curved rows, to second order, though the model has
        // priced that in already. Uncorrected, the ratio stays middling at any radius (Maratos).
        let is_rejected = plain.verdict == Verdict::Rejected;
        let is_held_back =
            prediction.is_on_ball && plain.ratio < 1.0 - FAIR && !plain.is_lost_in_rounding;
        let wanted = if is_rejected { FAIR } else { 1.0 - FAIR };
        if (is_rejected || is_held_back)
            && model.phase() == Phase::Optimality
            && let Some(hoped) =
                self.plan_correction(problem, &mut state.iterate, model, prediction)
            && prediction.ratio(merit, hoped) >= wanted
        {
            self.count += 1;
            self.uncorrected.copy_from(&self.point);
            model.place(&state.iterate, &self.correction, &mut self.point);
            let evaluated = state.iterate.evaluate(problem, &mut self.point);
            let mut corrected = self.weigh(state, model, merit, prediction);
            if !is_rejected && (evaluated.is_err() || corrected.ratio < plain.ratio) {
                self.point.copy_from(&self.uncorrected);
                return Ok(plain);
            }
            if corrected.verdict == Verdict::Accepted {
                corrected.verdict = Verdict::Corrected;
            }
            return evaluated.map(|()| corrected);
        }
        Ok(plain)
    }

    fn weigh(
        &self,
        state: &State,
        model: &LocalModel,
        merit: &Merit,
        prediction: &Prediction,
    ) -> Judgement {
        let trial = standing(&state.iterate, model, &self.point);
        let (ratio, rise) = (
            prediction.ratio(merit, trial),
            merit.of(trial) - merit.of(prediction.start),
        );
        let cap = merit.cap().max(model.infeasibility()) + ROUNDOFF * prediction.length;
        // Comparing with earlier iterates serves curved constraints. Without constraints it costs
        // more evaluations than it saves.
        let promised = prediction.merit.max(0.0) + prediction.noise;
        // So it does where a step down and up again costs two sets of differences.
        let is_cheap = state.iterate.evaluator().points_of_step() == 1;
        let is_forgiven = is_cheap
            && !self.row_errors.is_empty()
            && merit.ratio_since_worst(trial, promised) > 0.0;
        let is_lost_in_rounding =
            is_lost_in_rounding(state, model, prediction, rise, ratio, self.trusts_gradient);
        let is_taken =
            is_lost_in_rounding || (trial.infeasibility <= cap && (ratio > 0.0 || is_forgiven));
        Judgement {
            verdict: if is_taken {
                Verdict::Accepted
            } else {
                Verdict::Rejected
            },
            ratio,
            is_lost_in_rounding,
            has_merit_risen: is_taken && rise > 0.0,
        }
    }

    /// Finds the correction that returns the held rows to their linearization. Returns the
    /// standing expected of it, unless it would not help or is longer than the step.
    fn plan_correction(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        model: &mut LocalModel,
        prediction: &Prediction,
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
            row_errors[row] = match model.qp().sides()[index] {
                Side::Free => 0.0,
                _ => model.qp().row_changes()[row] - actual,
            };
        }
        let infeasibility = model.infeasibility_after(iterate, point, |row| row_errors[row]);
        if infeasibility >= model.infeasibility_at(iterate, point) {
            return None;
        }
        model.ask(problem, iterate, |qp, program| {
            qp.correct(program, row_errors, correction)
        });
        let objective = point.objective + dot(model.qp().row_multipliers(), row_errors);
        (norm(correction) <= prediction.length).then_some(Standing {
            objective,
            infeasibility,
        })
    }
}

/// Cancellation within the objective may hide more than its derivatives tell of, so a Newton step
/// that gains next to nothing also counts if its ratio makes no sense.
fn is_lost_in_rounding(
    state: &State,
    model: &LocalModel,
    prediction: &Prediction,
    rise: f64,
    ratio: f64,
    trusts_gradient: bool,
) -> bool {
    let typical = match model.phase() {
        Phase::Optimality if !model.is_fit() => state.iterate.objective_size(),
        _ => 0.0,
    };
    // A biased gradient vanishes a little off the minimum, so the last steps are judged by the
    // gradient alone, as under Hager and Zhang's approximate Wolfe conditions.
    let bias = state.tolerance().min(HARMLESS_RISE);
    let hidden = HIDDEN_ROUNDING * state.tolerance() * prediction.start.objective.abs()
        + (ROUNDINGS * f64::EPSILON).max(f64::from(trusts_gradient) * bias) * typical
        + prediction.noise;
    let is_garbled = prediction.merit <= hidden
        && !prediction.is_on_ball
        && !(FAIR..=2.0 - FAIR).contains(&ratio);
    rise <= hidden && (prediction.merit <= prediction.noise || is_garbled)
}
