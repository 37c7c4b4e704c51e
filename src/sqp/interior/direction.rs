//! The search direction: the choice of the barrier's weights, and the eTRS on its model.

use super::newton::Newton;
use super::problem::{BarrierProblem, Position};
use crate::etrs::Case;
use crate::etrs::factored::{self, Limit, Shifted};
use crate::linalg::{Buffer, add_scaled};

/// The cut leaves the blocking bound this share of its slack.
const CUT_SLACK: f64 = 0.1;
/// A cut is unreachable if its multiplier is this many times the bound's own.
const LARGEST_CUT_MULTIPLIER: f64 = 1e3;

/// A step that is blocked early leaves its bound this share of its slack, however small `μ` is. A
/// slack that has collapsed blocks the next steps too.
const BLOCKED_SLACK: f64 = 1e-2;

/// A direction needs no lengthening if this share of it can be taken.
const AMPLE: f64 = 0.8;

/// A product of slack and multiplier is centred within this factor of `μ`.
const CENTRED: f64 = 10.0;

/// The step of the unknowns and of all multipliers, for one weight on each bound.
#[derive(Clone, Default)]
pub(super) struct Direction {
    /// The product of slack and multiplier that each bound aims at, followed by those of the cones.
    targets: Buffer<f64>,
    /// The change of each unknown, followed by that of each row's multiplier.
    pub(super) step: Buffer<f64>,
    pub(super) bound_multipliers: Buffer<f64>,
    pub(super) cone_multipliers: Buffer<f64>,
    /// The shares of the step that the slacks and the multipliers allow.
    pub(super) primal: f64,
    pub(super) dual: f64,
    /// The bound that limits `primal`.
    pub(super) blocker: Option<usize>,
    /// Which case of the eTRS gave the step, if it is the module's, and in what ball.
    pub(super) case: Option<Case>,
    pub(super) radius: f64,
    /// What the eTRS of a nonconvex model has added to the shifted Newton step, or nothing.
    pub(super) offset: Buffer<f64>,
}

/// The quadratic model of the barrier problem, factored.
pub(super) struct Subproblem<'a> {
    pub(super) barrier: &'a BarrierProblem,
    pub(super) position: &'a Position,
    pub(super) newton: &'a mut Newton,
    /// The gradient of the Lagrangian, without the bounds.
    pub(super) slopes: &'a [f64],
    /// What the step has to take off each row.
    pub(super) residuals: &'a [f64],
    pub(super) mu: f64,
    /// The share of a slack or a multiplier that a step may use up.
    pub(super) tau: f64,
}

/// The model with one choice of weights, as the eTRS sees it.
struct Weighted<'a, 'b> {
    subproblem: &'a mut Subproblem<'b>,
    targets: &'a [f64],
    /// The stationary point, if it has been computed.
    known: Option<&'a [f64]>,
}

impl Shifted for Weighted<'_, '_> {
    fn stationary(&mut self, x: &mut [f64]) {
        if let Some(known) = self.known {
            return x.copy_from_slice(known);
        }
        let Subproblem {
            barrier,
            position,
            slopes,
            residuals,
            mu,
            ..
        } = *self.subproblem;
        let (forces, changes) = x.split_at_mut(slopes.len());
        forces
            .iter_mut()
            .zip(slopes)
            .for_each(|(force, slope)| *force = -slope);
        changes
            .iter_mut()
            .zip(residuals)
            .for_each(|(change, miss)| *change = -miss);
        for ((bound, target), slack) in barrier
            .bounds
            .iter()
            .zip(self.targets)
            .zip(&position.slacks)
        {
            forces[bound.index] += bound.sign * (target / slack - mu * bound.damping);
        }
        let cones = &self.subproblem.newton.cones;
        cones.add_forces(&self.targets[barrier.bounds.len()..], forces);
        self.solve(x);
    }

    fn solve(&mut self, b: &mut [f64]) {
        // Only the predictor has no barrier, and it is never a step.
        let is_rough = self.subproblem.mu == 0.0;
        (self.subproblem.newton).solve(self.subproblem.barrier, b, is_rough);
    }
}

impl Direction {
    fn total_length(&self) -> f64 {
        self.primal + self.dual
    }

    /// Whether more of it can be taken.
    pub(super) fn is_longer_than(&self, other: &Self) -> bool {
        self.primal > other.primal && self.total_length() > other.total_length()
    }

    /// The steps of the cones' variables and multipliers, with these lengths.
    fn cone_steps(&self, primal: f64, dual: f64) -> [(f64, &[f64]); 2] {
        [(primal, &self.step), (dual, &self.cone_multipliers)]
    }

    fn is_ample(&self) -> bool {
        self.primal.min(self.dual) > AMPLE
    }
}

