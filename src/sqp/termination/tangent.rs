//! The linear algebra that the verdict borrows, since a method has the factors at hand.

use crate::linalg::Buffer;
use crate::problem::Problem;
use crate::sqp::Curvature;
use crate::sqp::iterate::State;

/// Curvature is negative from this share of the scaled model's size. Multipliers that are right to
/// the default tolerance can cause about a hundredth of it.
pub(crate) const NEGATIVE_CURVATURE: f64 = 1e-6;

/// A direction is worth probing below this share of the model's size. Newton's method stops short
/// of an inflection point, at the root of the slope that is left.
pub(crate) const WEAK_CURVATURE: f64 = 1e-3;

/// What the Hessian of the Lagrangian does along the active constraints.
#[derive(Default)]
pub(crate) struct SecondOrder {
    /// `None` without second derivatives.
    pub(crate) curvature: Option<Curvature>,
    /// The direction of least curvature in the iterate's scales, if that is weak.
    pub(crate) flat: Option<Buffer<f64>>,
    /// What a Newton step on the active constraints would gain, where the method has not looked.
    pub(crate) gain: f64,
}

/// The Hessian `H` of the function that is being minimized: the Lagrangian, or in the feasibility
/// phase a sum of violations.
pub(crate) trait Tangent {
    /// Writes `|H|·sizes`. An estimate of `H` will do.
    fn curvature_terms(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        sizes: &[f64],
        terms: &mut [f64],
    );

    /// Looks for negative curvature along the active constraints.
    fn second_order(&mut self, problem: &mut dyn Problem, state: &mut State) -> SecondOrder;

    /// Whether a row may take part in a dependence of the active constraints, as far as the last
    /// second-order test has shown.
    fn may_depend(&self, _row: usize) -> bool {
        true
    }
}
