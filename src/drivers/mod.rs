//! Other ways to run the SQP loop: from many starts, and under argmin's executor.

mod argmin;
mod argmin_problem;
mod multi_start;

pub use self::argmin::ArgminSolver;
#[cfg(feature = "cli")]
pub(crate) use multi_start::by_value;
pub use multi_start::{Minima, Minimum, MultiStart};
