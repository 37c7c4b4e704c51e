//! Noticing that steps no longer gain.

/// The steps lost in rounding after which a phase has stalled, unless the error has meanwhile
/// fallen to the given share.
const IDLE_STEPS: usize = 8;
const PROGRESS: f64 = 0.7;

/// The feasibility phase takes over after steps that promise to remove less than this share of
/// the infeasibility, this many of them, unless it falls to this share of its anchor meanwhile.
const SLOW_SHARE: f64 = 0.5;
const SLOW_STEPS: usize = 15;
pub(super) const MARKED_FALL: f64 = 0.9;

#[derive(Default)]
pub(crate) struct Progress {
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

impl Progress {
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
            .is_none_or(|least| error < PROGRESS * least)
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
        } else if fall < SLOW_SHARE * infeasibility {
            self.slow_steps += 1;
        } else {
            self.anchor = self.anchor.max(infeasibility);
        }
        self.slow_steps > SLOW_STEPS
    }
}
