//! The new starts that are tried before a problem is called infeasible.

use super::start::{are_rows_linear, random_start, restart};
use crate::linalg::largest;
use crate::problem::Problem;
use crate::sqp::active_set::ActiveSet;
use crate::sqp::iterate::{ATTEMPTS, Best, SAME_MINIMUM, SMALL, State};
use crate::sqp::qp::DENSE_STURDIER;
use crate::sqp::termination::Ending;
use crate::sqp::termination::infeasibility::describe_conflict;
use crate::sqp::{Phase, Restart};

const WEIGHTED: &str = "A weighted sum of squared violations";

#[derive(Default)]
pub(super) struct NewStarts {
    count: usize,
    /// Whether the rows have proved linear, which makes further starts needless.
    is_linear: bool,
    /// The infeasibility at which each start has ended.
    ends: Vec<f64>,
    /// The minimum of the scaled violations and its conflict, kept while that of the plain ones is
    /// sought.
    scaled_minimum: Option<(Best, String)>,
}

impl NewStarts {
    /// Whether a minimum of the violation is known, which the present start has to better.
    pub(super) fn has_minimum(&self, state: &State) -> bool {
        state.best.is_least_infeasible || self.scaled_minimum.is_some()
    }

    /// Notes that the feasibility phase has succeeded after all.
    pub(super) fn note_restored(&mut self, method: &mut ActiveSet) {
        if self.scaled_minimum.take().is_some() {
            method.model_mut().scaling_mut().refit_rows();
        }
    }

    /// Leaves an infeasible iterate for a new start, or else gives the ending.
    pub(super) fn leave(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        is_minimum: bool,
    ) -> Option<Ending> {
        let (acceptable_tolerance, infeasibility) =
            (state.acceptable_tolerance(), method.model().infeasibility());
        let is_clear = !state.is_feasible_to_rounding();
        if let Some((minimum, conflict)) = self.scaled_minimum.take() {
            if is_minimum && is_clear {
                state.keep_iterate(infeasibility);
                let conflict = describe_conflict(problem, state, method.model());
                return Some(self.ending(state, "The sum of squared violations", &conflict));
            }
            if state.best.violation > acceptable_tolerance {
                state.best = minimum;
                return Some(self.ending(state, WEIGHTED, &conflict));
            }
        }
        // The first new start is the origin again, only inside the bounds.
        if self.count != 1 {
            self.ends.push(infeasibility);
        }
        let margin = 1.0
            + if is_minimum {
                SAME_MINIMUM
            } else {
                -SAME_MINIMUM
            };
        if infeasibility <= margin * state.best.infeasibility
            && state.best.violation > acceptable_tolerance
            && is_clear
        {
            state.keep_iterate(infeasibility);
            state.best.is_least_infeasible = is_minimum;
        }
        self.is_linear = state.best.is_least_infeasible && are_rows_linear(problem, state);
        if !self.is_linear && self.start_elsewhere(problem, state, method) {
            return None;
        }
        if state.best.is_least_infeasible && are_rows_too_uneven(method) {
            let conflict = describe_conflict(problem, state, method.model());
            return Some(self.ending(state, WEIGHTED, &conflict));
        }
        let has_begun = self.level_rows(problem, state, method);
        (!has_begun).then(|| Ending::stalled(state, method.last_failure()))
    }

    /// The ending at a local minimum. If no two starts have ended alike there are many more minima,
    /// and nothing speaks against a feasible one.
    fn ending(&mut self, state: &State, measure: &str, conflict: &str) -> Ending {
        self.ends.sort_by(f64::total_cmp);
        let are_alike = |pair: &[f64]| pair[1] <= (1.0 + SAME_MINIMUM) * pair[0];
        match !self.is_linear && self.ends.len() > 1 && !self.ends.windows(2).any(are_alike) {
            true => Ending::among_minima(state, measure, conflict),
            false => Ending::infeasible(state, measure, self.is_linear, conflict),
        }
    }

    /// Begins ever further from the origin, inside the bounds, and in either phase by turns.
    fn start_elsewhere(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> bool {
        while self.count < ATTEMPTS {
            let point = random_start(state, self.count);
            let phase = [Phase::Feasibility, Phase::Optimality][self.count % 2];
            self.count += 1;
            if restart(problem, state, method, &point, phase, Restart::Infeasible) {
                // The phase goes all the way, since the objective may drag a nearly feasible point
                // off.
                let anchor = match phase {
                    Phase::Feasibility => 0.0,
                    Phase::Optimality => method.progress().anchor().min(state.best.infeasibility),
                };
                method.progress_mut().anchor_at(anchor);
                return true;
            }
        }
        false
    }

    /// Goes on from the least infeasible point without the rows' factors. The user knows nothing
    /// of those, so the verdict is better given without them.
    fn level_rows(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> bool {
        if !state.best.is_least_infeasible || state.best.violation <= state.acceptable_tolerance() {
            return false;
        }
        let (point, conflict) = (
            state.best.point.clone(),
            describe_conflict(problem, state, method.model()),
        );
        self.scaled_minimum = Some((state.best.clone(), conflict));
        method.model_mut().scaling_mut().level_rows();
        state.best.infeasibility = method.model().infeasibility_at(&state.iterate, &point);
        let has_begun = restart(
            problem,
            state,
            method,
            &point,
            Phase::Feasibility,
            Restart::Infeasible,
        );
        method.progress_mut().anchor_at(0.0);
        has_begun
    }
}

/// Whether the plain sum of squares is too ill-conditioned for the iterative solves of a large problem.
fn are_rows_too_uneven(method: &ActiveSet) -> bool {
    let scaling = method.model().scaling();
    let most = largest(scaling.rows());
    scaling.variables().len() > DENSE_STURDIER && scaling.rows().iter().any(|&it| it < SMALL * most)
}
