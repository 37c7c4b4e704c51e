//! How a solve ended, in the protocol's terms.

use crate::problem::Problem;
use crate::report::number::{counted, rounded};
use crate::sqp::{Activity, Solution, Status};

/// The significant digits of the objective in the message.
const DIGITS: usize = 10;

const ACCEPTABLE: (u32, &str) = (1, "Solved To Acceptable Level.");
pub(crate) const INFEASIBLE: (u32, &str) = (200, "Problem may be infeasible.");

/// An ending that Ipopt's options ask for, and that the solver has no status for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Early {
    /// Optimal to `acceptable_tol`, but not to `tol`.
    Acceptable,
    /// A variable grew beyond `diverging_iterates_tol`.
    Diverging,
}

pub(crate) struct Ending {
    pub(crate) solution: Solution,
    pub(crate) early: Option<Early>,
}

impl Ending {
    /// The result code, and the words of Ipopt that scripts and Pyomo's APPSI look for.
    ///
    /// The hundreds are fixed by the protocol: solved, infeasible, unbounded, limit and failure.
    pub(crate) fn code(&self) -> (u32, &'static str) {
        match (self.early, self.solution.status) {
            (Some(Early::Acceptable), _) => ACCEPTABLE,
            (Some(Early::Diverging), _) | (_, Status::Unbounded) => {
                (300, "Iterates diverging; problem might be unbounded.")
            }
            (_, Status::Optimal) if self.solution.acceptable => ACCEPTABLE,
            (_, Status::Optimal) => (0, "Optimal Solution Found."),
            (_, Status::Infeasible) => INFEASIBLE,
            (_, Status::IterationLimit | Status::EvaluationLimit) => {
                (400, "Maximum Number of Iterations Exceeded.")
            }
            (_, Status::TimeLimit) => (401, "Maximum CPU Time Exceeded (by the clock)."),
            (_, Status::Interrupted) => (402, "User requested stop."),
            // Not 100, "solved?", which Pyomo reports as optimal.
            (_, Status::Stalled) => (500, "No step makes progress."),
            (_, Status::EvaluationError) => (501, "Invalid number in a function or a derivative."),
        }
    }

    /// What the modelling system shows its user. A `caveat` comes early, as the end may be cut off.
    pub(crate) fn message(&self, caveat: &str) -> String {
        let solution = &self.solution;
        let (status, reason) = match self.early {
            None if solution.acceptable => ("acceptable", solution.message.as_str()),
            None => (solution.status.as_str(), solution.message.as_str()),
            Some(Early::Acceptable) => (
                "acceptable",
                "The point is optimal to `acceptable_tol`, but not to `tol`.",
            ),
            Some(Early::Diverging) => (
                "diverging",
                "A variable grew beyond `diverging_iterates_tol`.",
            ),
        };
        format!(
            "etrsqp {}: {status}; objective {} after {}. {caveat}{reason}",
            env!("CARGO_PKG_VERSION"),
            rounded(solution.objective, DIGITS),
            counted(solution.iterations, "iteration"),
        )
    }
}

/// The shadow prices of the lower and of the upper bounds, which Ipopt keeps apart.
pub(crate) fn bound_multipliers(solution: &Solution, maximize: bool) -> [Vec<f64>; 2] {
    [false, true].map(|is_upper| {
        let side = |(&price, activity): (&f64, &Activity)| match activity {
            Activity::Equality if ((price < 0.0) != maximize) == is_upper => price,
            Activity::Lower if !is_upper => price,
            Activity::Upper if is_upper => price,
            _ => 0.0,
        };
        let prices = solution.bound_multipliers.iter();
        prices.zip(&solution.bound_activity).map(side).collect()
    })
}

/// The largest errors in the optimality conditions, in the problem's own units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Residuals {
    pub(crate) stationarity: f64,
    pub(crate) violation: f64,
    pub(crate) complementarity: f64,
}

impl Residuals {
    /// `None` where a function or a derivative is undefined.
    pub(crate) fn at(solution: &Solution, problem: &mut dyn Problem) -> Option<Self> {
        let structure = problem.structure();
        let positions = structure.jacobian_positions();
        let mut residual = vec![0.0; solution.x.len()];
        let mut jacobian = vec![0.0; positions.len()];
        problem
            .gradients(&solution.x, &mut residual, &mut jacobian)
            .ok()?;
        for (&(row, column), entry) in positions.iter().zip(jacobian) {
            residual[column] -= solution.multipliers[row] * entry;
        }

        let mut found = Self::default();
        let mut total = 0.0;
        for (entry, price) in residual.iter().zip(&solution.bound_multipliers) {
            found.stationarity = found.stationarity.max((entry - price).abs());
            total += entry - price;
        }
        let variables = structure.variables().iter();
        let bounds = variables.map(|variable| (variable.lower, variable.upper));
        let bounds = bounds.chain(structure.constraint_bounds().iter().copied());
        let values = solution.x.iter().chain(&solution.constraints);
        let prices = solution.bound_multipliers.iter();
        let prices = prices.chain(&solution.multipliers);
        for (((lower, upper), value), price) in bounds.zip(values).zip(prices) {
            let slack = (value - lower).min(upper - value);
            found.violation = found.violation.max(-slack);
            // A price without any bound is an error in stationarity alone.
            if slack.is_finite() {
                found.complementarity = found.complementarity.max(slack * price.abs());
            }
            total += value + price;
        }
        (!total.is_nan()).then_some(found)
    }
}
