//! The derivatives of a solution by a parameter (Fiacco; Nocedal and Wright, section 12.8).
//!
//! With the active constraints `A`, the Lagrangian's Hessian `H` and the rates of a
//! [`Perturbation`], the implicit function theorem gives
//!
//! ```text
//! [ H    J_Aᵀ ] [  x' ]   [ −∂(∇f − Jᵀy)/∂p ]
//! [ J_A  0    ] [ −y' ] = [ b_A' − ∂c_A/∂p  ],      f' = ∂f/∂p + yᵀ(b' − ∂c/∂p).
//! ```
//!
//! One factorization serves every parameter. A constraint that is active without a multiplier may
//! stay or leave. The derivative for a rising parameter then solves a quadratic program
//! (Jittorntrum), whose active set is found by Murty's least-index rule.

mod system;

use std::fmt;

use super::{Activity, Solution, Status};
use crate::model::{Model, Perturbation};
use crate::problem::Problem;
use system::System;

/// The most changes of the active set for one parameter, beyond two for each weak constraint.
const SPARE_PIVOTS: usize = 10;

/// A solution is not taken for more accurate than the default tolerance.
const LEAST_ERROR: f64 = 1e-8;

/// A rate below this share of the largest is rounding.
const NOISE: f64 = 1e-7;

/// In what sense a solution has derivatives by a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Differentiability {
    /// They hold whether the parameter rises or falls.
    TwoSided,
    /// A constraint is about to become active or inactive. They hold if the parameter rises.
    OneSided,
    /// Some or all of them do not exist, and are NaN.
    Undefined,
}

impl Differentiability {
    /// The name used in reports, such as `one_sided`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::TwoSided => "two_sided",
            Self::OneSided => "one_sided",
            Self::Undefined => "undefined",
        }
    }
}

impl fmt::Display for Differentiability {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// The derivatives of a solution by one number.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity {
    /// In what sense they hold.
    pub differentiability: Differentiability,
    /// Why, unless they are two-sided.
    pub cause: Option<&'static str>,
    /// That of the optimal objective.
    pub objective: f64,
    /// Those of the variables.
    pub x: Vec<f64>,
    /// Those of the constraints' shadow prices. NaN where these are not unique.
    pub multipliers: Vec<f64>,
    /// Those of the bounds' shadow prices.
    pub bound_multipliers: Vec<f64>,
    /// Those of the values in a problem file's `report`.
    pub report: Vec<f64>,
}

const WEAK: &str = "a constraint is active without a shadow price";
const DEPENDENT: &str =
    "the active constraints depend on each other, and cannot all follow the change";
const NOT_STRICT: &str = "the optimum is not strict, so some variables are not determined";

/// An optimum, ready to be differentiated.
pub(crate) struct Sensitivities {
    /// The side that each variable's bounds and then each constraint are on, and its multiplier.
    sides: Vec<Activity>,
    prices: Vec<f64>,
    variables: usize,
    undetermined: Vec<usize>,
    /// `-1` for a maximization.
    sign: f64,
    /// The inequalities that are active without a multiplier.
    weak: Vec<usize>,
    /// Why there are no derivatives at all, if there are none.
    system: Result<System, &'static str>,
}

impl Sensitivities {
    /// `solution` has to be one of `problem`.
    pub(crate) fn new(problem: &mut dyn Problem, solution: &Solution) -> Self {
        let tolerance = solution.kkt_error.max(solution.violation).max(LEAST_ERROR);
        let structure = problem.structure();
        let model = problem.formulas().and_then(|it| it.downcast_ref::<Model>());
        let is_on_kink =
            |it: &Model| it.is_on_kink(&solution.x, &solution.multipliers, 100.0 * tolerance);
        let system = match solution.status {
            Status::Optimal if model.is_some_and(is_on_kink) => Err("the optimum lies on a kink"),
            Status::Optimal => System::new(problem, &structure, solution),
            _ => Err("the point is not optimal"),
        };
        let mut this = Self {
            sides: [&solution.bound_activity[..], &solution.constraint_activity].concat(),
            prices: [&solution.bound_multipliers[..], &solution.multipliers].concat(),
            variables: solution.x.len(),
            undetermined: solution.undetermined.clone(),
            sign: if structure.maximize { -1.0 } else { 1.0 },
            weak: Vec::new(),
            system,
        };
        let bounds = structure.variables.iter().map(|it| (it.lower, it.upper));
        let bounds = bounds.chain(structure.constraints.iter().copied());
        let values = solution.x.iter().chain(&solution.constraints);
        for (index, (bounds, &value)) in bounds.zip(values).enumerate() {
            this.classify(index, value, bounds, tolerance, solution.objective_size);
        }
        this
    }

