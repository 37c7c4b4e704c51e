//! What the model expects of a step.

use super::merit::{Merit, Standing};
use crate::linalg::{dot, norm};
use crate::problem::Problem;
use crate::sqp::Phase;
use crate::sqp::model::Model;
use crate::sqp::state::{Iterate, Point, State};

/// The roundings that are allowed for in each value.
const ROUNDINGS: f64 = 10.0;

/// A step is on the ball from this share of the radius. The predictor meets it only roughly.
const ON_BALL: f64 = 0.9;

/// The ball is idle if it holds back less than this share of the gain, or the way to it gains no
/// more.
const IDLE_BALL: f64 = 0.01;

/// An idle ball is narrowed by this factor, this often, while this share of the gain remains.
const NARROWING: f64 = 0.1;
const NARROWINGS: usize = 2;
const KEPT: f64 = 0.9;

#[derive(Clone, Copy)]
pub(crate) struct Forecast {
    /// Where the iterate stands.
    pub(crate) start: Standing,
    /// The fall in the objective and in the infeasibility, and in the merit.
    pub(crate) fall: Standing,
    pub(crate) merit: f64,
    /// The change in the merit that rounding alone can cause.
    pub(crate) noise: f64,
    pub(crate) length: f64,
    pub(crate) is_on_ball: bool,
    /// Whether the ball was narrowed for this step.
    pub(crate) is_narrowed: bool,
}

/// The infeasibility that rounding errors in a step of this length can cause.
pub(crate) fn step_rounding(length: f64) -> f64 {
    1e3 * f64::EPSILON * length
}

impl Forecast {
    /// The actual fall in the merit over the predicted one.
    pub(super) fn ratio(&self, merit: &Merit, trial: Standing) -> f64 {
        let actual = merit.of(self.start) - merit.of(trial);
        (actual + self.noise) / (self.merit + self.noise).max(f64::MIN_POSITIVE)
    }
}

/// The objective and the infeasibility of a point, as the phase sees them.
pub(super) fn standing(iterate: &Iterate, model: &Model, point: &Point) -> Standing {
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

/// Reads the step's predictions, and fits the penalty to them and to `price`, the length of the
/// multipliers.
fn read(state: &State, model: &Model, merit: &mut Merit, price: f64) -> Forecast {
    let (iterate, stepper) = (&state.iterate, model.stepper());
    let (point, infeasibility) = (iterate.point(), model.infeasibility());
    let row_rounding = model.row_rounding(iterate);
    let (fall, noise) = match model.phase() {
        Phase::Optimality => {
            let left = model.infeasibility_after(iterate, point, |row| stepper.row_changes()[row]);
            let fall = Standing {
                objective: -stepper.value(),
                infeasibility: (infeasibility - left).max(0.0),
            };
            let counts =
                fall.infeasibility > row_rounding && iterate.violation() > state.tolerance();
            merit.adapt(if counts { fall } else { Standing::default() }, price);
            let terms = iterate.gradient().iter().zip(point.x());
            let terms: f64 = terms.map(|(slope, value)| (slope * value).abs()).sum();
            let rows = row_rounding + harmless_rise(iterate, model, left);
            (
                fall,
                f64::EPSILON * (point.objective.abs() + terms) + merit.penalty() * rows,
            )
        }
        Phase::Feasibility => {
            let objective = 0.5 * infeasibility.powi(2) - stepper.value();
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
    let length = norm(stepper.step());
    Forecast {
        start: standing(iterate, model, point),
        fall,
        merit: merit.of(fall),
        noise: ROUNDINGS * noise,
        length,
        is_on_ball: length >= ON_BALL * model.radius(),
        is_narrowed: false,
    }
}

/// Along a nearly flat direction the global minimizer goes all the way to the ball, for a gain
/// that the model's error outweighs. This narrows the ball while little is lost by it.
pub(crate) fn forecast_economically(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut Model,
    merit: &mut Merit,
    price: f64,
) -> Forecast {
    let mut forecast = read(state, model, merit, price);
    for _ in 0..NARROWINGS {
        let (radius, stepper) = (model.radius(), model.stepper());
        let narrower = (NARROWING * radius).max(2.0 * stepper.normal_length());
        let gain = own_gain(model, &forecast);
        let is_idle = gain.is_none_or(|gain| stepper.ball() * radius.powi(2) < IDLE_BALL * gain);
        if !(is_idle && forecast.is_on_ball && narrower <= 0.5 * radius) {
            break;
        }
        model.set_radius(narrower);
        model.solve(problem, &mut state.iterate);
        let shorter = read(state, model, merit, price);
        let loses_own =
            gain.is_some_and(|gain| own_gain(model, &shorter).unwrap_or(0.0) < KEPT * gain);
        if loses_own || merit.of(shorter.fall) < KEPT * merit.of(forecast.fall) {
            model.set_radius(radius);
            model.solve(problem, &mut state.iterate);
            return read(state, model, merit, price);
        }
        forecast = Forecast {
            is_narrowed: true,
            ..shorter
        };
    }
    forecast
}

/// The step's gain apart from what meeting the constraints costs. `None` if it is nothing beside
/// that cost.
fn own_gain(model: &Model, forecast: &Forecast) -> Option<f64> {
    let cost = match model.phase() {
        Phase::Optimality => dot(model.stepper().row_prices(), model.stepper().row_changes()),
        Phase::Feasibility => 0.0,
    };
    Some(forecast.fall.objective + cost).filter(|gain| gain.abs() >= IDLE_BALL * cost.abs())
}

/// The part of a predicted infeasibility that the step was allowed, or that is its own rounding.
fn harmless_rise(iterate: &Iterate, model: &Model, predicted: f64) -> f64 {
    let scaled = model.scaled();
    let leeway = scaled.negligible_violation * norm(&scaled.norms[iterate.region().rows()]);
    (predicted - model.infeasibility())
        .max(0.0)
        .min(leeway + step_rounding(norm(model.stepper().step())))
}