impl<'a> Subproblem<'a> {
    /// The subproblem at `position`, as yet without a barrier.
    pub(super) fn new(
        barrier: &'a BarrierProblem,
        position: &'a Position,
        newton: &'a mut Newton,
        slopes: &'a [f64],
    ) -> Self {
        Self {
            barrier,
            position,
            newton,
            slopes,
            residuals: &position.residuals,
            mu: 0.0,
            tau: 1.0,
        }
    }

    /// The half-space that keeps a step off a bound.
    pub(super) fn limit(&self, bound: usize) -> Limit {
        Limit {
            index: self.barrier.bounds[bound].index,
            sign: -self.barrier.bounds[bound].sign,
            offset: (1.0 - CUT_SLACK) * self.position.slacks[bound],
        }
    }

    /// Computes Newton's step for the direction's targets, which on a convex model is the TRS
    /// minimizer. If such a direction is given to `cut`, the bound that blocks it is the half-space.
    /// Returns false if the rows leave no way round that bound.
    fn solve(&mut self, direction: &mut Direction, cut: Option<&Direction>) -> bool {
        let (barrier, blocker) = (self.barrier, cut.and_then(|cut| cut.blocker));
        let limit = blocker.map(|bound| self.limit(bound));
        (direction.step).resize(barrier.unknowns() + barrier.row_scales.len(), 0.0);
        let known = cut.map(|cut| &cut.step[..]);
        let mut weighted = Weighted {
            subproblem: self,
            targets: &direction.targets,
            known,
        };
        let found = factored::minimize(
            &mut weighted,
            limit,
            &mut direction.step,
            &mut direction.bound_multipliers,
        );
        let Some((case, z)) = found else {
            return false;
        };
        direction.case = self.newton.is_unshifted().then_some(case);
        direction.radius = f64::INFINITY;
        direction.offset.clear();
        self.complete(direction, blocker.map(|bound| (bound, z)))
    }

    /// Gives a direction the step of the bounds' multipliers and its step lengths, once the bound
    /// that was its half-space has got the `cut`'s multiplier. Returns false if that is absurd.
    pub(super) fn complete(&self, direction: &mut Direction, cut: Option<(usize, f64)>) -> bool {
        let (barrier, position, tau) = (self.barrier, self.position, self.tau);
        if let Some((bound, z)) = cut {
            // Where the rows leave the unknown no freedom, only rounding gives way to such a multiplier.
            let scale = barrier.scales[barrier.bounds[bound].index];
            if z * scale
                > LARGEST_CUT_MULTIPLIER * (1.0 + position.bound_multipliers[bound] * scale)
            {
                return false;
            }
            direction.targets[bound] += z * position.slacks[bound];
        }

        // The fastest relative fall of a slack and of a multiplier.
        let (mut primal, mut dual, mut blocker) = (tau, tau, None);
        direction
            .bound_multipliers
            .resize(barrier.bounds.len(), 0.0);
        let bounds = barrier
            .bounds
            .iter()
            .zip(&direction.targets)
            .zip(&mut direction.bound_multipliers);
        let now = position.slacks.iter().zip(&position.bound_multipliers);
        for (at, (((bound, target), change), (slack, z))) in bounds.zip(now).enumerate() {
            let inverse = slack.recip();
            let fall = -bound.sign * direction.step[bound.index] * inverse;
            *change = target * inverse + z * (fall - 1.0);
            if fall > primal {
                (primal, blocker) = (fall, Some(at));
            }
            if -*change > dual * z {
                dual = -*change / z;
            }
        }
        // The predictor, which is never a step, goes all the way.
        let left = f64::from(self.mu > 0.0) * BLOCKED_SLACK * (1.0 - primal.recip());
        (direction.primal, direction.dual) = (tau.min(1.0 - left) / primal, tau / dual);
        direction.blocker = blocker;
        self.complete_cones(direction);
        true
    }

    /// Gives a direction the step of the cones' multipliers, and shortens it to stay inside them.
    fn complete_cones(&self, direction: &mut Direction) {
        let (cones, position) = (&self.barrier.cones, self.position);
        let targets = &direction.targets[self.barrier.bounds.len()..];
        let changes = &mut direction.cone_multipliers;
        (self.newton.cones).dual_step(targets, &direction.step, changes);
        let dual = cones.step_length(&position.cones.values, changes, self.tau);
        direction.dual = direction.dual.min(dual);
        let primal = cones.step_length(&position.unknowns, &direction.step, self.tau);
        if primal < direction.primal {
            (direction.primal, direction.blocker) = (primal, None);
        }
    }

    /// The product of each slack and its multiplier after these shares of a direction.
    fn products(&self, direction: &Direction, primal: f64, dual: f64) -> impl Iterator<Item = f64> {
        let now = self
            .position
            .slacks
            .iter()
            .zip(&self.position.bound_multipliers);
        let bounds = self.barrier.bounds.iter().zip(&direction.bound_multipliers);
        bounds.zip(now).map(move |((bound, change), (slack, z))| {
            (slack + primal * bound.sign * direction.step[bound.index]) * (z + dual * change)
        })
    }

