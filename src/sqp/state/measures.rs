//! The sizes that all tests share.

/// A slope, a multiplier or a curvature is as good as zero below this share of its natural size.
/// Multipliers that are right to the default tolerance can cause about a hundredth of it.
pub(crate) const SLIGHT: f64 = 1e-6;

/// How far, in scaled units, a probe goes where the derivatives are silent.
pub(crate) const REACH: f64 = 0.1;
