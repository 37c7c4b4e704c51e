//! Trying a step: its correction, its acceptance and the next radius.

use std::mem::swap;

use super::evaluator::Evaluated;
use super::merit::Standing;
use super::region::Point;
use super::run::Run;
use super::{Phase, Verdict};
use crate::linalg::{dot, largest, norm};
use crate::problem::Problem;
use crate::tune;

/// The ratios from which a step is accepted, keeps the radius, and widens it.
const ACCEPTABLE: f64 = 1e-4;
const FAIR: f64 = 0.25;
const GOOD: f64 = 0.75;

/// The share of the way to a bound that a step goes once the bound has proved undefined.
const SHORT_OF_BOUND: f64 = 0.99;

/// The largest radius, whose square and products stay far from overflow.
const WIDEST: f64 = 1e30;

/// What the model expects of the step.
#[derive(Clone, Copy)]
pub(super) struct Forecast {
    /// The fall in the objective and in the infeasibility, and in the merit.
    pub(super) fall: Standing,
    pub(super) merit: f64,
    /// The change in the merit that rounding alone can cause.
    pub(super) noise: f64,
    pub(super) length: f64,
}

impl Run {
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

    /// Reads the step's predictions, and fits the penalty to them.
    pub(super) fn forecast(&mut self) -> Forecast {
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
                let counted = if fall.infeasibility > row_rounding {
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
                        + self.merit.penalty * row_rounding,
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
            noise: 10.0 * noise,
            length: norm(stepper.step()),
        }
    }

    /// Along a nearly flat direction the global minimizer goes all the way to the ball, for a gain
    /// that the model's error outweighs. This narrows the ball while little is lost by it.
    pub(super) fn forecast_economically(&mut self, problem: &mut dyn Problem) -> Forecast {
        let mut forecast = self.forecast();
        for _ in 0..tune("econs", 2.0) as usize {
            let (radius, stepper) = (self.local.radius, &self.local.stepper);
            let narrower = (tune("econr", 0.1) * radius).max(2.0 * stepper.normal_length());
            let is_idle = stepper.ball() * radius.powi(2) < tune("econ", 0.01) * forecast.merit;
            if !is_idle
                || forecast.length < 0.9 * radius
                || narrower > 0.5 * radius
                || self.is_growing && tune("econg", 0.0) > 0.0
            {
                break;
            }
            self.local.radius = narrower;
            self.local
                .ask(problem, |stepper, program| stepper.solve(program));
            let shorter = self.forecast();
            if self.merit.of(shorter.fall) < 0.9 * self.merit.of(forecast.fall) {
                self.local.radius = radius;
                self.local
                    .ask(problem, |stepper, program| stepper.solve(program));
                return self.forecast();
            }
            forecast = shorter;
        }
        forecast
    }

    /// The infeasibility that rounding the variables can cause in the rows that count.
    pub(super) fn row_rounding(&self) -> f64 {
        let local = &self.local;
        let rows = local.region.rows().enumerate().filter(|&(_, index)| {
            local.stepper.sides()[index] != super::step::Side::Free
                || local.region.excess(index, local.point.values[index]) != 0.0
        });
        let squares = rows.map(|(row, index)| {
            let terms = local
                .jacobian
                .row(row)
                .map(|(variable, slope)| (slope * local.point.values[variable]).abs());
            (local.scaling.rows[row] * (terms.sum::<f64>() + local.point.values[index].abs()))
                .powi(2)
        });
        f64::EPSILON * squares.sum::<f64>().sqrt()
    }

    /// Puts the trial point at the end of the step and the correction. Returns whether it moved.
    fn place_trial(&mut self) -> bool {
        let local = &self.local;
        let (x, _) = self.trial.split();
        for (index, (new, &old)) in x.iter_mut().zip(local.point.x()).enumerate() {
            let step = local.stepper.step()[index] + self.correction[index];
            *new = match step {
                _ if step <= local.scaled.lower[index] => local.region.lower[index],
                _ if step >= local.scaled.upper[index] => local.region.upper[index],
                _ => local
                    .region
                    .project(index, old + step * local.scaling.variables[index]),
            };
            if self.shuns_bound[index] && local.region.is_on_bound(index, *new) {
                *new = old + SHORT_OF_BOUND * (*new - old);
            }
        }
        x != local.point.x()
    }

    /// After a trial point was undefined, keeps the variables that it took to a bound short of
    /// it. Returns whether there are new ones.
    fn shun_bounds(&mut self) -> bool {
        let mut any = false;
        for (index, (&new, &old)) in self.trial.x().iter().zip(self.local.point.x()).enumerate() {
            if new != old && self.local.region.is_on_bound(index, new) {
                any |= !std::mem::replace(&mut self.shuns_bound[index], true);
            }
        }
        any
    }

