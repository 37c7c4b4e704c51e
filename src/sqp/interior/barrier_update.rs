//! The choice of `μ`: by Mehrotra's predictor for as long as the KKT error falls, and otherwise held
//! until its barrier problem is solved (Nocedal, Wächter and Waltz).

use super::direction::{Direction, Subproblem};
use super::problem::Position;
use super::residuals::Errors;
use crate::linalg::Buffer;

/// `μ` stays above the tolerance over this, until the tests need a smaller one.
const TOLERANCE_OVER_MU: f64 = 1e5;
/// `μ` stays below this multiple of its first value, or of one.
const MU_GROWTH: f64 = 1e3;
/// A barrier problem is solved at an error of this times `μ` (Wächter and Biegler's `κ_ε`).
const KAPPA_EPSILON: f64 = 10.0;
/// The least `μ` gives way once the residuals are within this multiple of it.
const SPENT_RESIDUAL: f64 = 1e6;
/// It then falls by this factor.
const FLOOR_FALL: f64 = 10.0;
/// An adaptive `μ` has to better one of this many earlier errors.
const ERROR_MEMORY: usize = 4;
/// It has to fall to this share of the worst of them. Without a margin, the steps can cycle.
const KAPPA_PROGRESS: f64 = 0.999;
/// `1 − τ_min`: the share of a slack that a step leaves, until `μ` is smaller.
const ONE_LESS_TAU_MIN: f64 = 1e-2;
/// The predictor is believed down to this share of the complementarity.
const LEAST_PREDICTED_FALL: f64 = 1e-2;
/// The most correctors after one predictor.
const MEHROTRA_CORRECTORS: usize = 4;

/// The share of the other errors that a free `μ` stays above. A nonconvex problem with a `μ` far
/// below them crawls along its bounds.
const SAFEGUARD: f64 = 1e-2;
/// While a nonconvex model's steps gain, the duality gap stays above this many times their gain. The
/// predictor cannot tell how far there is to go, since the shift cuts its step short.
const GAP_OVER_GAIN: f64 = 30.0;
/// A free `μ` rises by this factor at most for that.
const PACED_RISE: f64 = 10.0;
/// `μ` rises towards its safeguard, by the first factor at most, after this many steps in a row of
/// which the bounds allowed less than the last figure.
const BLOCKED_RISE: f64 = 100.0;
const BLOCKED_STEPS: usize = 3;
const BLOCKED: f64 = 0.1;

/// The share to which a held `μ` falls.
const FALL: f64 = 0.2;

/// How far the choice of `μ` may be left to the predictor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Freedom {
    #[default]
    Never,
    /// While the errors fall, for a start near the solution.
    WhileItGains,
    /// The same, but above a share of the other errors.
    Guarded,
    /// For a convex quadratic program.
    Always,
}

#[derive(Clone, Default)]
pub(super) struct BarrierUpdate {
    mu: f64,
    is_free: bool,
    /// Whether the next step is to keep the complementarity, and make for the central path.
    pub(super) is_centring: bool,
    /// `μ` is not chosen outside this range. Its lower end gives way if the tests need it.
    least: f64,
    most: f64,
    /// What the last step on a nonconvex model gained, and the blocked steps in a row.
    gain: f64,
    blocked: usize,
    /// The last errors, the latest first.
    errors: Buffer<f64>,
}

impl BarrierUpdate {
    pub(super) fn new(mu: f64, tolerance: f64, is_free: bool) -> Self {
        let (least, most) = (tolerance / TOLERANCE_OVER_MU, mu.max(1.0) * MU_GROWTH);
        Self {
            mu: mu.max(least),
            is_free,
            least,
            most,
            ..Self::default()
        }
    }

    pub(super) fn mu(&self) -> f64 {
        self.mu
    }

    pub(super) fn is_free(&self) -> bool {
        self.is_free
    }

    /// Holds `μ` near the present complementarity.
    pub(super) fn hold(&mut self, position: &Position) {
        if std::mem::take(&mut self.is_free) {
            self.mu = position.complementarity().max(self.least).min(self.most);
        }
    }

    /// Notes what a step on a nonconvex model has gained, and the share that the bounds allowed.
    pub(super) fn note_step(&mut self, gain: f64, allowed: f64) {
        self.gain = gain;
        self.blocked = if allowed < BLOCKED {
            self.blocked + 1
        } else {
            0
        };
    }

