//! Starting, and starting again, from a point where the problem is defined.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::evaluator::Evaluated;
use super::run::Run;
use super::step::Side;
use super::{Activity, Phase, Verdict};
use crate::problem::Problem;

/// How far an undefined start is moved, in turn: the first share keeps it off the bounds, and
/// the second scatters it. Both are relative to the size of each variable.
const NUDGES: [(f64, f64); 4] = [(0.0, 0.0), (1e-2, 0.0), (1e-2, 1e-6), (1e-1, 1e-2)];

/// The infeasibility may grow to this multiple of what it is at the start, or of one.
const CAP: f64 = 10.0;

/// A random number of either sign, between a half and one in size.
pub(super) fn far_from_zero(random: &mut impl Rng) -> f64 {
    let size = random.random_range(0.5..1.0);
    if random.random() { size } else { -size }
}

impl Run {
    /// Sets the iterate to the origin, kept `margin` inside the bounds and scattered by `spread`.
    pub(super) fn place(&mut self, margin: f64, spread: f64, seed: u64) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let region = &self.local.region;
        for (index, (value, &start)) in self
            .local
            .point
            .split()
            .0
            .iter_mut()
            .zip(&self.origin)
            .enumerate()
        {
            let (lower, upper) = (region.lower[index], region.upper[index]);
            let size = start
                .abs()
                .max(self.local.scaling.variables[index].min(1.0))
                .min(upper - lower);
            let room = margin * size;
            let shift = spread * size * far_from_zero(&mut random);
            let inside = |value: f64| value.max(lower + room).min(upper - room);
            let moved = inside(start) + shift;
            *value = region.project(
                index,
                if inside(moved) == moved {
                    moved
                } else {
                    inside(moved - 2.0 * shift)
                },
            );
        }
    }

    /// Puts the trial point at a random distance of about `spread` from the iterate, relative to
    /// the size of each variable.
    pub(super) fn scatter(&mut self, spread: f64) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.iterations as u64);
        let local = &self.local;
        local.displace(&mut self.trial.point, |index, old| {
            spread
                * old.abs().max(local.scaling.variables[index].min(1.0))
                * far_from_zero(&mut random)
        });
    }

    /// Starts again from the trial point's `x`. Returns false if the problem is undefined there.
    pub(super) fn begin_at_trial(&mut self, problem: &mut dyn Problem, phase: Phase) -> bool {
        std::mem::swap(&mut self.local.point, &mut self.trial.point);
        self.multipliers.fill(0.0);
        let has_begun = self.begin(problem, phase).is_ok();
        if !has_begun {
            self.step_back(problem);
        }
        has_begun
    }

    /// Evaluates the iterate afresh, and forgets what the steps so far have taught.
    pub(super) fn begin(&mut self, problem: &mut dyn Problem, phase: Phase) -> Evaluated {
        let local = &mut self.local;
        local.evaluator.values(problem, &mut local.point)?;
        local.differentiate(problem)?;

        local.radius = (local.region.variables.max(1) as f64).sqrt();
        (self.log.verdict, self.log.ratio, self.log.case) = (Verdict::Start, None, None);
        (self.log.radius, self.log.phase) = (local.radius, phase);
        self.merit.penalty = 0.0;
        self.drift.restart(self.iterations);
        self.enter(problem, phase)?;
        self.merit.cap = CAP * self.infeasibility.max(1.0);
        Ok(())
    }

    /// Begins at the origin, or near it if the problem is undefined there. A failure leaves the
    /// iterate at the origin.
    pub(super) fn begin_near_origin(&mut self, problem: &mut dyn Problem) -> Evaluated {
        let mut first = None;
        for (attempt, (margin, spread)) in NUDGES.into_iter().enumerate() {
            self.place(margin, spread, 0);
            if attempt > 0 && self.local.point.x() == self.origin {
                continue;
            }
            // Only the derivatives may be blamed on one unlucky point, such as the tip of a cone.
            if spread > 0.0
                && first
                    .as_ref()
                    .is_some_and(|(_, objective): &(_, f64)| objective.is_nan())
            {
                break;
            }
            match self.begin(problem, Phase::Optimality) {
                Ok(()) => return Ok(()),
                Err(error) => drop(first.get_or_insert((error, self.local.point.objective))),
            }
        }
        self.place(0.0, 0.0, 0);
        let values = self.local.evaluator.values(problem, &mut self.local.point);

        first.map_or(values, |(error, _)| Err(error))
    }

    /// Guesses that what is active at the start stays so.
    pub(super) fn guess_working_set(&mut self) {
        let local = &mut self.local;
        for (index, side) in local.stepper.guess().iter_mut().enumerate() {
            *side = match local.region.activity(
                index,
                local.point.values[index],
                self.options.tolerance,
            ) {
                Activity::Lower => Side::Lower,
                Activity::Upper => Side::Upper,
                Activity::Inactive | Activity::Equality => Side::Free,
            };
        }
    }
}
