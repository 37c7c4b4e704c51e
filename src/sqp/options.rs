//! The settings of a solve.

use std::time::Duration;

use super::Status;
use crate::etrs;
use crate::linalg::{Kept, Text, text};
use crate::problem::{Error, SecondDerivatives, Structure};

/// The settings of a solve. Start from [`Options::default`] and change the fields you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The largest relative violation and KKT error of an optimal point. The default is `1e-8`.
    pub tolerance: f64,
    /// The most steps to try, accepted or not. The default is 3,000.
    pub max_iterations: usize,
    /// The most points at which to evaluate the functions, those of differences included. No step is
    /// begun that is likely to pass it. The default is no limit.
    pub max_evaluations: Option<usize>,
    /// Ends the fit of a sum of squares, as acceptable, once a full step promises to lower it by less
    /// than this share. The default is no such test.
    pub objective_tolerance: Option<f64>,
    /// The longest the solve may take. The default is no limit.
    pub time_limit: Option<Duration>,
    /// Where second derivatives come from.
    pub hessian: HessianMode,
    /// The linear algebra behind each step.
    pub route: Route,
    /// The furthest that a constraint of an optimal point may lie beyond its bound, in its own
    /// units. It adds to the relative test of `tolerance`. The default is no such limit.
    pub absolute_violation: Option<f64>,
    /// Factors to use in place of those that the solver would choose.
    pub scaling: ScaleFactors,
    /// The most new starts from random points, which are tried while no feasible point is known.
    /// With 0 the solve never goes back to its own start either. The default is 5.
    pub restarts: usize,
    /// How the eTRS of a step is solved.
    pub subproblem: Subproblem,
    /// The most threads for a large problem's factors and derivatives. Their number changes no bit
    /// of the result. The default is one for each core, or one within a rayon pool.
    pub threads: Option<usize>,
}

/// How the eTRS of a step is solved. The steps are the same, but for rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subproblem {
    /// By Cholesky factors or a secular equation, whichever is cheaper.
    #[default]
    Auto,
    /// From the eigenvalues of the 2n pencil of Salahi, Taati and Wolkowicz, formed explicitly.
    Pencil,
}

impl Subproblem {
    pub(super) fn workspace(self) -> Kept<etrs::Workspace> {
        let method = match self {
            Self::Auto => etrs::Method::Auto,
            Self::Pencil => etrs::Method::Pencil,
        };
        Kept::new(|old: Option<etrs::Workspace>| old.unwrap_or_default().with_method(method))
    }
}

/// Positive factors that bring the problem's quantities near one: `scaled = factor · value`.
/// Results stay in the problem's own units, and no test is loosened.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ScaleFactors {
    /// The objective's factor. Steps do not depend on it, but one above 1 tightens the tests to
    /// suit an objective that small.
    pub objective: Option<f64>,
    /// A factor for each variable, or none.
    pub variables: Vec<f64>,
    /// A factor for each constraint, or none.
    pub constraints: Vec<f64>,
}

impl ScaleFactors {
    pub(super) fn validate(&self, variables: usize, rows: usize) -> Result<(), Error> {
        for (name, factors, size) in [
            ("scaling.objective", self.objective.as_slice(), 1),
            ("scaling.variables", &self.variables, variables),
            ("scaling.constraints", &self.constraints, rows),
        ] {
            if !factors.is_empty() {
                Error::check_size(name, size, factors.len())?;
            }
            factors
                .iter()
                .try_for_each(|&it| check_positive(name, it))?;
        }
        Ok(())
    }
}

fn check_positive(name: &str, value: f64) -> Result<(), Error> {
    if value > 0.0 && value.is_finite() {
        return Ok(());
    }
    Err(Error::value(
        name,
        format!("must be positive and finite, but is {value}"),
    ))
}

