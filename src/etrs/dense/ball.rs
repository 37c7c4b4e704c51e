//! One dense problem over a ball, solved in the cheapest form of the matrix that is accurate for it.

use super::cholesky::Cholesky;
use super::diagonal::Diagonal;
use super::quadratic::Quadratic;
use crate::etrs::vector::{norm, scale, zeros};

#[derive(Default)]
pub(super) struct Ball {
    pub(super) problem: Quadratic,
    cholesky: Cholesky,
    diagonal: Diagonal,
    known: Known,
    point: Vec<f64>,
}

/// What has been computed for the current problem.
#[derive(Default)]
struct Known {
    definite: bool,
    diagonal: bool,
}

impl Ball {
    /// The problem, to be overwritten with a new one.
    pub(super) fn reset(&mut self) -> &mut Quadratic {
        self.known = Known::default();
        &mut self.problem
    }

    /// Whether [`Self::trs`] found the matrix positive definite.
    pub(super) fn is_definite(&self) -> bool {
        self.known.definite
    }

    pub(super) fn diagonal(&mut self) -> &mut Diagonal {
        if !std::mem::replace(&mut self.known.diagonal, true) {
            self.diagonal.compute(&self.problem);
        }
        &mut self.diagonal
    }

    /// Writes a global minimizer and returns its multiplier. `normal` breaks ties, and may be empty.
    pub(super) fn trs(&mut self, normal: &[f64], x: &mut [f64]) -> f64 {
        let radius = self.problem.radius;
        if x.is_empty() || radius == 0.0 {
            x.fill(0.0);
            return 0.0;
        }
        let definite = self.cholesky.trs(&self.problem, x);
        self.known.definite = definite.is_some();
        let multiplier = definite.unwrap_or_else(|| self.diagonal().trs(radius, normal, x));
        pull_inside(x, radius);
        multiplier
    }

    /// Writes the LNGM, if there is one, and returns its multiplier.
    pub(super) fn lngm(&mut self, x: &mut [f64]) -> Option<f64> {
        let radius = self.problem.radius;
        let multiplier = self.diagonal().lngm(radius, x)?;
        pull_inside(x, radius);
        Some(multiplier)
    }

    /// Whether `A + multiplier·I` is positive definite with its stationary point inside the ball.
    pub(super) fn is_inside_at(&mut self, multiplier: f64) -> bool {
        if self.problem.size() == 0 {
            return true;
        }
        zeros(&mut self.point, self.problem.size());
        let factored = !self.known.diagonal
            && (self.cholesky)
                .stationary_point(&self.problem, multiplier, &mut self.point)
                .is_some();
        let length = if factored {
            norm(&self.point)
        } else {
            self.diagonal().length(multiplier)
        };
        length < self.problem.radius
    }
}

/// Removes the rounding error by which `x` may lie outside the ball.
fn pull_inside(x: &mut [f64], radius: f64) {
    let length = norm(x);
    if length > radius {
        scale(x, radius / length);
    }
}
