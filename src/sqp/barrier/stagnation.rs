//! The signs that a barrier run has stopped getting anywhere.

/// The steps or tries that anything is given to show a gain.
pub(super) const TRIES: usize = 4;

/// A step is jammed if the walls leave this share of it, while a row is missed by its square.
const JAMMED: f64 = 1e-2;

#[derive(Default)]
pub(super) struct Stagnation {
    /// The recent steps that changed nothing, and those in a row that were jammed.
    idle: usize,
    jammed: usize,
    /// The error when it last halved, and the steps since.
    record: Option<f64>,
    since_record: usize,
}

impl Stagnation {
    /// Forgets the steps of another phase.
    pub(super) fn forget_steps(&mut self) {
        (self.idle, self.jammed) = (0, 0);
    }

    pub(super) fn note_error(&mut self, error: f64) {
        self.since_record += 1;
        if self.record.is_none_or(|record| error < 0.5 * record) {
            (self.record, self.since_record) = (Some(error), 0);
        }
    }

    /// Notes the share of a direction that was taken, and the largest miss of a row before it.
    pub(super) fn note_step(&mut self, share: f64, is_tiny: bool, miss: f64) {
        self.idle = if is_tiny {
            self.idle + 1
        } else {
            self.idle.saturating_sub(1)
        };
        let is_jammed = share < JAMMED && miss > JAMMED * JAMMED;
        self.jammed = if is_jammed { self.jammed + 1 } else { 0 };
    }

    /// Notes a search that failed at a feasible point.
    pub(super) fn note_failure(&mut self) {
        self.idle += TRIES - 1;
    }

    pub(super) fn is_idle(&self) -> bool {
        self.idle > 0
    }

    pub(super) fn is_jammed(&self) -> bool {
        self.jammed >= TRIES
    }

    /// Whether the error is as small as the steps can make it.
    pub(super) fn is_stuck(&self) -> bool {
        self.idle > 1 || self.since_record >= TRIES
    }

    /// Whether the steps change nothing, or more than `futile` have not halved the error.
    pub(super) fn is_hopeless(&self, futile: usize) -> bool {
        self.idle > 2 * TRIES || self.since_record > futile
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
            (0..TRIES).for_each(|_| stagnation.note_step(1e-5, false, miss));
            assert_eq!(stagnation.is_jammed(), expected);
        }
    }
}
