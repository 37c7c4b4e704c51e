//! Finds the kinks that are in the loop's way.
//!
//! Steps cross most kinks unharmed. One at which the minimum lies spoils step after step.

use crate::model::{Kinks, Place, Plan};

/// A switch is held after this many poor steps across it.
const CROSSINGS: usize = 3;
/// The most times that one switch is let go again.
const RELEASES: usize = 3;

/// For each switch, the poor steps of this stage that crossed it.
pub(super) struct Watch {
    crossings: Vec<usize>,
    /// The times that each was let go again, after it had been held.
    releases: Vec<usize>,
}

impl Watch {
    pub(super) fn new(kinks: &Kinks) -> Self {
        Self {
            crossings: vec![0; kinks.switches().len()],
            releases: vec![0; kinks.switches().len()],
        }
    }

    pub(super) fn forget(&mut self) {
        self.crossings.fill(0);
    }

    /// Notes a poor step. Returns whether some switch has now been crossed too often. A soft one
    /// counts only where it `has_misled`: its other side's curvature has led to a rejected step.
    pub(super) fn note(
        &mut self,
        kinks: &Kinks,
        plan: &Plan,
        [from, to]: [&Place; 2],
        has_misled: impl Fn(usize) -> bool,
    ) -> bool {
        let mut is_too_often = false;
        for switch in kinks.crossed(from, to) {
            if !plan.pieces.contains_key(&switch)
                && (!kinks.switches()[switch].is_soft || has_misled(switch))
            {
                self.crossings[switch] += 1;
                is_too_often |= self.crossings[switch] >= CROSSINGS;
            }
        }
        is_too_often
    }

    /// Holds each switch that was crossed more than once on its piece at `place`. Returns whether
    /// there was any.
    pub(super) fn hold_suspects(&self, kinks: &Kinks, place: &Place, plan: &mut Plan) -> bool {
        let held = plan.pieces.len();
        let suspects = (0..self.crossings.len()).filter(|&switch| self.crossings[switch] > 1);
        plan.pieces
            .extend(suspects.filter_map(|it| Some((it, *kinks.pieces(it, place).first()?))));
        plan.pieces.len() > held
    }

    /// Holds the switches that a warm start lies on, as it is likely to stay there.
    pub(super) fn hold_active(kinks: &Kinks, place: &Place, near: f64, plan: &mut Plan) {
        let active = kinks.active(place, near, |_| true).into_iter();
        let sharp = active.filter(|&switch| !kinks.switches()[switch].is_soft);
        plan.pieces
            .extend(sharp.filter_map(|it| Some((it, *kinks.pieces(it, place).first()?))));
    }

    /// Holds the free switches that may have jumped between a `feasible` place and one that is not.
    /// The violation has no slope that leads back over a jump. Returns whether there was any.
    pub(super) fn hold_jumps(
        kinks: &Kinks,
        feasible: &Place,
        infeasible: &Place,
        plan: &mut Plan,
    ) -> bool {
        let held = plan.pieces.len();
        for switch in kinks.crossed(feasible, infeasible) {
            if let Some(&piece) = kinks.pieces(switch, feasible).first()
                && kinks.switches()[switch].may_jump
            {
                plan.pieces.entry(switch).or_insert(piece);
            }
        }
        plan.pieces.len() > held
    }

    /// Moves each held switch to its piece at `place`. Returns whether any has moved.
    pub(super) fn hold_as_at(kinks: &Kinks, place: &Place, plan: &mut Plan) -> bool {
        let mut has_moved = false;
        for (&switch, piece) in &mut plan.pieces {
            let own = kinks.pieces(switch, place).first().copied();
            has_moved |= std::mem::replace(piece, own.unwrap_or(*piece)) != *piece;
        }
        has_moved
    }

    /// Whether a switch that has run through a whole piece may be let go, to cross the next ones
    /// freely. That is not allowed for ever, so that holding and letting go cannot cycle.
    pub(super) fn may_release(&mut self, switch: usize) -> bool {
        self.releases[switch] += 1;
        self.releases[switch] <= RELEASES
    }
}