/// Where second derivatives come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HessianMode {
    /// The problem's own if it has them. Otherwise SR1, or for a large problem limited-memory BFGS,
    /// and for a sum of squares Gauss-Newton's with an estimate of the rest.
    #[default]
    Auto,
    /// The problem's own. It is an error if it has none.
    Exact,
    /// Symmetric rank-one updates from gradients, with limited memory for large problems.
    Sr1,
    /// Damped BFGS updates from gradients, with limited memory for large problems.
    Bfgs,
}

impl HessianMode {
    /// Whether this mode makes no use of second derivatives.
    pub(super) fn is_quasi_newton(self) -> bool {
        matches!(self, Self::Sr1 | Self::Bfgs)
    }

    /// Whether it means limited-memory BFGS, if the problem is large.
    pub(super) fn is_limited_bfgs(self, structure: &Structure) -> bool {
        let has_none =
            structure.hessian == SecondDerivatives::None && structure.residual_count == 0;
        self == Self::Bfgs || (self == Self::Auto && has_none)
    }
}

/// The linear algebra behind each step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Chosen from the problem's size and the fill of its factorization.
    #[default]
    Auto,
    /// An explicit null-space basis, updated row by row. For up to 2,000 variables.
    Dense,
    /// Sparse factorizations of the KKT matrix, in barrier steps if there are constraints.
    Sparse,
    /// Products with the Hessian, which is never factored.
    MatrixFree,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_iterations: 3000,
            max_evaluations: None,
            objective_tolerance: None,
            time_limit: None,
            hessian: HessianMode::Auto,
            route: Route::Auto,
            absolute_violation: None,
            scaling: ScaleFactors::default(),
            restarts: 5,
            subproblem: Subproblem::Auto,
            threads: None,
        }
    }
}

/// Where rounding stops all progress, errors this many times the tolerance are accepted, up to
/// a size beyond which rounding is an unlikely cause.
const ACCEPTABLE_FACTOR: f64 = 100.0;
const LOOSEST_ACCEPTABLE: f64 = 1e-6;

impl Options {
    /// A copy, in the memory of an earlier one.
    pub(super) fn kept(&self) -> Kept<Self> {
        Kept::new(|old: Option<Self>| {
            let mut scaling = old.unwrap_or_default().scaling;
            scaling.objective = self.scaling.objective;
            scaling.variables.clone_from(&self.scaling.variables);
            scaling.constraints.clone_from(&self.scaling.constraints);
            Self { scaling, ..*self }
        })
    }

    /// The sentence for a solve that a limit or an interrupt has stopped.
    pub(crate) fn describe_limit(&self, status: Status) -> Text {
        let cause = match (status, self.time_limit) {
            (Status::IterationLimit, _) => text!(
                "The limit of {} iterations was reached",
                self.max_iterations
            ),
            (Status::EvaluationLimit, _) => text!(
                "The limit of {} evaluations allows no further step",
                self.max_evaluations.unwrap_or_default()
            ),
            (Status::TimeLimit, Some(limit)) => {
                text!("The time limit of {} s was reached", limit.as_secs_f64())
            }
            _ => text!("The solve was interrupted"),
        };
        text!("{cause}; this is the best point so far.")
    }

    /// The error that is accepted where rounding stops all progress.
    pub(crate) fn acceptable_tolerance(&self) -> f64 {
        (ACCEPTABLE_FACTOR * self.tolerance)
            .min(LOOSEST_ACCEPTABLE)
            .max(self.tolerance)
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        if let Some(reason) = crate::time::objection(self.time_limit) {
            return Err(Error::value("time_limit", reason));
        }
        if self.threads == Some(0) {
            return Err(Error::value("threads", "must be at least 1"));
        }
        if let Some(limit) = self.absolute_violation {
            check_positive("absolute_violation", limit)?;
        }
        if let Some(share) = self.objective_tolerance {
            check_positive("objective_tolerance", share)?;
        }
        if self.tolerance > 0.0 && self.tolerance < 1.0 {
            return Ok(());
        }
        let reason = format!("must lie between 0 and 1, but is {}", self.tolerance);
        Err(Error::value("tolerance", reason))
    }
}
