//! The Gauss-Newton model of a sum of squares.
//!
//! Far from a minimum it is the better model: it never steers along negative curvature into
//! terms that merge or vanish. The exact Hessian finishes, and makes the second-order test.

use crate::linalg::{Buffer, Symmetric, add_scaled, zeros};
use crate::problem::Structure;
use crate::sqp::iterate::Residuals;

/// The scale of a fitted variable, as a share of its size.
const RELATIVE_SCALE: f64 = 0.1;

/// With fewer residuals than variables, `JᵀJ` is singular. Its diagonal is raised by this share, as
/// in Marquardt's method, so that the step is the shortest one and does not roam the null space.
const DAMPING: f64 = 1e-9;

/// Whether the Gauss-Newton matrix can be had, and differs from the objective's Hessian.
pub(crate) fn is_distinct(structure: &Structure) -> bool {
    structure.residual_count > 0 && !structure.has_linear_residuals
}

/// Chooses between the two matrices in barrier steps, after Fletcher and Xu: Gauss-Newton serves
/// while the objective changes markedly, or changes at all where the Hessian is not convex.
#[derive(Clone, Copy, Default)]
pub(crate) struct Switch {
    objective: Option<f64>,
    is_gauss_newton: bool,
    is_indefinite: bool,
}

impl Switch {
    /// The changes in the objective, as shares of it, that count as marked and as any.
    const MARKED: f64 = 0.2;
    const ANY: f64 = 1e-3;

    pub(crate) fn is_gauss_newton(&self) -> bool {
        self.is_gauss_newton
    }

    /// Notes that the last matrix needed a shift.
    pub(crate) fn note_shift(&mut self) {
        self.is_indefinite |= !self.is_gauss_newton;
    }

    /// The choice for the next step, which starts at this objective.
    pub(crate) fn prefers_gauss_newton(&mut self, objective: f64) -> bool {
        let share = if self.is_indefinite {
            Self::ANY
        } else {
            Self::MARKED
        };
        let before = self.objective.replace(objective);
        self.is_gauss_newton =
            before.is_none_or(|before| (before - objective).abs() > share * before.abs());
        self.is_gauss_newton
    }
}

/// Adds `2·factor·JᵀJ` to `hessian`. Returns false if its pattern has no room for that.
pub(crate) fn add_to(hessian: &mut Symmetric, residuals: &Residuals) -> bool {
    add_multiple(hessian, 1.0, residuals)
}

/// The same for the objective times `weight`.
pub(crate) fn add_multiple(hessian: &mut Symmetric, weight: f64, residuals: &Residuals) -> bool {
    let (jacobian, factor) = (&residuals.jacobian, 2.0 * weight * residuals.factor);
    let diagonal = 1.0 + f64::from(jacobian.rows() < hessian.lower.rows()) * DAMPING;
    for row in 0..jacobian.rows() {
        let span = jacobian.span(row);
        let (columns, slopes) = (&jacobian.columns()[span.clone()], &jacobian.values[span]);
        for (count, (variable, slope)) in jacobian.row(row).enumerate() {
            let own = hessian.lower.span(variable);
            // A dense block needs no search.
            if hessian.lower.columns()[own.clone()].ends_with(&columns[..=count]) {
                let sums = &mut hessian.lower.values[own.end - count - 1..own.end];
                add_scaled(&mut sums[..count], factor * slope, &slopes[..count]);
                sums[count] += factor * slope * slope * diagonal;
                continue;
            }
            let mut places = hessian.lower.row_mut(variable);
            for (other, entry) in jacobian.row(row).take(count + 1) {
                let Some((_, sum)) = places.find(|place| place.0 == other) else {
                    return false;
                };
                *sum += factor * slope * entry * if other == variable { diagonal } else { 1.0 };
            }
        }
    }
    true
}

/// The units of a fit's variables. At first they are Moré's: a unit of each variable changes the
/// residuals alike, by the longest that its column of the Jacobian has been. The alternative is
/// the largest that each variable has been, which suits a fit whose columns swing widely.
#[derive(Default)]
pub(crate) struct FitUnits {
    is_relative: bool,
    /// The longest squared length of each column, and room for the present ones.
    longest: Buffer<f64>,
    present: Buffer<f64>,
    /// The change in the residuals that a unit causes.
    effect: Option<f64>,
}

impl FitUnits {
    pub(crate) fn make_relative(&mut self) {
        self.is_relative = true;
    }

    pub(crate) fn forget(&mut self) {
        self.longest.clear();
        self.effect = None;
    }

    pub(crate) fn note(&mut self, residuals: &Residuals, variables: usize) {
        zeros(&mut self.present, variables);
        self.longest.resize(variables, 0.0);
        for (&at, entry) in residuals
            .jacobian
            .columns()
            .iter()
            .zip(&residuals.jacobian.values)
        {
            self.present[at as usize] += entry * entry;
        }
        for (longest, present) in self.longest.iter_mut().zip(&self.present) {
            *longest = longest.max(*present);
        }
    }

    /// Updates `scales`, which stand in for what the fit says nothing about.
    pub(crate) fn adapt(&mut self, x: &[f64], scales: &mut [f64]) {
        if self.longest.is_empty() {
            return;
        }
        // The first step may change the residuals as much as a short move in each variable would. A
        // longer one often leaps to another minimum.
        let effect = *self.effect.get_or_insert_with(|| {
            for (scale, value) in scales.iter_mut().zip(x) {
                if value.is_normal() {
                    *scale = RELATIVE_SCALE * value.abs();
                }
            }
            let effects = self
                .longest
                .iter()
                .zip(&*scales)
                .map(|(square, scale)| square * scale * scale);
            (effects.sum::<f64>() / x.len() as f64).sqrt()
        });
        for ((scale, value), longest) in scales.iter_mut().zip(x).zip(&self.longest) {
            let new = match self.is_relative {
                true => scale.max(RELATIVE_SCALE * value.abs()),
                false => effect / longest.sqrt(),
            };
            if new.powi(4).is_normal() {
                *scale = new;
            }
        }
    }
}
