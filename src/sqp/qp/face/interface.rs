//! The linear algebra of a working set, behind which the routes differ.

use crate::etrs::Case;
use crate::sqp::qp::quadratic::{Quadratic, Side};

/// The half-space `normalᵀd ≤ offset` of an eTRS.
#[derive(Clone, Copy)]
pub(crate) struct Cut<'a> {
    pub(crate) normal: &'a [f64],
    pub(crate) offset: f64,
}

/// What the eTRS says of its minimizer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Minimum {
    /// `None` if the face left no freedom.
    pub(crate) case: Option<Case>,
    /// The multiplier of the ball.
    pub(crate) ball: f64,
}

/// The set of steps that keep every constraint of a working set at its bound.
pub(crate) trait Face: Send + Sync {
    /// Whether a change of one constraint is cheap, so that pivots need not be taken in bulk.
    fn is_updated(&self) -> bool;

    /// The numeric factorizations made so far.
    fn factorizations(&self) -> usize;

    /// Holds nothing.
    fn clear(&mut self);

    /// Notes that the objective has changed, though the rows have not.
    fn refresh(&mut self);

    /// Holds one more constraint, unless it is found to depend on the others.
    fn hold(&mut self, program: &Quadratic, constraint: usize) -> bool;

    fn release(&mut self, program: &Quadratic, constraint: usize);

    /// Writes the step that is the global minimizer on the face, within the ball and the cut.
    /// `near` is a point on or near the face. `None` if the face misses the ball.
    fn minimize(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        cut: Option<Cut>,
        near: &[f64],
        step: &mut [f64],
    ) -> Option<Minimum>;

    /// Writes the rows' multipliers in the combination of held constraints nearest to `gradient`.
    fn fit(&mut self, program: &Quadratic, sides: &[Side], gradient: &[f64], rows: &mut [f64]);

    /// Writes a short step that changes each held row by `changes` and moves no held variable.
    fn correct(&mut self, program: &Quadratic, sides: &[Side], changes: &[f64], step: &mut [f64]);

    /// The least curvature along the face, with its unit direction. `None` if the face is a point.
    fn least_curvature(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        direction: &mut [f64],
    ) -> Option<f64>;

    /// From a clear face, finds the shortest step that satisfies every constraint, and holds
    /// those that bind. Returns false if there is none in the ball, or this route cannot tell.
    fn least_distance(&mut self, _: &Quadratic, _sides: &mut [Side], _point: &mut [f64]) -> bool {
        false
    }
}
