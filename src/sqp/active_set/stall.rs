//! Noticing that steps no longer gain.

use super::radius::FAIR;

/// The method has stalled after this many steps that are lost in rounding.
const IDLE_STEPS: usize = 10;
/// The feasibility phase follows this many steps that promise little feasibility.
const SLOW_STEPS: usize = 10;

/// An error has fallen markedly at this share of itself.
pub(crate) const MARKED_FALL: f64 = 0.9;

#[derive(Default)]
pub(crate) struct StallDetector {
    /// The steps lost in rounding since the error last fell markedly, and the error then.
    idle: usize,
    least_error: Option<f64>,
    /// Whether a long run of steps has gained nothing.
    is_stuck: bool,
    /// The infeasibility when the phase began, or when it last fell markedly. At zero, the
    /// feasibility phase goes on until the point is feasible.
    anchor: f64,
    /// The steps since then that promised little.
    slow_steps: usize,
}

impl StallDetector {
    pub(crate) fn anchor(&self) -> f64 {
        self.anchor
    }

    pub(crate) fn anchor_at(&mut self, infeasibility: f64) {
        (self.anchor, self.slow_steps) = (infeasibility, 0);
    }

    pub(crate) fn set_stuck(&mut self, is_stuck: bool) {
        self.is_stuck = is_stuck;
    }

    pub(super) fn forget(&mut self) {
        (self.idle, self.least_error, self.is_stuck) = (0, None, false);
    }

    pub(super) fn note_idle_step(&mut self) {
        self.idle += 1;
    }

    fn has_fallen(&self, error: f64) -> bool {
        self.least_error
            .is_none_or(|least| error < MARKED_FALL * least)
    }

    /// Whether a step lost in rounding has failed to lower the error.
    pub(crate) fn is_rounded(&self, error: f64) -> bool {
        self.idle > 0 && !self.has_fallen(error)
    }

    pub(super) fn has_stalled(&mut self, error: f64) -> bool {
        if self.has_fallen(error) {
            (self.idle, self.least_error) = (0, Some(error));
        }
        self.idle >= IDLE_STEPS || self.is_stuck
    }

    /// Whether the composite steps have stopped lowering the infeasibility, given the fall that
    /// the next one promises.
    pub(super) fn is_slow(&mut self, infeasibility: f64, fall: f64, is_feasible: bool) -> bool {
        if infeasibility < MARKED_FALL * self.anchor || is_feasible {
            self.anchor_at(infeasibility);
        } else if fall < FAIR * infeasibility {
            self.slow_steps += 1;
        } else {
            self.anchor = self.anchor.max(infeasibility);
        }
        self.slow_steps > SLOW_STEPS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_lost_in_rounding_stall_unless_the_error_falls() {
        for (factor, stalls) in [(0.5, false), (0.999, true)] {
            let (mut progress, mut error) = (StallDetector::default(), 1.0);
            let has_stalled = (0..=IDLE_STEPS).any(|_| {
                error *= factor;
                progress.note_idle_step();
                progress.has_stalled(error)
            });
            assert_eq!(has_stalled, stalls);
        }
    }

    #[test]
    fn only_steps_that_promise_little_are_slow() {
        for (fall, is_feasible, is_slow) in [
            (0.01, false, true),
            (0.9, false, false),
            (0.01, true, false),
        ] {
            let mut progress = StallDetector::default();
            progress.anchor_at(1.0);
            assert_eq!(
                (0..=SLOW_STEPS).any(|_| progress.is_slow(1.0, fall, is_feasible)),
                is_slow
            );
        }
    }
}