    /// The actual fall in the merit over the predicted one.
    fn ratio(&self, trial: Standing, forecast: &Forecast) -> f64 {
        let actual = self.merit.of(self.standing(&self.local.point)) - self.merit.of(trial);
        (actual + forecast.noise) / (forecast.merit + forecast.noise).max(f64::MIN_POSITIVE)
    }

    /// Extends the correction so that the held rows return to their linearization. Returns the
    /// standing expected of that, unless the correction is too long to be trusted.
    fn plan_correction(
        &mut self,
        problem: &mut dyn Problem,
        forecast: &Forecast,
    ) -> Option<Standing> {
        let local = &self.local;
        for (row, index) in local.region.rows().enumerate() {
            let actual =
                local.scaling.rows[row] * (self.trial.values[index] - local.point.values[index]);
            let is_held = local.stepper.sides()[index] != super::step::Side::Free;
            self.row_errors[row] = if is_held {
                local.stepper.row_changes()[row] - actual
            } else {
                0.0
            };
        }
        let infeasibility = local.infeasibility_after(&self.trial, |row| self.row_errors[row]);
        if infeasibility >= 0.9 * local.infeasibility(&self.trial) {
            return None;
        }
        let (errors, extension) = (&self.row_errors, &mut self.extension);
        self.local.ask(problem, |stepper, program| {
            stepper.correct(program, errors, extension)
        });
        let change = match tune("socy", 1.0) > 0.0 {
            true => dot(self.local.stepper.row_prices(), errors),
            false => dot(&self.local.scaled.gradient, extension),
        };
        let objective = self.trial.objective + change;
        (norm(extension) <= tune("soclen", 1.0) * forecast.length).then_some(Standing {
            objective,
            infeasibility,
        })
    }

    /// Evaluates the step, with second-order corrections where they promise to save it. Returns
    /// the ratio that sets the radius, and whether the trial point is acceptable.
    fn judge(
        &mut self,
        problem: &mut dyn Problem,
        forecast: &Forecast,
    ) -> Result<(f64, bool), crate::EvaluationError> {
        let mut corrections = 0;
        let mut last = f64::INFINITY;
        loop {
            self.local.evaluator.values(problem, &mut self.trial)?;
            let trial = self.standing(&self.trial);
            let ratio = self.ratio(trial, forecast);
            let is_capped = trial.infeasibility > self.merit.cap.max(self.infeasibility);
            let is_acceptable = !is_capped
                && ratio
                    > -tune(
                        if self.row_errors.is_empty() {
                            "nmfree"
                        } else {
                            "nmfloor"
                        },
                        1e300,
                    )
                && ratio.max(
                    self.merit
                        .ratio_since_worst(trial, forecast.merit.max(0.0) + forecast.noise),
                ) >= ACCEPTABLE;
            if (is_acceptable && ratio >= GOOD) || self.local.phase == Phase::Feasibility {
                return Ok((ratio, is_acceptable));
            }
            let hoped = self
                .plan_correction(problem, forecast)
                .map_or(f64::NEG_INFINITY, |hoped| self.ratio(hoped, forecast));
            let share = norm(&self.extension) / forecast.length;
            crate::trace!(
                "    ratio {ratio:.2e} hoped {hoped:.2e} share {share:.2e} h {:.2e}",
                trial.infeasibility
            );
            let is_slight = share <= tune("slight", 0.1) && hoped >= FAIR;
            if is_acceptable {
                return Ok((if is_slight { hoped.max(ratio) } else { ratio }, true));
            }
            if is_slight && !is_capped && self.trusted < tune("trust", 2.0) as usize {
                self.trusted += 1;
                return Ok((hoped, true));
            }
            if hoped < tune("hoped", 0.1)
                || corrections >= tune("socs", 1.0) as usize
                || trial.infeasibility > 0.5 * last
            {
                return Ok((if is_capped { ratio.min(0.0) } else { ratio }, false));
            }
            (corrections, last) = (corrections + 1, trial.infeasibility);
            self.correction
                .iter_mut()
                .zip(&self.extension)
                .for_each(|(sum, more)| *sum += more);
            self.place_trial();
            self.log.verdict = Verdict::Corrected;
        }
    }

    /// Whether the step is so short, and so harmless, that only rounding can have spoilt its ratio.
    fn is_lost_in_rounding(&self, forecast: &Forecast) -> bool {
        let now = self.standing(&self.local.point);
        let floor = match self.local.phase {
            Phase::Optimality => self.first_order.objective_size(&self.local),
            Phase::Feasibility => 0.0,
        };
        let rise = self.merit.of(self.standing(&self.trial)) - self.merit.of(now);
        let unseen = tune("blind", 1e-11) * now.objective.abs()
            + tune("blindf", 1e-14) * floor
            + forecast.noise;
        forecast.merit <= unseen
            && rise <= unseen
            && (forecast.length < 0.9 * self.local.radius || forecast.merit <= forecast.noise)
    }

