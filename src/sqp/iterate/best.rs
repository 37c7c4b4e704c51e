//! The point that the solve returns if it ends now.

use super::primal_dual::Iterate;
use super::region::Point;
use crate::linalg::{Buffer, buffer};
use crate::sqp::Curvature;

/// An iterate, with what a solution reports of it.
#[derive(Clone)]
pub(crate) struct Best {
    pub(crate) point: Point,
    pub(crate) multipliers: Buffer<f64>,
    /// `∇f − Jᵀy`.
    pub(crate) residual: Buffer<f64>,
    pub(crate) violation: f64,
    pub(crate) kkt_error: f64,
    pub(crate) curvature: Option<Curvature>,
    pub(super) rank: Rank,
}

/// How good a point is. The lesser is the better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Rank {
    /// Within the acceptable tolerance: the objective, with what the violation may have gained.
    Feasible(f64),
    /// The violation that a solution reports, which no scaling of a method changes.
    Infeasible(f64),
}

impl Best {
    /// A point of which nothing is known, and that any iterate betters.
    pub(crate) fn new(point: Point) -> Self {
        Self {
            multipliers: buffer![0.0; point.constraints().len()],
            residual: buffer![0.0; point.x().len()],
            point,
            violation: f64::INFINITY,
            kkt_error: f64::NAN,
            curvature: None,
            rank: Rank::Infeasible(f64::INFINITY),
        }
    }

    /// The iterate has to have just been measured.
    pub(super) fn keep(&mut self, iterate: &Iterate, rank: Rank) {
        self.point.copy_from(iterate.point());
        self.multipliers.copy_from_slice(iterate.multipliers());
        self.residual.copy_from_slice(iterate.residual());
        (self.violation, self.kkt_error) = (iterate.violation(), iterate.kkt_error());
        (self.rank, self.curvature) = (rank, None);
    }
}
