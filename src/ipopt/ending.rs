//! How a solve ended, in the protocol's terms.

use crate::formats::FileProblem;
use crate::problem::Problem;
use crate::report::number::{counted, rounded};
use crate::sqp::{Solution, Status};

/// The significant digits of the objective in the message.
const DIGITS: usize = 10;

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
            (Some(Early::Acceptable), _) => (1, "Solved To Acceptable Level."),
            (Some(Early::Diverging), _) | (_, Status::Unbounded) => {
                (300, "Iterates diverging; problem might be unbounded.")
            }
            (_, Status::Optimal) => (0, "Optimal Solution Found."),
            (_, Status::Infeasible) => (200, "Problem may be infeasible."),
            (_, Status::IterationLimit) => (400, "Maximum Number of Iterations Exceeded."),
            (_, Status::TimeLimit) => (401, "Maximum CPU Time Exceeded (by the clock)."),
            (_, Status::Interrupted) => (402, "User requested stop."),
            // Not 100, "solved?", which Pyomo reports as optimal.
            (_, Status::Stalled) => (500, "No step makes progress."),
            (_, Status::EvaluationError) => (501, "Invalid number in a function or a derivative."),
        }
    }

    /// What the modelling system shows its user.
    pub(crate) fn message(&self) -> String {
        let solution = &self.solution;
        let (status, reason) = match self.early {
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
            "etrsqp {}: {status}; objective {} after {}. {reason}",
            env!("CARGO_PKG_VERSION"),
            rounded(solution.objective, DIGITS),
            counted(solution.iterations, "iteration"),
        )
    }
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
    pub(crate) fn at(solution: &Solution, problem: &mut FileProblem) -> Option<Self> {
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
