//! The limits of floating-point accuracy that all parts allow for.

/// The relative error that is put down to an iterative solve or an ill-conditioned one: half the
/// digits.
pub(crate) const SOLVE_ERROR: f64 = 1e-8;

/// The share of a quantity that the rounding errors of a factorization or a long sum can explain.
pub(crate) const ROUNDOFF: f64 = 1e-12;
