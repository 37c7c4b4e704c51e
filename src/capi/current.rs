//! The iterate, as the intermediate callback may ask for it.
//!
//! Ipopt's multipliers satisfy `∇f + Jᵀλ − z_L + z_U = 0` at a solution, so `λ` is minus the shadow
//! price. Those of the bounds are not negative, unless the objective is maximized.

use std::rc::Rc;

use super::callbacks::Callbacks;
use super::differenced::Differenced;
use crate::problem::Problem;
use crate::sqp::ScaleFactors;

pub(super) struct Current {
    pub(super) callbacks: Rc<Callbacks>,
    /// The factors that are in force, with the sign of the objective's.
    pub(super) factors: Rc<ScaleFactors>,
    pub(super) x: Vec<f64>,
    pub(super) lambda: Vec<f64>,
}

/// What follows from an iterate.
struct Derived {
    g: Vec<f64>,
    z_lower: Vec<f64>,
    z_upper: Vec<f64>,
    lagrangian_gradient: Vec<f64>,
}

/// The kinds of quantity, by the factor that scales them.
#[derive(Clone, Copy)]
enum Kind {
    Variable,
    Row,
    /// A derivative of the objective by a variable, and by a row.
    ByVariable,
    ByRow,
    Objective,
}

impl Current {
    /// Steps keep no multipliers for the bounds that the rows' do not imply. A bound takes the part
    /// of `∇f + Jᵀλ` that has its sign, if the error in complementarity is then the smaller one.
    fn derive(&self) -> Option<Derived> {
        let (mut problem, structure) =
            (Differenced::new(&self.callbacks), &self.callbacks.structure);
        let positions = structure.jacobian_positions();
        let zeros = || vec![0.0; self.x.len()];
        let (mut g, mut jacobian) = (vec![0.0; self.lambda.len()], vec![0.0; positions.len()]);
        let (mut residual, mut z_lower, mut z_upper) = (zeros(), zeros(), zeros());
        problem.values(&self.x, &mut g).ok()?;
        problem
            .gradients(&self.x, &mut residual, &mut jacobian)
            .ok()?;
        for (&(row, column), entry) in positions.iter().zip(jacobian) {
            residual[column] += self.lambda[row] * entry;
        }
        for (index, (variable, x)) in structure.variables().iter().zip(&self.x).enumerate() {
            let entry = &mut residual[index];
            match (*entry > 0.0) != structure.maximize {
                true if x - variable.lower < 1.0 => z_lower[index] = std::mem::take(entry),
                false if variable.upper - x < 1.0 => z_upper[index] = 0.0 - std::mem::take(entry),
                _ => {}
            }
        }
        Some(Derived {
            g,
            z_lower,
            z_upper,
            lagrangian_gradient: residual,
        })
    }

    fn scaled(&self, is_scaled: bool, (mut values, kind): (Vec<f64>, Kind)) -> Vec<f64> {
        let objective = self.factors.objective.unwrap_or(1.0);
        for (index, value) in values.iter_mut().enumerate().filter(|_| is_scaled) {
            let factor = |factors: &[f64]| factors.get(index).copied().unwrap_or(1.0);
            *value *= match kind {
                Kind::Variable => factor(&self.factors.variables),
                Kind::Row => factor(&self.factors.constraints),
                Kind::ByVariable => objective / factor(&self.factors.variables),
                Kind::ByRow => objective / factor(&self.factors.constraints),
                Kind::Objective => objective,
            };
        }
        values
    }

    /// The arrays of `GetIpoptCurrentIterate`.
    pub(super) fn iterate(&self, is_scaled: bool) -> Option<[Vec<f64>; 5]> {
        let derived = self.derive()?;
        let arrays = [
            (self.x.clone(), Kind::Variable),
            (derived.z_lower, Kind::ByVariable),
            (derived.z_upper, Kind::ByVariable),
            (derived.g, Kind::Row),
            (self.lambda.clone(), Kind::ByRow),
        ];
        Some(arrays.map(|array| self.scaled(is_scaled, array)))
    }

    /// The arrays of `GetIpoptCurrentViolations`. No iterate lies outside the variables' bounds.
    pub(super) fn violations(&self, is_scaled: bool) -> Option<[Vec<f64>; 7]> {
        let (derived, structure) = (self.derive()?, &self.callbacks.structure);
        // Without a bound there is no complementarity to miss.
        let product = |slack: f64, multiplier: f64| match slack.is_finite() {
            true => slack * multiplier,
            false => 0.0,
        };
        let variables = || structure.variables().iter().zip(&self.x);
        let lower = variables()
            .zip(derived.z_lower)
            .map(|((it, x), z)| product(x - it.lower, z));
        let upper = variables()
            .zip(derived.z_upper)
            .map(|((it, x), z)| product(it.upper - x, z));
        let rows = || structure.constraint_bounds().iter().zip(&derived.g);
        let violation = rows().map(|((lower, upper), g)| (lower - g).max(g - upper).max(0.0));
        let complementarity = rows()
            .zip(&self.lambda)
            .map(
                |(((lower, upper), g), &lambda)| match (lambda > 0.0) != structure.maximize {
                    true => product(upper - g, lambda),
                    false => product(g - lower, -lambda),
                },
            );
        let arrays = [
            (vec![0.0; self.x.len()], Kind::Variable),
            (vec![0.0; self.x.len()], Kind::Variable),
            (lower.collect(), Kind::Objective),
            (upper.collect(), Kind::Objective),
            (derived.lagrangian_gradient, Kind::ByVariable),
            (violation.collect(), Kind::Row),
            (complementarity.collect(), Kind::Objective),
        ];
        Some(arrays.map(|array| self.scaled(is_scaled, array)))
    }
}