    /// Notes an inequality as weak if its slack and its multiplier are both lost in the tolerance.
    /// Barrier steps leave each at about its root, which changes the objective by the tolerance.
    fn classify(
        &mut self,
        index: usize,
        value: f64,
        (lower, upper): (f64, f64),
        tolerance: f64,
        size: f64,
    ) {
        let Ok(system) = &self.system else { return };
        let (side, bound) = match self.sides[index] {
            Activity::Equality => return,
            Activity::Inactive if value - lower <= upper - value => (Activity::Lower, lower),
            Activity::Lower => (Activity::Lower, lower),
            _ => (Activity::Upper, upper),
        };
        let (price, (force, curvature)) = (self.prices[index].abs(), system.resistance(index));
        let is_active = self.sides[index] != Activity::Inactive;
        let distance = if is_active {
            price / curvature
        } else {
            (value - bound).abs()
        };
        let is_near = bound.is_finite()
            && distance <= 2.0 * tolerance.sqrt() * bound.abs().max(1.0)
            && curvature * distance * distance <= 10.0 * tolerance * size;
        if (curvature > 0.0 && is_near) || (is_active && price <= tolerance * force) {
            self.sides[index] = side;
            self.weak.push(index);
        }
    }

    /// The derivatives by the parameter that changes the problem so.
    pub(crate) fn by(&mut self, change: &Perturbation) -> Sensitivity {
        let variables = self.variables;
        // The rate at which each active variable or row has to move.
        let mut is_parting = false;
        let mut targets = Vec::with_capacity(self.sides.len());
        for (index, &(lower, upper)) in change.bounds.iter().enumerate() {
            let side = self.sides[index];
            is_parting |= side == Activity::Equality && lower != upper;
            let own = index
                .checked_sub(variables)
                .map_or(0.0, |row| change.constraints[row]);
            targets.push(match side {
                Activity::Inactive => 0.0,
                Activity::Upper => upper - own,
                Activity::Equality if self.sign * self.prices[index] < 0.0 => upper - own,
                _ => lower - own,
            });
        }
        let paid = self
            .prices
            .iter()
            .zip(&targets)
            .map(|(price, rate)| price * rate);
        let objective = change.objective + paid.sum::<f64>();
        let forces: Vec<f64> = change.gradient.iter().map(|it| -self.sign * it).collect();

        let is_finite = forces.iter().chain(&targets).all(|it| it.is_finite());
        let found = match is_finite && objective.is_finite() {
            true => self.pivot(&forces, &targets),
            false => Err("a formula has no finite derivative by the parameter"),
        };
        let (mut x, mut prices, is_one_sided) = match found {
            Ok(found) => found,
            Err(cause) => return self.undefined(cause),
        };
        prices.iter_mut().for_each(|it| *it = self.sign * *it + 0.0);
        x.iter_mut().for_each(|it| *it += 0.0);
        self.undetermined.iter().for_each(|&at| x[at] = f64::NAN);
        let (differentiability, cause) = match () {
            () if !self.undetermined.is_empty() => (Differentiability::Undefined, Some(NOT_STRICT)),
            () if is_one_sided => (Differentiability::OneSided, Some(WEAK)),
            () if is_parting => (
                Differentiability::OneSided,
                Some("two equal bounds move apart"),
            ),
            () => (Differentiability::TwoSided, None),
        };
        Sensitivity {
            differentiability,
            cause,
            objective: objective + 0.0,
            x,
            multipliers: prices.split_off(variables),
            bound_multipliers: prices,
            report: Vec::new(),
        }
    }

    /// No value is given for the objective either: where the optimum may jump, so may its slope.
    pub(crate) fn undefined(&self, cause: &'static str) -> Sensitivity {
        Sensitivity {
            differentiability: Differentiability::Undefined,
            cause: Some(cause),
            objective: f64::NAN,
            x: vec![f64::NAN; self.variables],
            multipliers: vec![f64::NAN; self.sides.len() - self.variables],
            bound_multipliers: vec![f64::NAN; self.variables],
            report: Vec::new(),
        }
    }

    /// The rates of the variables and of all multipliers, and whether they move a weak constraint.
    fn pivot(
        &mut self,
        forces: &[f64],
        targets: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>, bool), &'static str> {
        let system = self.system.as_mut().map_err(|cause| *cause)?;
        let mut is_held: Vec<bool> = self
            .sides
            .iter()
            .map(|&it| it != Activity::Inactive)
            .collect();
        for _ in 0..=2 * self.weak.len() + SPARE_PIVOTS {
            let step = system.solve(&is_held, forces, targets)?;
            // What has to stay positive: the multiplier of one that is held, and the slack of any other.
            let margin = |index: usize| {
                let inward = if self.sides[index] == Activity::Lower {
                    1.0
                } else {
                    -1.0
                };
                let scale = system.scale(index);
                let rate = match is_held[index] {
                    true => step.prices[index] / scale,
                    false => (system.rate(index, &step.x) - targets[index]) * scale,
                };
                inward * rate
            };
            let noise = NOISE * step.size;
            if let Some(&index) = self.weak.iter().find(|&&index| margin(index) < -noise) {
                is_held[index] = !is_held[index];
                continue;
            }
            step.failure.map_or(Ok(()), Err)?;
            let is_one_sided = self.weak.iter().any(|&index| margin(index) > noise);
            let mut prices = step.prices;
            if step.is_dependent {
                prices
                    .iter_mut()
                    .zip(&is_held)
                    .filter(|it| *it.1)
                    .for_each(|it| *it.0 = f64::NAN);
            }
            return Ok((step.x, prices, is_one_sided));
        }
        Err("no active set was found that follows the change")
    }
}
