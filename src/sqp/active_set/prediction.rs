//! What the model expects of a step.

use super::merit::{Merit, Standing};
use super::model::LocalModel;
use crate::linalg::norm;
use crate::sqp::Phase;
use crate::sqp::iterate::{Iterate, Point, ROUNDINGS, ROUNDOFF, State};

/// A step is on the ball within this share of the radius.
const BALL_MARGIN: f64 = 1e-2;

pub(crate) fn is_on_ball(model: &LocalModel) -> bool {
    norm(model.qp().step()) >= (1.0 - BALL_MARGIN) * model.radius()
}

#[derive(Clone, Copy)]
pub(crate) struct Prediction {
    /// Where the iterate stands.
    pub(crate) start: Standing,
    /// The fall in the objective and in the infeasibility, and in the merit.
    pub(crate) fall: Standing,
    pub(crate) merit: f64,
    /// The change in the merit that rounding alone can cause.
    pub(crate) noise: f64,
    pub(crate) length: f64,
    pub(crate) is_on_ball: bool,
}

impl Prediction {
    /// Reads the step's predictions, and fits the penalty to them and to `multiplier`, the length of the
    /// multipliers.
    pub(crate) fn new(
        state: &State,
        model: &LocalModel,
        merit: &mut Merit,
        multiplier: f64,
    ) -> Prediction {
        let (iterate, qp) = (&state.iterate, model.qp());
        let (point, infeasibility) = (iterate.point(), model.infeasibility());
        let row_rounding = model.row_rounding(iterate);
        let (fall, noise) = match model.phase() {
            Phase::Optimality => {
                let left = model.infeasibility_after(iterate, point, |row| qp.row_changes()[row]);
                let fall = Standing {
                    objective: -qp.value(),
                    infeasibility: (infeasibility - left).max(0.0),
                };
                // A violation within the tolerance still matters where its multiplier is large.
                let matters = iterate.violation() > state.tolerance()
                    || iterate.owed() > state.tolerance() * iterate.objective_size();
                let counts = fall.infeasibility > row_rounding && matters;
                merit.adapt(if counts { fall } else { Standing::default() }, multiplier);
                // The step's own rounding may raise the predicted infeasibility.
                let rise = (left - infeasibility)
                    .max(0.0)
                    .min(ROUNDOFF * norm(qp.step()));
                let rows = row_rounding + rise;
                (fall, iterate.objective_rounding() + merit.penalty() * rows)
            }
            Phase::Feasibility => {
                let objective = 0.5 * infeasibility.powi(2) - qp.value();
                let noise = infeasibility * (row_rounding + f64::EPSILON * infeasibility);
                (
                    Standing {
                        objective,
                        infeasibility: 0.0,
                    },
                    noise,
                )
            }
        };
        let length = norm(qp.step());
        Prediction {
            start: standing(iterate, model, point),
            fall,
            merit: merit.of(fall),
            noise: ROUNDINGS * noise,
            length,
            is_on_ball: is_on_ball(model),
        }
    }

    /// The actual fall in the merit over the predicted one.
    pub(super) fn ratio(&self, merit: &Merit, trial: Standing) -> f64 {
        let actual = merit.of(self.start) - merit.of(trial);
        (actual + self.noise) / (self.merit + self.noise).max(f64::MIN_POSITIVE)
    }
}

/// The objective and the infeasibility of a point, as the phase sees them.
pub(super) fn standing(iterate: &Iterate, model: &LocalModel, point: &Point) -> Standing {
    let infeasibility = model.infeasibility_at(iterate, point);
    match model.phase() {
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
