//! The settings of a solve.

use std::time::Duration;

use crate::problem::Error;

/// The settings of a solve. Start from [`Options::default`] and change the fields you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The largest relative violation and KKT error of an optimal point. The default is `1e-8`.
    pub tolerance: f64,
    /// The most steps to try, accepted or not. The default is 3,000.
    pub max_iterations: usize,
    /// The longest the solve may take. The default is no limit.
    pub time_limit: Option<Duration>,
    /// Where second derivatives come from.
    pub hessian: HessianMode,
    /// The linear algebra behind each step.
    pub route: Route,
}

/// Where second derivatives come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HessianMode {
    /// The problem's own if it has them, and SR1 otherwise.
    #[default]
    Auto,
    /// The problem's own. It is an error if it has none.
    Exact,
    /// Symmetric rank-one updates from gradients, with limited memory for large problems.
    Sr1,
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
    /// Sparse factorizations of the KKT matrix.
    Sparse,
    /// Products with the Hessian, which is never factored.
    MatrixFree,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_iterations: 3000,
            time_limit: None,
            hessian: HessianMode::Auto,
            route: Route::Auto,
        }
    }
}

impl Options {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        if self.tolerance > 0.0 && self.tolerance < 1.0 {
            return Ok(());
        }
        let reason = format!("must lie between 0 and 1, but is {}", self.tolerance);
        Err(Error::value("tolerance", reason))
    }
}
