//! The data of the quadratic program, in scaled units and relative to the iterate.

use crate::linalg::{Buffer, SparseRows, Symmetric, buffer, norm};
use crate::sqp::iterate::Iterate;
use crate::sqp::scaling::Scaling;

pub(crate) struct ScaledProgram {
    pub(crate) gradient: Buffer<f64>,
    pub(crate) jacobian: SparseRows,
    pub(crate) hessian: Symmetric,
    pub(crate) norms: Buffer<f64>,
    pub(crate) lower: Buffer<f64>,
    pub(crate) upper: Buffer<f64>,
    /// A change in the objective too small to matter.
    pub(crate) negligible: f64,
    /// Whether the iterate is stationary already.
    pub(crate) is_stationary: bool,
}

impl ScaledProgram {
    /// Room for a program with matrices of these patterns.
    pub(super) fn new(jacobian: SparseRows, hessian: Symmetric) -> Self {
        let variables = hessian.lower.rows();
        let count = variables + jacobian.rows();
        Self {
            gradient: buffer![0.0; variables],
            jacobian,
            hessian,
            norms: buffer![1.0; count],
            lower: buffer![0.0; count],
            upper: buffer![0.0; count],
            negligible: 0.0,
            is_stationary: false,
        }
    }

    /// Scales the Hessian, which has just been written, and takes the rest from the iterate. The
    /// objective has this `weight`.
    pub(super) fn scale(&mut self, iterate: &Iterate, scaling: &Scaling, weight: f64) {
        let (region, scales) = (iterate.region(), scaling.variables());
        self.hessian.rescale(scales);
        for ((entry, slope), scale) in self.gradient.iter_mut().zip(iterate.gradient()).zip(scales)
        {
            *entry = weight * slope * scale;
        }
        self.jacobian
            .values
            .copy_from_slice(&iterate.jacobian().values);
        self.jacobian.rescale(|row| scaling.rows()[row], scales);
        for (row, index) in region.rows().enumerate() {
            self.norms[index] = norm(&self.jacobian.values[self.jacobian.span(row)]);
        }
        for (index, value) in iterate.point().values.iter().enumerate() {
            self.lower[index] = (region.lower[index] - value) * scaling.factor(index);
            self.upper[index] = (region.upper[index] - value) * scaling.factor(index);
        }
    }
}

/// The gradient that the curvature foretells a short way off. At a stationary start, the gradient
/// itself is only rounding error, and no measure of the problem's scale.
pub(super) fn foretold_slope(iterate: &Iterate, hessian: &Symmetric, scales: &[f64]) -> f64 {
    let slopes = iterate
        .point()
        .x()
        .iter()
        .enumerate()
        .map(|(index, &value)| {
            let room = |side: f64| iterate.region().slack(index, value, side);
            hessian.sparse_diagonal(index).abs()
                * room(1.0).min(room(-1.0)).min(scales[index])
                * scales[index]
        });
    slopes.fold(0.0, f64::max)
}
