//! The choice of multipliers, which weigh the constraints in the Hessian.

use super::forecast::Forecast;
use super::run::Run;
use crate::linalg::scale;
use crate::problem::Problem;

/// The most by which `Jᵀy` may exceed the gradient that it is to balance.
const MOST_EXCESS: f64 = 100.0;

/// The share by which multipliers may change before the Hessian is out of date.
const SAME: f64 = 1e-6;

impl Run {
    /// Takes the multipliers for the end of the step: the program's own after a Newton step, and
    /// otherwise the least-squares ones, which the ball does not distort.
    pub(super) fn carry_multipliers(&mut self, forecast: &Forecast) {
        if forecast.is_on_ball || self.local.stepper.is_normal_step_cut_short() {
            self.multipliers.copy_from_slice(&self.fitted);
        } else {
            self.multipliers
                .copy_from_slice(self.local.stepper.row_prices());
            self.local.unscale_multipliers(&mut self.multipliers);
        }
    }

    /// Shrinks the multipliers if they far outweigh the gradient. Large ones
    /// would otherwise feed on the curvature that they put into the Hessian.
    pub(super) fn damp_multipliers(&mut self) {
        let (local, image) = (&self.local, &mut self.trial.scratch);
        image.fill(0.0);
        local.jacobian.add_rows(image, 1.0, &self.multipliers);
        let free = (0..image.len()).filter(|&index| !local.stepper.sides()[index].is_held());
        let size = |vector: &[f64]| {
            free.clone()
                .map(|index| vector[index].abs() * local.scaling.variables[index])
                .fold(0.0, f64::max)
        };
        let share = MOST_EXCESS * size(&local.gradient) / size(image);
        if share < 1.0 {
            scale(&mut self.multipliers, share);
        }
    }

    /// Takes the step's multipliers if they fit the iterate better than those it has.
    pub(super) fn improve_multipliers(&mut self, problem: &mut dyn Problem) {
        let fitted = &mut self.fitted;
        self.local.ask(problem, |stepper, program| {
            stepper.estimate(program, fitted)
        });
        self.local.unscale_multipliers(fitted);
        self.prefer_fitted();
    }

    /// Takes the multipliers in `fitted` if they lower the KKT error.
    pub(super) fn prefer_fitted(&mut self) {
        let error = self.first_order.error(&self.local, &self.fitted);
        if error < self.kkt_error {
            self.multipliers.copy_from_slice(&self.fitted);
            self.kkt_error = error;
        }
    }

    /// Whether the Hessian was evaluated with multipliers that are still good.
    pub(super) fn is_hessian_current(&self) -> bool {
        let rows = self
            .multipliers
            .iter()
            .zip(&self.local.weights.constraints)
            .zip(&self.local.scaling.rows);
        let (change, size) = rows.fold(
            (0.0, 0.0),
            |(change, size): (f64, f64), ((new, old), factor)| {
                (
                    change.max((new + old).abs() / factor),
                    size.max(new.abs() / factor),
                )
            },
        );
        change <= SAME * size || !self.local.is_exact()
    }
}
