//! What the model expects of a step.

use super::Phase;
use super::merit::Standing;
use super::run::Run;
use super::step::Side;
use crate::linalg::{dot, norm};
use crate::problem::Problem;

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
pub(super) struct Forecast {
    /// The fall in the objective and in the infeasibility, and in the merit.
    pub(super) fall: Standing,
    pub(super) merit: f64,
    /// The change in the merit that rounding alone can cause.
    pub(super) noise: f64,
    pub(super) length: f64,
    pub(super) is_on_ball: bool,
    /// Whether the ball was narrowed for this step.
    pub(super) is_narrowed: bool,
}

/// The infeasibility that rounding errors in a step of this length can cause.
pub(super) fn step_rounding(length: f64) -> f64 {
    1e3 * f64::EPSILON * length
}

impl Run {
    /// Reads the step's predictions, and fits the penalty to them.
    fn forecast(&mut self) -> Forecast {
        let (local, stepper) = (&self.local, &self.local.stepper);
        let x = local.point.x();
        let row_rounding = self.row_rounding();
        let (fall, noise) = match local.phase {
            Phase::Optimality => {
                let left =
                    local.infeasibility_after(&local.point, |row| stepper.row_changes()[row]);
                let fall = Standing {
                    objective: -stepper.value(),
                    infeasibility: (self.infeasibility - left).max(0.0),
                };
                let prices = self
                    .fitted
                    .iter()
                    .zip(&local.scaling.rows)
                    .map(|(price, factor)| (price / factor).powi(2));
                let counted = if fall.infeasibility > row_rounding
                    && self.violation > self.options.tolerance
                {
                    fall
                } else {
                    Standing::default()
                };
                self.merit.adapt(counted, prices.sum::<f64>().sqrt());
                let terms: f64 = local
                    .gradient
                    .iter()
                    .zip(x)
                    .map(|(slope, value)| (slope * value).abs())
                    .sum();
                (
                    fall,
                    f64::EPSILON * (local.point.objective.abs() + terms)
                        + self.merit.penalty * (row_rounding + self.harmless_rise(left)),
                )
            }
            Phase::Feasibility => {
                let objective = 0.5 * self.infeasibility.powi(2) - stepper.value();
                (
                    Standing {
                        objective,
                        infeasibility: 0.0,
                    },
                    self.infeasibility * (row_rounding + f64::EPSILON * self.infeasibility),
                )
            }
        };
        Forecast {
            fall,
            merit: self.merit.of(fall),
            noise: ROUNDINGS * noise,
            length: norm(stepper.step()),
            is_on_ball: norm(stepper.step()) >= ON_BALL * local.radius,
            is_narrowed: false,
        }
    }

    /// Along a nearly flat direction the global minimizer goes all the way to the ball, for a gain
    /// that the model's error outweighs. This narrows the ball while little is lost by it.
    pub(super) fn forecast_economically(&mut self, problem: &mut dyn Problem) -> Forecast {
        let mut forecast = self.forecast();
        for _ in 0..NARROWINGS {
            let (radius, stepper) = (self.local.radius, &self.local.stepper);
            let narrower = (NARROWING * radius).max(2.0 * stepper.normal_length());
            let own_gain = self.own_gain(&forecast);
            let is_idle =
                own_gain.is_none_or(|gain| stepper.ball() * radius.powi(2) < IDLE_BALL * gain);
            if !(is_idle && forecast.is_on_ball && narrower <= 0.5 * radius) {
                break;
            }
            self.local.radius = narrower;
            self.local
                .ask(problem, |stepper, program| stepper.solve(program));
            let shorter = self.forecast();
            let loses_own =
                own_gain.is_some_and(|gain| self.own_gain(&shorter).unwrap_or(0.0) < KEPT * gain);
            if loses_own || self.merit.of(shorter.fall) < KEPT * self.merit.of(forecast.fall) {
                self.local.radius = radius;
                self.local
                    .ask(problem, |stepper, program| stepper.solve(program));
                return self.forecast();
            }
            forecast = Forecast {
                is_narrowed: true,
                ..shorter
            };
        }
        forecast
    }

    /// The step's gain apart from what meeting the constraints costs. `None` if it is nothing
    /// beside that cost.
    fn own_gain(&self, forecast: &Forecast) -> Option<f64> {
        let stepper = &self.local.stepper;
        let cost = match self.local.phase {
            Phase::Optimality => dot(stepper.row_prices(), stepper.row_changes()),
            Phase::Feasibility => 0.0,
        };
        Some(forecast.fall.objective + cost).filter(|gain| gain.abs() >= IDLE_BALL * cost.abs())
    }

    /// The part of a predicted infeasibility that the step was allowed, or that is its own
    /// rounding.
    fn harmless_rise(&self, predicted: f64) -> f64 {
        let local = &self.local;
        let leeway = local.negligible_violation * norm(&local.scaled.norms[local.region.rows()]);
        (predicted - self.infeasibility)
            .max(0.0)
            .min(leeway + step_rounding(norm(local.stepper.step())))
    }

    /// The infeasibility that rounding the variables can cause in the rows that count.
    pub(super) fn row_rounding(&self) -> f64 {
        let local = &self.local;
        let rows = local.region.rows().enumerate().filter(|&(_, index)| {
            local.stepper.sides()[index] != Side::Free
                || local.region.excess(index, local.point.values[index]) != 0.0
        });
        let squares = rows.map(|(row, _)| (local.scaling.rows[row] * local.rounding(row)).powi(2));
        squares.sum::<f64>().sqrt()
    }
}
