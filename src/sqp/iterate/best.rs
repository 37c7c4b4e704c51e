//! The point that the solve returns if it ends now.

use super::primal_dual::Iterate;
use super::region::Point;
use crate::sqp::Curvature;

/// Infeasibilities that differ by this share belong to the same minimum.
pub(crate) const SAME_MINIMUM: f64 = 1e-3;

/// An iterate, with what a solution reports of it.
#[derive(Clone)]
pub(crate) struct Best {
    pub(crate) point: Point,
    pub(crate) multipliers: Vec<f64>,
    /// `∇f − Jᵀy`.
    pub(crate) residual: Vec<f64>,
    pub(crate) violation: f64,
    /// The measure of all violations together that the steps lower.
    pub(crate) infeasibility: f64,
    pub(crate) kkt_error: f64,
    pub(crate) curvature: Option<Curvature>,
    /// Whether the point is a local minimum of the infeasibility.
    pub(crate) is_least_infeasible: bool,
}

impl Best {
    /// A point of which nothing is known, and that any iterate betters.
    pub(crate) fn new(point: Point) -> Self {
        Self {
            multipliers: vec![0.0; point.constraints().len()],
            residual: vec![0.0; point.x().len()],
            point,
            violation: f64::INFINITY,
            infeasibility: f64::INFINITY,
            kkt_error: f64::NAN,
            curvature: None,
            is_least_infeasible: false,
        }
    }

    /// The iterate has to have just been measured.
    pub(crate) fn keep(&mut self, iterate: &Iterate, infeasibility: f64) {
        self.point.copy_from(iterate.point());
        self.multipliers.copy_from_slice(iterate.multipliers());
        self.residual.copy_from_slice(iterate.residual());
        (self.violation, self.kkt_error) = (iterate.violation(), iterate.kkt_error());
        (self.infeasibility, self.curvature) = (infeasibility, None);
        self.is_least_infeasible = false;
    }

    /// Feasible points rank by their objective, and ahead of the others, which rank by their
    /// infeasibility. A verified minimum of that is not given up for rounding.
    pub(super) fn is_bettered_by(
        &self,
        iterate: &Iterate,
        infeasibility: f64,
        acceptable_tolerance: f64,
    ) -> bool {
        match (
            iterate.violation() <= acceptable_tolerance,
            self.violation <= acceptable_tolerance,
        ) {
            (true, true) => iterate.point().objective <= self.point.objective,
            (false, false) if self.is_least_infeasible => {
                infeasibility <= (1.0 - SAME_MINIMUM) * self.infeasibility
            }
            (false, false) => infeasibility <= self.infeasibility,
            (is_feasible, _) => is_feasible,
        }
    }
}
