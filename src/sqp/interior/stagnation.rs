//! The signs that a barrier run has stopped getting anywhere.

/// A failed line search counts as this many idle steps.
const FAILURE_WEIGHT: usize = 3;
/// This many jammed steps in a row call for the feasibility phase.
const JAMMED_STEPS: usize = 4;
/// The error is at a standstill after this many steps that have not halved it.
const STANDSTILL_STEPS: usize = 4;
/// It is not, right after it has dropped to this share.
const DROP: f64 = 1e-2;
/// A run is given up after this many steps that change nothing.
const IDLE_STEPS: usize = 8;

/// A step is jammed if the bounds leave this share of it, while a row is missed by its square.
const JAMMED: f64 = 1e-2;

#[derive(Default)]
pub(super) struct Stagnation {
    /// The recent steps that changed nothing, and those in a row that were jammed.
    idle: usize,
    jammed: usize,
    /// The error when it last halved, and the steps since.
    record: Option<f64>,
    since_record: usize,
    /// The violation when it last halved in a feasibility phase.
    least_violation: Option<f64>,
    /// The last error, and whether it is far below the one before.
    last: f64,
    has_dropped: bool,
}

impl Stagnation {
    /// Forgets the steps of another phase.
    pub(super) fn forget_steps(&mut self) {
        (self.idle, self.jammed) = (0, 0);
    }

    pub(super) fn note_error(&mut self, error: f64) {
        self.since_record += 1;
        self.has_dropped = error < DROP * std::mem::replace(&mut self.last, error);
        if self.record.is_none_or(|record| error < 0.5 * record) {
            (self.record, self.since_record) = (Some(error), 0);
        }
    }

    /// In a feasibility phase the KKT error says nothing, and a halving of the violation is progress.
    pub(super) fn note_violation(&mut self, violation: f64) {
        if self
            .least_violation
            .is_none_or(|least| violation < 0.5 * least)
        {
            (self.least_violation, self.since_record) = (Some(violation), 0);
        }
    }

    /// Notes the share of a direction that was taken, and the largest miss of a row before it.
    pub(super) fn note_step(&mut self, alpha: f64, is_tiny: bool, miss: f64) {
        self.idle = if is_tiny {
            self.idle + 1
        } else {
            self.idle.saturating_sub(1)
        };
        let is_jammed = alpha < JAMMED && miss > JAMMED * JAMMED;
        self.jammed = if is_jammed { self.jammed + 1 } else { 0 };
    }

    /// Notes a search that failed at a feasible point.
    pub(super) fn note_failure(&mut self) {
        self.idle += FAILURE_WEIGHT;
    }

    /// Notes that no further step can help.
    pub(super) fn give_up(&mut self) {
        self.idle = 2 * IDLE_STEPS;
    }

    pub(super) fn is_idle(&self) -> bool {
        self.idle > 0
    }

    pub(super) fn is_jammed(&self) -> bool {
        self.jammed >= JAMMED_STEPS
    }

    /// Whether the last steps have changed nothing.
    pub(super) fn is_still(&self) -> bool {
        self.idle > 1
    }

    /// Whether the error is as small as the steps can make it.
    pub(super) fn is_stuck(&self) -> bool {
        self.idle > 1 || (self.since_record >= STANDSTILL_STEPS && !self.has_dropped)
    }

    /// Whether the steps change nothing, or more than `futile` have not halved the error.
    pub(super) fn is_hopeless(&self, futile: usize) -> bool {
        self.idle > IDLE_STEPS || self.since_record > futile
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_halving_of_the_error_is_progress() {
        let mut stagnation = Stagnation::default();
        for error in [1.0, 0.9, 0.8, 0.7, 0.6] {
            assert!(!stagnation.is_stuck());
            stagnation.note_error(error);
        }
        assert!(stagnation.is_stuck() && stagnation.is_hopeless(3) && !stagnation.is_hopeless(4));
        stagnation.note_error(0.4);
        assert!(!stagnation.is_stuck());
    }

    #[test]
    fn short_steps_are_a_jam_only_while_the_rows_are_missed() {
        for (miss, expected) in [(1.0, true), (1e-9, false)] {
            let mut stagnation = Stagnation::default();
            (0..JAMMED_STEPS).for_each(|_| stagnation.note_step(1e-5, false, miss));
            assert_eq!(stagnation.is_jammed(), expected);
        }
    }
}
