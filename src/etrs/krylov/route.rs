//! The main algorithm's subproblems in Krylov spaces, which grow as each question needs.

use std::time::Duration;

use super::candidate::Candidate;
use super::spaces::{Over, Spaces};
use crate::etrs::Case;
use crate::etrs::algorithm::{Overlap, Subproblems};
use crate::etrs::units::HalfSpace;
use crate::time::Instant;

pub(super) struct Krylov<'a, const LANES: usize> {
    pub(super) spaces: Spaces<'a, LANES>,
    /// A candidate for each [`Case`].
    pub(super) candidates: [Candidate; 3],
    pub(super) radius: f64,
    pub(super) cut: HalfSpace,
    /// The objective at the hyperplane's point nearest the centre.
    pub(super) centre_objective: f64,
    pub(super) duality_time: Duration,
}

impl<const LANES: usize> Krylov<'_, LANES> {
    fn height(&mut self, case: Case) -> f64 {
        let beta = match self.cut.region {
            Overlap::Cap { beta } => beta,
            _ => f64::INFINITY,
        };
        self.candidates[case as usize].height(&mut self.spaces, beta)
    }

    fn projected_multiplier(&self) -> f64 {
        self.candidates[Case::Projected as usize].multiplier
    }
}

impl<const LANES: usize> Subproblems for Krylov<'_, LANES> {
    fn trs(&mut self) -> f64 {
        self.candidates[Case::Trs as usize] = self.spaces.trs(Over::Whole, self.radius);
        self.height(Case::Trs)
    }

    fn projected(&mut self) {
        let found = self.spaces.trs(Over::Projected, self.cut.radius);
        self.candidates[Case::Projected as usize] = found;
    }

    /// The line `x_p + αv₁` meets the hyperplane at the projected problem's stationary point for
    /// `λ = -λ₁`. That lies inside the ball exactly when `-λ₁` exceeds the projected multiplier, and
    /// `μ > 0` then follows from the TRS minimizer being cut off. So `x_p` needs no lane of its own.
    fn strong_duality(&mut self) -> bool {
        let started = Instant::now();
        let multiplier = self.projected_multiplier();
        let holds = self.spaces.grow_until(|spaces| {
            let least = spaces.matrix(Over::Whole.probe()).least();
            let distance = least + multiplier + 2.0 * spaces.margin();
            let holds = distance > spaces.margin();
            (
                holds,
                !holds || spaces.is_clear(Over::Whole, least, distance),
            )
        });
        self.duality_time = started.elapsed();
        holds
    }

    /// An LNGM that wins has a larger multiplier than the projected minimizer, whose own is at least
    /// `-λ₂`. So the search stops there, and needs no `λ₂`.
    fn lngm(&mut self) -> Option<f64> {
        let floor = self.projected_multiplier();
        let found = self
            .spaces
            .lngm(&self.candidates[Case::Trs as usize], floor)?;
        self.candidates[Case::Lngm as usize] = found;
        let can_win = self.objective(Case::Lngm) < self.objective(Case::Projected);
        can_win.then(|| self.height(Case::Lngm))
    }

    fn objective(&mut self, case: Case) -> f64 {
        let own = self.candidates[case as usize].objective;
        match case {
            Case::Projected => self.centre_objective + own,
            _ => own,
        }
    }
}