    /// The direction that aims every product at `μ`.
    pub(super) fn centred(&mut self, direction: &mut Direction) {
        direction.targets.clear();
        direction.targets.resize(self.barrier.bounds.len(), self.mu);
        self.newton.cones.aim(self.mu, &mut direction.targets);
        self.solve(direction, None);
    }

    /// The direction with the targets of `like` that takes other `residuals` off the rows.
    pub(super) fn repeat(
        &mut self,
        direction: &mut Direction,
        like: &Direction,
        residuals: &[f64],
    ) {
        direction.targets.clone_from(&like.targets);
        Subproblem {
            newton: self.newton,
            residuals,
            ..*self
        }
        .solve(direction, None);
        if !like.offset.is_empty() {
            add_scaled(&mut direction.step, 1.0, &like.offset);
            self.complete(direction, None);
        }
    }

    /// Mehrotra's predictor. Returns the mean product that a step without the barrier would reach.
    pub(super) fn predictor(&mut self, predictor: &mut Direction) -> f64 {
        (self.mu, self.tau) = (0.0, 1.0);
        self.centred(predictor);
        let sum: f64 = self
            .products(predictor, predictor.primal, predictor.dual)
            .sum();
        let steps = predictor.cone_steps(predictor.primal, predictor.dual);
        let count = self.barrier.bounds.len() + self.position.cones.count;
        (sum + self.newton.cones.gap_after(steps)).max(0.0) / count as f64
    }

    /// The direction whose targets make up for the second-order error of `predictor`, as far as that
    /// could be followed.
    pub(super) fn corrected(&mut self, direction: &mut Direction, predictor: &Direction) {
        let alpha = (2.0 * (predictor.primal * predictor.dual).sqrt()).min(1.0);
        let bounds = self.barrier.bounds.iter().zip(&predictor.bound_multipliers);
        let errors =
            bounds.map(|(bound, change)| bound.sign * predictor.step[bound.index] * change);
        direction.targets.clear();
        (direction.targets).extend(errors.map(|error| self.mu - alpha * error));
        self.newton.cones.aim(self.mu, &mut direction.targets);
        let targets = &mut direction.targets[self.barrier.bounds.len()..];
        (self.newton.cones).correct(predictor.cone_steps(alpha, 1.0), targets);
        self.solve(direction, None);
    }

    /// Mehrotra's corrector again, for the error of an ample direction itself, if that would leave a
    /// product far above `μ` (Carpenter, Lustig, Mulvey and Shanno). A few such bounds otherwise
    /// trail the rest for many steps. Returns whether the direction was replaced.
    pub(super) fn repeat_corrector(
        &mut self,
        direction: &mut Direction,
        spare: &mut Direction,
    ) -> bool {
        let high = self.mu * CENTRED;
        if !direction.is_ample()
            || (self.products(direction, direction.primal, direction.dual)).all(|it| it <= high)
        {
            return false;
        }
        self.corrected(spare, direction);
        let is_no_shorter = spare.total_length() >= direction.total_length();
        if is_no_shorter {
            std::mem::swap(direction, spare);
        }
        is_no_shorter
    }

    /// One of Gondzio's correctors: moves the targets of the bounds that would be off centre after a
    /// longer step. Returns whether that lengthened the step.
    pub(super) fn gondzio_corrector(
        &mut self,
        direction: &mut Direction,
        spare: &mut Direction,
    ) -> bool {
        if direction.is_ample() {
            return false;
        }
        let further = |alpha: f64| (1.5 * alpha + 1.0 - AMPLE).min(1.0);
        let (low, high) = (self.mu / CENTRED, self.mu * CENTRED);
        let (primal, dual) = (further(direction.primal), further(direction.dual));
        let change = |product: f64| (product.max(low).min(high) - product).max(-high);
        spare.targets.clone_from(&direction.targets);
        let (bounds, cones) = spare.targets.split_at_mut(self.barrier.bounds.len());
        for (target, product) in bounds
            .iter_mut()
            .zip(self.products(direction, primal, dual))
        {
            *target += change(product);
        }
        (self.newton.cones).recentre(direction.cone_steps(primal, dual), change, cones);
        self.solve(spare, None);
        let is_better = spare.total_length() > direction.total_length()
            && spare.primal >= AMPLE * direction.primal;
        if is_better {
            std::mem::swap(direction, spare);
        }
        is_better
    }

    /// Solves the eTRS with the bound that is in the way as its half-space. The result replaces the
    /// direction if more of it can be taken.
    pub(super) fn cut(&mut self, direction: &mut Direction, spare: &mut Direction) {
        if direction.blocker.is_none() || !self.newton.is_unshifted() {
            return;
        }
        spare.targets.clone_from(&direction.targets);
        let is_solved = self.solve(spare, Some(direction));
        if is_solved && spare.is_longer_than(direction) {
            std::mem::swap(direction, spare);
        }
    }
}