    /// Holds a larger `μ` if one far below the errors has let the bounds block step after step.
    /// Returns whether it did.
    pub(super) fn rise_if_blocked(&mut self, position: &Position, errors: Errors) -> bool {
        if self.blocked < BLOCKED_STEPS {
            return false;
        }
        self.blocked = 0;
        let wanted = safeguard(errors).min(BLOCKED_RISE * self.mu.max(position.complementarity()));
        let rises = wanted > self.mu;
        if rises {
            self.hold(position);
            self.mu = self.mu.max(wanted);
        }
        rises
    }

    /// Decides between the two ways, and lowers a held `μ` whose problem is solved, or on which
    /// the steps are stuck. Returns whether the barrier problem changes.
    pub(super) fn review(
        &mut self,
        position: &Position,
        errors: Errors,
        freedom: Freedom,
        is_stuck: bool,
    ) -> bool {
        if position.slacks.is_empty() {
            return false;
        }
        let highest = errors.highest;
        let is_solved =
            |mu: f64| errors.size().max((highest - mu) / errors.dual_scale) <= KAPPA_EPSILON * mu;
        let is_spent =
            highest <= KAPPA_EPSILON * self.least && errors.size() <= SPENT_RESIDUAL * self.least;
        if self.mu <= self.least && (is_stuck || is_spent) {
            self.least = (self.least / FLOOR_FALL).max(f64::EPSILON.powi(2));
        }
        // A free choice has to better the worst of the last few errors.
        let has_gained = self.errors.len() < ERROR_MEMORY
            || self
                .errors
                .iter()
                .any(|&old| errors.total < KAPPA_PROGRESS * old);
        let is_free = match freedom {
            Freedom::Never => false,
            Freedom::Guarded | Freedom::WhileItGains => {
                has_gained && (self.is_free || is_solved(self.mu))
            }
            Freedom::Always => true,
        };
        if is_free {
            self.is_free = true;
            self.errors.push(errors.total);
            self.errors.rotate_right(1);
            self.errors.truncate(ERROR_MEMORY);
            return true;
        }
        if self.is_free {
            self.hold(position);
            return true;
        }
        // Fiacco and McCormick's rule, made superlinear.
        let old = self.mu;
        while self.mu > self.least && (is_solved(self.mu) || (is_stuck && self.mu == old)) {
            self.mu = (self.mu * self.mu.sqrt().min(FALL)).max(self.least);
        }
        self.mu < old
    }

    /// Chooses `μ` if it is free, and computes the direction for it.
    pub(super) fn direct(
        &mut self,
        subproblem: &mut Subproblem,
        errors: Errors,
        freedom: Freedom,
        [direction, spare]: &mut [Direction; 2],
    ) {
        let tau = |mu: f64| 1.0 - mu.max(f64::EPSILON.sqrt()).min(ONE_LESS_TAU_MIN);
        if self.is_centring {
            self.mu = subproblem.position.complementarity();
            (subproblem.mu, subproblem.tau) = (self.mu, tau(1.0));
            return subproblem.centred(direction);
        }
        if self.is_free && !subproblem.barrier.bounds.is_empty() {
            let now = subproblem.position.complementarity();
            let fall = (subproblem.predictor(spare) / now).min(1.0);
            let floor = match freedom {
                Freedom::Guarded => safeguard(errors).min(now),
                _ => 0.0,
            };
            let paced = GAP_OVER_GAIN * self.gain / subproblem.position.slacks.len() as f64;
            self.mu = (now * fall.max(LEAST_PREDICTED_FALL).powi(3))
                .min(self.most)
                .max(floor.max(paced.min(PACED_RISE * now)))
                .max(self.least);
            (subproblem.mu, subproblem.tau) = (self.mu, tau(now));
            subproblem.corrected(direction, spare);
            for _ in 1..MEHROTRA_CORRECTORS {
                if !subproblem.repeat_corrector(direction, spare) {
                    break;
                }
            }
        } else {
            (subproblem.mu, subproblem.tau) = (self.mu, tau(self.mu));
            subproblem.centred(direction);
        }
        if subproblem.gondzio_corrector(direction, spare) && self.is_free {
            subproblem.gondzio_corrector(direction, spare);
        }
        subproblem.cut(direction, spare);
    }
}

fn safeguard(errors: Errors) -> f64 {
    SAFEGUARD * errors.size().min(1.0).powf(1.5)
}
