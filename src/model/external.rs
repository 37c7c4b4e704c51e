//! Functions that the model knows only by their values and derivatives.

use std::fmt::Debug;

/// A twice differentiable function of several numbers. What is undefined comes back as NaN.
pub(crate) trait External: Debug + Send + Sync {
    fn value(&self, arguments: &[f64]) -> f64;

    /// Writes the gradient, and the lower triangle of the Hessian row by row.
    fn derivatives(&self, arguments: &[f64], gradient: &mut [f64], hessian: &mut [f64]);

    /// The call as an error message shows it.
    fn describe(&self, arguments: &[f64]) -> String;
}

/// The number of first and second derivatives of a function of `count` arguments.
pub(super) fn partial_count(count: u32) -> u32 {
    count + count * (count + 1) / 2
}

/// The row and the column of the entry with this index in a lower triangle.
pub(super) fn position(index: u32) -> (usize, usize) {
    let row = ((8 * index + 1).isqrt() - 1) / 2;
    (row as usize, (index - row * (row + 1) / 2) as usize)
}
