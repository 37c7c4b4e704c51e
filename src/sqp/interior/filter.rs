//! The filter, which decides whether a trial point is progress.

use super::problem::Position;
use crate::linalg::Buffer;
use crate::sqp::iterate::ROUNDOFF;

/// The share by which the barrier function may rise from a point that is feasible to rounding.
const FEASIBLE_RISE: f64 = 1e-6;

/// A point is progress if it gains this share of the infeasibility, in that or in the merit.
const MARGIN: f64 = 1e-5;

/// The infeasibility may grow to this multiple of its first value, or of one. Below the inverse
/// multiple, a step that promises enough has to lower the merit.
const RANGE: f64 = 1e4;

/// The filter is cleared once it has cut this many steps back, and at most so often (Wächter and
/// Biegler). After a rise in the merit, its old corners leave no room for a row's curvature.
const BLOCKED_STEPS: usize = 5;
const MOST_RESETS: usize = 5;

#[derive(Clone, Default)]
pub(super) struct Filter {
    /// Pairs of infeasibility and merit, one of which a new point has to beat.
    corners: Buffer<(f64, f64)>,
    typical: f64,
    /// Whether they have refused a point that was progress since the last review, the steps in which
    /// they have, and how often they have been cleared for that.
    has_blocked: bool,
    blocked: usize,
    resets: usize,
}

/// A step from `from` along which the merit falls at `rate`, to be judged at `mu`.
#[derive(Clone, Copy)]
pub(super) struct Promise<'a> {
    pub(super) from: &'a Position,
    pub(super) mu: f64,
    pub(super) rate: f64,
    /// The infeasibility that rounding alone causes.
    pub(super) noise: f64,
}

impl Promise<'_> {
    /// The share of the step from which its promise outweighs the infeasibility. The powers are
    /// Wächter and Biegler's, and keep the convergence superlinear.
    fn switch(&self) -> f64 {
        match self.rate > 0.0 {
            true => self.from.infeasibility.powf(1.1) / self.rate.powf(2.3),
            false => f64::INFINITY,
        }
    }

    /// The share below which no step can pass.
    pub(super) fn shortest(&self) -> f64 {
        let by_merit = MARGIN * self.from.infeasibility / self.rate.max(0.0);
        MARGIN.min(by_merit).min(self.switch()).max(MARGIN * MARGIN)
    }
}

impl Filter {
    pub(super) fn new(infeasibility: f64) -> Self {
        Self {
            typical: infeasibility.max(1.0),
            ..Self::default()
        }
    }

    pub(super) fn clear(&mut self) {
        self.corners.clear();
        (self.has_blocked, self.blocked) = (false, 0);
    }

    /// Clears the filter if it keeps cutting the steps back.
    pub(super) fn review(&mut self) {
        self.blocked += usize::from(std::mem::take(&mut self.has_blocked));
        if self.blocked >= BLOCKED_STEPS && self.resets < MOST_RESETS {
            self.resets += 1;
            self.clear();
        }
    }

    pub(super) fn allows(&self, infeasibility: f64, merit: f64) -> bool {
        let beats = |corner: &(f64, f64)| infeasibility <= corner.0 || merit <= corner.1;
        infeasibility <= RANGE * self.typical && self.corners.iter().all(beats)
    }

    pub(super) fn add(&mut self, position: &Position, mu: f64) {
        let margin = MARGIN * position.infeasibility;
        (self.corners).push((position.infeasibility - margin, position.merit(mu) - margin));
    }

    /// Judges the point that this share of the step has led to, and notes it if it passes.
    pub(super) fn accepts(&mut self, promise: Promise, alpha: f64, trial: &Position) -> bool {
        let Promise {
            from,
            mu,
            rate,
            noise,
        } = promise;
        let size = from.objective.abs() + (mu * from.barrier).abs();
        // A sum of many terms is rounded about as much as that many units in its last place.
        let rounding = (from.unknowns.len() as f64).sqrt().max(10.0) * f64::EPSILON * size;
        let gain = from.merit(mu) - trial.merit(mu) + rounding;
        let is_promising = alpha > promise.switch();
        let is_descent = is_promising && gain >= MARGIN * alpha * rate;
        let is_progress = if is_promising && from.infeasibility <= self.typical / RANGE {
            is_descent
        } else {
            trial.infeasibility <= ((1.0 - MARGIN) * from.infeasibility).max(noise)
                || gain >= MARGIN * from.infeasibility
        };
        // With no infeasibility left to trade for it, the merit may hardly rise.
        let may_rise = match from.infeasibility <= noise {
            true => ROUNDOFF + FEASIBLE_RISE * size,
            false => RANGE * size.max(1.0),
        };
        let is_progress = is_progress && gain > -may_rise;
        let is_accepted =
            is_progress && self.allows(trial.infeasibility - noise, trial.merit(mu) - rounding);
        self.has_blocked |= is_progress && !is_accepted;
        if is_accepted && !is_descent {
            self.add(from, mu);
        }
        is_accepted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(infeasibility: f64, objective: f64) -> Position {
        Position {
            infeasibility,
            objective,
            ..Position::default()
        }
    }

    #[test]
    fn a_point_has_to_better_each_earlier_one_in_one_measure() {
        let (mut filter, first, second) = (Filter::new(1.0), at(1.0, 5.0), at(0.5, 7.0));
        let from = |from| Promise {
            from,
            mu: 0.0,
            rate: 0.0,
            noise: 0.0,
        };
        assert!(!filter.accepts(from(&first), 1.0, &at(1.5, 6.0)));
        assert!(filter.accepts(from(&first), 1.0, &second));
        assert!(!filter.accepts(from(&second), 1.0, &at(1.2, 6.0)));
        assert!(filter.accepts(from(&second), 1.0, &at(0.9, 6.0)));
    }

    #[test]
    fn corners_that_keep_refusing_progress_are_dropped() {
        let (mut filter, from) = (Filter::new(1.0), at(1e-9, 5.0));
        filter.add(&at(1e-8, 1.0), 0.0);
        let promise = Promise {
            from: &from,
            mu: 0.0,
            rate: 1.0,
            noise: 0.0,
        };
        let refusals = (0..20).take_while(|_| {
            filter.review();
            !filter.accepts(promise, 1.0, &at(1e-6, 4.5))
        });
        assert_eq!(refusals.count(), BLOCKED_STEPS);
    }

    #[test]
    fn a_gain_in_rounding_errors_pays_for_no_rise() {
        let from = at(2e-15, 5.0);
        let promise = Promise {
            from: &from,
            mu: 0.0,
            rate: 0.0,
            noise: 1e-14,
        };
        assert!(!Filter::new(1.0).accepts(promise, 1.0, &at(1e-15, 6.0)));
        assert!(Filter::new(1.0).accepts(promise, 1.0, &at(3e-15, 5.0 + 1e-12)));
    }

    #[test]
    fn a_nearly_feasible_point_has_to_keep_its_promise() {
        let from = at(1e-9, 5.0);
        let promise = Promise {
            from: &from,
            mu: 0.0,
            rate: 1.0,
            noise: 0.0,
        };
        assert!(!Filter::new(1.0).accepts(promise, 1.0, &at(0.0, 5.0)));
        assert!(Filter::new(1.0).accepts(promise, 1.0, &at(1e-6, 4.5)));
    }
}
