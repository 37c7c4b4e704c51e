//! The paper's main algorithm (Algorithm 4.1), over any way of solving its subproblems.

use super::Case;

/// The subproblems of one eTRS whose half-space is `b'x ≤ β` with `‖b‖ = 1`.
///
/// A route keeps the point of each candidate; the algorithm only chooses among them.
pub(super) trait Subproblems {
    /// Finds a global minimizer over the ball, the one with the least `b'x` in the hard case.
    /// Returns its `b'x`.
    fn trs(&mut self) -> f64;

    /// Finds the local non-global minimizer over the ball, and returns its `b'x`. Returns `None`
    /// if there is none, and may do so if it cannot beat the projected minimizer.
    fn lngm(&mut self) -> Option<f64>;

    /// Finds a global minimizer over the ball's intersection with the hyperplane `b'x = β`.
    fn projected(&mut self);

    /// The objective at a candidate found before.
    fn objective(&mut self, case: Case) -> f64;

    /// Whether strong duality holds, given that the TRS minimizer was cut off and the projected
    /// one has been found.
    fn strong_duality(&mut self) -> bool;
}

/// How the half-space lies against the ball (Lemma 1.1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Overlap {
    Empty,
    /// They touch at `-√δ b`.
    Point,
    /// The hyperplane `b'x = β` cuts the ball.
    Cap {
        beta: f64,
    },
    /// The half-space holds the whole ball.
    Ball,
}

/// `β/‖b‖` and `√δ` are each rounded a few times, so a tangent hyperplane can miss by this
/// fraction of the radius.
const TANGENT: f64 = 4.0 * f64::EPSILON;

impl Overlap {
    /// `beta` is that of a unit `b`.
    pub(super) fn new(beta: f64, radius: f64) -> Self {
        if beta >= radius {
            Self::Ball
        } else if beta > -radius {
            Self::Cap { beta }
        } else if beta >= -radius * (1.0 + TANGENT) {
            Self::Point
        } else {
            Self::Empty
        }
    }
}

/// The candidate that is the global minimizer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub(super) case: Case,
    pub(super) strong_duality: bool,
}

/// Chooses the global minimizer, or returns `None` if no point is feasible.
///
/// The paper tests strong duality first. Here the TRS comes first, because a feasible TRS minimizer
/// proves strong duality, and for a positive definite `A` it needs no eigenvalue.
pub(super) fn minimize(route: &mut impl Subproblems, region: Overlap) -> Option<Choice> {
    let choose = |case, strong_duality| {
        Some(Choice {
            case,
            strong_duality,
        })
    };
    let beta = match region {
        Overlap::Empty => return None,
        Overlap::Point => {
            route.projected();
            return choose(Case::Projected, true);
        }
        Overlap::Cap { beta } => beta,
        Overlap::Ball => f64::INFINITY,
    };
    if route.trs() <= beta || region == Overlap::Ball {
        return choose(Case::Trs, true);
    }
    route.projected();
    if route.strong_duality() {
        return choose(Case::Projected, true);
    }
    let feasible = route.lngm().is_some_and(|height| height <= beta);
    if feasible && route.objective(Case::Lngm) < route.objective(Case::Projected) {
        return choose(Case::Lngm, false);
    }
    choose(Case::Projected, false)
}
