//! The main algorithm's subproblems for a dense matrix.

use std::time::Duration;

use super::ball::Ball;
use super::duality;
use super::hyperplane::Hyperplane;
use crate::etrs::Case;
use crate::etrs::algorithm::Subproblems;
use crate::etrs::units::HalfSpace;
use crate::etrs::vector::{dot, zeros};
use crate::linalg::Buffer;
use crate::time::Instant;

/// The buffers of the dense route.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) whole: Ball,
    /// The unit normal of the half-space, or nothing.
    pub(super) normal: Buffer<f64>,
    /// A candidate for each [`Case`].
    pub(super) candidates: [Candidate; 3],
    pub(super) projected: Ball,
    hyperplane: Hyperplane,
}

#[derive(Default)]
pub(super) struct Candidate {
    pub(super) x: Buffer<f64>,
    pub(super) multiplier: f64,
}

pub(super) struct Dense<'a> {
    pub(super) parts: &'a mut Parts,
    pub(super) cut: HalfSpace,
    pub(super) duality_time: Duration,
}

impl Subproblems for Dense<'_> {
    fn trs(&mut self) -> f64 {
        let parts = &mut *self.parts;
        let found = &mut parts.candidates[Case::Trs as usize];
        zeros(&mut found.x, parts.whole.problem.size());
        found.multiplier = parts.whole.trs(&parts.normal, &mut found.x);
        dot(&parts.normal, &found.x[..parts.normal.len()])
    }

    fn lngm(&mut self) -> Option<f64> {
        let parts = &mut *self.parts;
        let found = &mut parts.candidates[Case::Lngm as usize];
        zeros(&mut found.x, parts.whole.problem.size());
        found.multiplier = parts.whole.lngm(&mut found.x)?;
        Some(dot(&parts.normal, &found.x[..parts.normal.len()]))
    }

    fn projected(&mut self) {
        let parts = &mut *self.parts;
        let found = &mut parts.candidates[Case::Projected as usize];
        let (whole, projected) = (&parts.whole.problem, parts.projected.reset());
        (parts.hyperplane).project(whole, &parts.normal, &self.cut, projected);
        zeros(&mut found.x, whole.size());
        found.multiplier = parts.projected.trs(&[], &mut found.x[1..]);
        parts.hyperplane.lift(&mut found.x);
    }

    fn objective(&mut self, case: Case) -> f64 {
        let found = &self.parts.candidates[case as usize];
        self.parts.whole.problem.objective(&found.x)
    }

    fn strong_duality(&mut self) -> bool {
        let Parts {
            whole,
            normal,
            candidates,
            ..
        } = self.parts;
        // The projected minimizer then minimizes a convex Lagrangian, and no eigenvector is needed.
        if whole.is_known_convex_at(candidates[Case::Projected as usize].multiplier) {
            return true;
        }
        let (started, radius) = (Instant::now(), whole.problem.radius);
        let holds = duality::holds(whole.diagonal(), normal, self.cut.offset, radius);
        self.duality_time = started.elapsed();
        holds
    }
}
