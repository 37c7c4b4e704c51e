//! The sizes that all tests share.

/// A slope, a multiplier or a curvature is as good as zero below this share of its natural size.
/// Multipliers that are right to the default tolerance can cause about a hundredth of it.
pub(crate) const SLIGHT: f64 = 1e-6;

/// How far, in scaled units, a probe goes where the derivatives are silent.
pub(crate) const REACH: f64 = 0.1;

/// The share of a tolerance, a gain or a distance that is too small to matter.
pub(crate) const NEGLIGIBLE: f64 = 1e-2;

/// The share at which one quantity is small beside another, or two differ only slightly, though
/// neither rounding nor the tolerance is the cause.
pub(crate) const SMALL: f64 = 1e-3;

/// The relative error that is put down to an iterative solve or an ill-conditioned one: half the
/// digits.
pub(crate) const SOLVE_ERROR: f64 = 1e-8;

/// The share of a quantity that the rounding errors of a factorization or a long sum can explain.
pub(crate) const ROUNDOFF: f64 = 1e-12;

/// The rounds that an iteration is given to do its work, or to show that it will.
pub(crate) const PATIENCE: usize = 10;

/// The times in a row that a method may fail to gain before another takes its place.
pub(crate) const SETBACKS: usize = 3;

/// How often one remedy is tried.
pub(crate) const ATTEMPTS: usize = 5;
