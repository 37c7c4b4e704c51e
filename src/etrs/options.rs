//! The settings of a solve.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Error;

/// The settings of a solve. Start from [`Options::default`] and change the fields you need.
///
/// All but `method` concern the Krylov method. The dense methods take a fixed time and work to
/// rounding error.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How the eigenvalue problems are solved.
    pub method: Method,
    /// The residual at which to stop, relative to `‖A‖‖x‖ + ‖a‖`, from `1e-13` to `1e-2`. The
    /// default is `1e-11`.
    pub tolerance: f64,
    /// The most Lanczos steps to take. The default is 20,000.
    pub max_iterations: usize,
    /// When to stop taking steps. Assembling `x` afterwards can take as long again. The default is
    /// no limit.
    pub time_limit: Option<Duration>,
    /// A flag that another thread or a signal handler sets to stop taking steps.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// The seed of the random start vector that looks for the hard case. The default is 0.
    pub seed: u64,
}

/// How the eigenvalue problems are solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Dense factorizations up to 200 variables, and the Krylov method above. Up to 2,000 variables,
    /// the factorizations take over if the Krylov method converges slowly.
    #[default]
    Auto,
    /// The paper's `2n` by `2n` pencil as a dense matrix. For up to 2,000 variables.
    Pencil,
    /// The pencil projected on Krylov spaces. It needs only products with `A`.
    Krylov,
}

/// Below this range residuals are rounding error. Above it they say nothing of the hard case.
const TOLERANCES: RangeInclusive<f64> = 1e-13..=1e-2;

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            tolerance: 1e-11,
            max_iterations: 20_000,
            time_limit: None,
            interrupt: None,
            seed: 0,
        }
    }
}

impl Options {
    pub(super) fn validate(&self) -> Result<(), Error> {
        if let Some(reason) = crate::time::objection(self.time_limit) {
            return Err(Error::value("time_limit", reason));
        }
        if TOLERANCES.contains(&self.tolerance) {
            return Ok(());
        }
        let (least, most, found) = (TOLERANCES.start(), TOLERANCES.end(), self.tolerance);
        let reason = format!("must lie between {least:e} and {most:e}, but is {found:e}");
        Err(Error::value("tolerance", reason))
    }
}

impl Method {
    /// The method's name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Pencil => "pencil",
            Self::Krylov => "krylov",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}
