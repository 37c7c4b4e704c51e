//! What the stages of a solve add up to.

use std::time::Duration;

use super::outcome::Outcome;
use super::score::Score;
use crate::sqp::{Options, Solution, Status};

/// The best point of some stages, with the counts of them all.
pub(super) struct Tally {
    pub(super) score: Score,
    pub(super) best: Solution,
}

impl Tally {
    /// The `earlier` stages and the one of `outcome`, which together took `elapsed`.
    pub(super) fn new(
        earlier: Option<&Self>,
        outcome: &Outcome,
        elapsed: Duration,
        options: &Options,
    ) -> Self {
        let mut tally = Self {
            score: outcome.score,
            best: Solution {
                elapsed,
                ..outcome.solution.clone()
            },
        };
        let Some(earlier) = earlier else {
            return tally;
        };
        let (total, more) = (&mut tally.best, &earlier.best);
        // Only the first stage had the user's start.
        total.moved_start.clone_from(&more.moved_start);
        total.iterations += more.iterations;
        total.factorizations += more.factorizations;
        total.methods.active_set += more.methods.active_set;
        total.methods.interior += more.methods.interior;
        total.steps.trs += more.steps.trs;
        total.steps.lngm += more.steps.lngm;
        total.steps.projected += more.steps.projected;
        total.steps.other += more.steps.other;
        total.evaluations.functions += more.evaluations.functions;
        total.evaluations.gradients += more.evaluations.gradients;
        total.evaluations.hessians += more.evaluations.hessians;
        total.evaluations.hessian_products += more.evaluations.hessian_products;
        if earlier.score.beats(outcome.score, options) {
            (tally.score, tally.best) = (earlier.score, tally.end_at(more.clone()));
        }
        tally
    }

    /// `solution`, with these counts.
    pub(super) fn end_at(&self, solution: Solution) -> Solution {
        Solution {
            iterations: self.best.iterations,
            steps: self.best.steps,
            methods: self.best.methods,
            factorizations: self.best.factorizations,
            evaluations: self.best.evaluations,
            elapsed: self.best.elapsed,
            moved_start: self.best.moved_start.clone(),
            ..solution
        }
    }

    /// The best point, as the result of a solve that found no optimum.
    pub(super) fn end(self, status: Status, message: String) -> Solution {
        Solution {
            status,
            message,
            acceptable: false,
            fit: None,
            undetermined: Vec::new(),
            ..self.best
        }
    }
}