    /// Tries the step. Returns false if it is too short to change the iterate.
    pub(super) fn try_step(&mut self, problem: &mut dyn Problem, forecast: &Forecast) -> bool {
        self.correction.fill(0.0);
        if !self.place_trial() {
            return false;
        }
        self.iterations += 1;
        self.log.radius = self.local.radius;
        self.log.case = self.local.stepper.case();
        self.log.phase = self.local.phase;
        self.log.verdict = Verdict::Accepted;
        self.is_growing = false;
        let outcome = self
            .judge(problem, forecast)
            .and_then(|(ratio, is_acceptable)| {
                self.log.ratio = Some(ratio);
                let is_blind = self.is_lost_in_rounding(forecast);
                let is_blind =
                    is_blind && (forecast.merit <= forecast.noise || !(0.5..1.5).contains(&ratio));
                self.idle += usize::from(is_blind);
                if is_acceptable || is_blind {
                    self.accept(problem, forecast)?;
                } else {
                    self.log.verdict = Verdict::Rejected;
                }
                if !is_blind || (forecast.length >= 0.9 * self.local.radius && ratio >= 0.99) {
                    self.resize(ratio, forecast);
                } else if forecast.length >= 0.9 * self.local.radius {
                    self.local.radius *= 0.1;
                }
                Ok(())
            });
        if let Err(error) = outcome {
            (self.log.verdict, self.log.ratio) = (Verdict::Undefined, None);
            self.undefined = Some(error);
            if !self.shun_bounds() {
                self.local.radius = tune("undef", 0.25) * forecast.length.min(self.local.radius);
            }
        }
        true
    }

    fn resize(&mut self, ratio: f64, forecast: &Forecast) {
        let (radius, length) = (self.local.radius, forecast.length.min(self.local.radius));
        let is_rejected = self.log.verdict == Verdict::Rejected;
        self.local.radius = if is_rejected {
            // The model's error grows with the cube of the step and its gain about linearly.
            length
                * (tune("aim", 0.5) / (1.0 - ratio))
                    .sqrt()
                    .max(tune("shrinkmin", 0.3))
                    .min(tune("shrinkmax", 0.3))
        } else if ratio < FAIR {
            tune("poor", 0.5) * length
        } else if ratio < GOOD {
            radius
        } else {
            let growth = (tune("gaim", 0.15) / (1.0 - ratio).abs())
                .sqrt()
                .clamp(tune("growmin", 2.0), tune("growmax", 100.0));
            self.is_growing = growth * length > radius;
            radius.max(growth * length).min(WIDEST)
        };
    }

    /// Moves to the trial point. If its derivatives are undefined, moves back.
    fn accept(&mut self, problem: &mut dyn Problem, forecast: &Forecast) -> Evaluated {
        let old = self.standing(&self.local.point);
        if self.ratio(self.standing(&self.trial), forecast) >= FAIR {
            self.trusted = 0;
        }
        if self.local.phase == Phase::Optimality {
            let is_newton = forecast.length < 0.99 * self.local.radius
                && self.local.stepper.normal_length() < 0.79 * self.local.radius;
            let mode = tune("ymode", 0.0);
            if mode == 1.0 || (mode == 0.0 && is_newton) {
                self.multipliers
                    .copy_from_slice(self.local.stepper.row_prices());
                self.local.unscale_multipliers(&mut self.multipliers);
                let size = |prices: &[f64]| largest(prices);
                if size(&self.multipliers) > tune("ycap", 1e300) * size(&self.fitted) {
                    self.multipliers.copy_from_slice(&self.fitted);
                }
            } else {
                self.multipliers.copy_from_slice(&self.fitted);
            }
        }
        self.move_to_trial(problem)?;
        self.local.stepper.remember();
        self.merit.record(old, forecast.merit.max(0.0));
        Ok(())
    }

    /// Makes the trial point the iterate, unless its derivatives are undefined.
    pub(super) fn move_to_trial(&mut self, problem: &mut dyn Problem) -> Evaluated {
        swap(&mut self.local.point, &mut self.trial);
        self.local.weigh(&self.multipliers);
        let moved = self
            .local
            .differentiate_after(problem, &self.trial)
            .and_then(|()| {
                self.damp_multipliers();
                self.arrive(problem)
            });
        if moved.is_err() {
            self.step_back(problem);
        }
        moved
    }

    /// Returns to the former iterate, which is in `trial`.
    pub(super) fn step_back(&mut self, problem: &mut dyn Problem) {
        swap(&mut self.local.point, &mut self.trial);
        self.local.failure = self
            .local
            .differentiate(problem)
            .and_then(|()| self.arrive(problem))
            .err();
    }
}
