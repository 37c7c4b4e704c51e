//! The choice of multipliers, which weigh the constraints in the Hessian.

use super::model::LocalModel;
use crate::linalg::{Buffer, norm};
use crate::problem::Problem;
use crate::sqp::iterate::{Iterate, State};
use crate::sqp::qp::Side;

/// The ball distorts the multipliers if it balances more than this share of the gradient.
const DISTORTION: f64 = 1e-2;

pub(crate) struct Estimator {
    /// The least-squares multipliers of the step's working set.
    fitted: Buffer<f64>,
    /// The multipliers before the last step.
    former: Buffer<f64>,
}

impl Estimator {
    pub(crate) fn new(iterate: &Iterate) -> Self {
        Self {
            fitted: Buffer::from(iterate.multipliers()),
            former: Buffer::from(iterate.multipliers()),
        }
    }

    /// The length of the least-squares multipliers of the scaled rows.
    pub(crate) fn length(&self, model: &LocalModel) -> f64 {
        let rows = self.fitted.iter().zip(model.scaling().rows());
        rows.map(|(multiplier, factor)| (multiplier / factor).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// The same for rows of unit length.
    pub(crate) fn normalized_length(&self, model: &LocalModel) -> f64 {
        let norms = &model.scaled().norms[model.scaling().variables().len()..];
        let rows = self.fitted.iter().zip(model.scaling().rows()).zip(norms);
        rows.map(|((multiplier, factor), norm)| (multiplier * norm / factor).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// Fits multipliers to the step's working set, and takes them if they lower the KKT error.
    pub(crate) fn improve(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        model: &mut LocalModel,
    ) {
        model.ask(problem, iterate, |qp, program| {
            qp.estimate(program, &mut self.fitted)
        });
        unscale(iterate, model, &mut self.fitted);
        iterate.prefer(&self.fitted);
    }

    /// Takes the fitted multipliers as the first estimate.
    pub(crate) fn adopt(&self, iterate: &mut Iterate) {
        iterate.multipliers_mut().copy_from_slice(&self.fitted);
        iterate.measure();
    }

    /// Takes the multipliers for the end of the step: the program's own, unless the ball has distorted
    /// them, and then the least-squares ones. At a degenerate point those have wrong signs, and a
    /// Hessian built on them holds the ratio down at any radius.
    pub(crate) fn carry(&mut self, iterate: &mut Iterate, model: &LocalModel) {
        let ball = model.qp().shift() * norm(model.qp().step());
        let is_distorted = ball > DISTORTION * norm(&model.scaled().gradient);
        self.former.copy_from_slice(iterate.multipliers());
        if !is_distorted && !model.qp().is_normal_step_cut_short() {
            self.fitted.copy_from_slice(model.qp().row_multipliers());
            unscale(iterate, model, &mut self.fitted);
        }
        iterate.multipliers_mut().copy_from_slice(&self.fitted);
    }

    /// Goes back to the multipliers before the last step, if they lower the KKT error.
    pub(crate) fn prefer_former(&self, iterate: &mut Iterate) {
        iterate.prefer(&self.former);
    }
}

/// Takes the step's multipliers to the problem's units. One whose sign belongs to a bound that the
/// step is not held at becomes zero.
fn unscale(iterate: &Iterate, model: &LocalModel, multipliers: &mut [f64]) {
    let (region, qp) = (iterate.region(), model.qp());
    for (multiplier, (row, index)) in multipliers.iter_mut().zip(region.rows().enumerate()) {
        let unscaled = *multiplier * model.scaling().rows()[row];
        *multiplier = match qp.sides()[index] {
            _ if !unscaled.is_finite() => 0.0,
            _ if region.lower[index] == region.upper[index] => unscaled,
            Side::Lower => unscaled.max(0.0),
            Side::Upper => unscaled.min(0.0),
            Side::Free | Side::Implied => 0.0,
        };
    }
}

/// Whether the Hessian was evaluated with multipliers that are still good.
pub(crate) fn is_hessian_current(state: &State, model: &LocalModel) -> bool {
    let iterate = &state.iterate;
    let (mut change, mut size) = (0.0_f64, 0.0_f64);
    let rows = iterate
        .multipliers()
        .iter()
        .zip(&model.weights().constraints);
    for ((new, old), factor) in rows.zip(model.scaling().rows()) {
        change = change.max((new + old).abs() / factor);
        size = size.max(new.abs() / factor);
    }
    change <= state.acceptable_tolerance() * size || !model.is_exact()
}
