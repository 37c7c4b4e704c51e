//! Which remedy each trouble gets.

use super::drift::Drift;
use super::probe::Probe;
use super::start::{place, scatter};
use crate::problem::Problem;
use crate::sqp::search::Search;
use crate::sqp::state::{Best, Evaluated, Point, SAME_MINIMUM, State};
use crate::sqp::stop::{Ending, infeasibility, optimality};
use crate::sqp::{Phase, Route};

/// How far an undefined start is moved, in turn: the first share keeps it off the bounds, and
/// the second scatters it. Both are relative to the size of each variable.
const NUDGES: [(f64, f64); 4] = [(0.0, 0.0), (1e-2, 0.0), (1e-2, 1e-6), (1e-1, 1e-2)];

/// How far the iterate is scattered, in turn, to free it from a kink or a degenerate point.
const KICKS: [f64; 3] = [1e-4, 3e-3, 1e-1];

/// The margins and spreads of the new starts that are tried before `infeasible` is reported.
const RESTARTS: [(f64, f64); 5] = [(0.1, 0.0), (0.05, 0.1), (0.1, 0.5), (0.1, 1.5), (0.1, 3.0)];

/// The steps that a new start has to do better in.
const RESTART_STEPS: usize = 150;

/// Why the next step is not simply tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trouble {
    /// The derivatives are undefined at the iterate.
    FailedDerivatives,
    /// The iterates have run away before any was feasible.
    Runaway,
    /// The steps have stopped lowering the infeasibility.
    SlowFeasibility,
    /// The feasibility phase has done its work.
    Restored,
    /// The infeasibility is at a local minimum.
    LeastInfeasible,
    /// No step gains.
    Stall,
}

/// What the loop does next.
pub(crate) enum Next {
    /// The model has changed, and the step with it.
    Recompute,
    /// There is a new row for the log.
    Report,
    End(Ending),
}

pub(crate) struct Recovery {
    point: Point,
    drift: Drift,
    probe: Probe,
    kicks: usize,
    restarts: usize,
    returns: usize,
    /// The iteration at which the present new start is given up.
    deadline: Option<usize>,
    /// The minimum of the scaled violations, kept while that of the plain ones is sought.
    scaled_minimum: Option<(Best, String)>,
}

impl Recovery {
    pub(crate) fn new(state: &State) -> Self {
        Self {
            point: state.iterate.point().clone(),
            drift: Drift::new(state.origin()),
            probe: Probe::default(),
            kicks: 0,
            restarts: 0,
            returns: 0,
            deadline: None,
            scaled_minimum: None,
        }
    }

    /// Acts before a step is computed, if many steps have passed without an end in sight.
    pub(crate) fn intervene(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
    ) -> Option<Next> {
        if search.model().failure().is_some() || state.clock().has_run_out() {
            return None;
        }
        if search.model().stepper().is_struggling() {
            change_route(state, search);
        }
        let has_minimum = state.best.is_least_infeasible || self.scaled_minimum.is_some();
        if has_minimum && self.deadline.is_some_and(|it| state.log.iterations() >= it) {
            return Some(self.leave_minimum(problem, state, search, false));
        }
        if state.iterate.error() <= state.allowance() {
            return None;
        }
        if self.drift.change_norm(problem, state, search) {
            return Some(Next::Recompute);
        }
        self.drift
            .leap(problem, state, search, &mut self.point)
            .then_some(Next::Report)
    }

    pub(crate) fn resolve(
        &mut self,
        trouble: Trouble,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
    ) -> Next {
        match trouble {
            Trouble::FailedDerivatives => {
                let ending = Ending::failed_derivatives(search.model().failure());
                self.kick(problem, state, search)
                    .unwrap_or(Next::End(ending))
            }
            Trouble::Runaway => self.leave_minimum(problem, state, search, false),
            Trouble::LeastInfeasible => self.leave_minimum(problem, state, search, true),
            Trouble::SlowFeasibility => {
                search.switch(problem, state, Phase::Feasibility);
                Next::Recompute
            }
            Trouble::Restored => {
                if self.scaled_minimum.take().is_some() {
                    search.model_mut().scaling_mut().refit_rows(true);
                }
                search.switch(problem, state, Phase::Optimality);
                Next::Recompute
            }
            Trouble::Stall if search.model().phase() == Phase::Feasibility => {
                let is_minimum =
                    infeasibility::is_rounded_minimum(problem, state, search.model_mut());
                self.leave_minimum(problem, state, search, is_minimum)
            }
            Trouble::Stall => {
                if state.iterate.error() <= state.allowance()
                    && let Some(next) = self.conclude(problem, state, search)
                {
                    return next;
                }
                if state.iterate.violation() > state.allowance() {
                    return self.resolve(Trouble::SlowFeasibility, problem, state, search);
                }
                self.kick(problem, state, search)
                    .unwrap_or_else(|| stalled(state, search))
            }
        }
    }

    /// Ends the solve at a stationary point, unless there is a way down from it. `None` if the
    /// step follows negative curvature.
    pub(crate) fn conclude(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
    ) -> Option<Next> {
        let test = optimality::second_order(problem, state, search);
        let curvature = test.as_ref().map(|test| test.curvature);
        if let Some(status) = state.clock().alarm() {
            return Some(Next::End(Ending::limit(state, status)));
        }
        if curvature.is_some_and(|curvature| !curvature.passed) {
            if state.best.point.values == state.iterate.point().values {
                state.best.curvature = curvature;
            }
            return None;
        }
        // A probe that finds undefined derivatives loses the multipliers.
        let multipliers = state.iterate.multipliers().to_vec();
        state.iterate.measure();
        if self
            .probe
            .find_lower(problem, state, search.model(), test, &mut self.point)
            && self.begin_or_step_back(problem, state, search, Phase::Optimality)
        {
            return Some(Next::Report);
        }
        state
            .iterate
            .multipliers_mut()
            .copy_from_slice(&multipliers);
        Some(Next::End(Ending::optimal(state, curvature)))
    }

    /// Moves to the `x` of `self.point`, and begins afresh there.
    fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
        phase: Phase,
    ) -> Evaluated {
        state.iterate.move_to(&self.point);
        state.iterate.evaluate_here(problem)?;
        state.iterate.differentiate(problem)?;
        self.drift.restart(state.log.iterations());
        search.begin(problem, state, phase)
    }

    fn begin_or_step_back(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
        phase: Phase,
    ) -> bool {
        state.iterate.multipliers_mut().fill(0.0);
        let has_begun = self.begin(problem, state, search, phase).is_ok();
        if !has_begun {
            search.step_back(problem, state);
        }
        has_begun
    }

    /// Begins at the origin, or near it if the problem is undefined there. A failure leaves the
    /// iterate at the origin.
    pub(crate) fn begin_near_origin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
    ) -> Evaluated {
        let mut first = None;
        for (attempt, (margin, spread)) in NUDGES.into_iter().enumerate() {
            place(state, search.model(), margin, spread, 0, &mut self.point);
            if attempt > 0 && self.point.x() == state.origin() {
                continue;
            }
            // Only the derivatives may be blamed on one unlucky point, such as the tip of a cone.
            if spread > 0.0
                && first
                    .as_ref()
                    .is_some_and(|(_, objective): &(_, f64)| objective.is_nan())
            {
                break;
            }
            match self.begin(problem, state, search, Phase::Optimality) {
                Ok(()) => return Ok(()),
                Err(error) => drop(first.get_or_insert((error, state.iterate.point().objective))),
            }
        }
        place(state, search.model(), 0.0, 0.0, 0, &mut self.point);
        state.iterate.move_to(&self.point);
        let values = state.iterate.evaluate_here(problem);
        first.map_or(values, |(error, _)| Err(error))
    }

    /// Starts again from a point nearby and off the bounds, unless that has been tried enough.
    fn kick(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
    ) -> Option<Next> {
        while let Some(&spread) = KICKS.get(self.kicks) {
            self.kicks += 1;
            search.model_mut().scaling_mut().rotate();
            change_route(state, search);
            scatter(state, search.model(), spread, &mut self.point);
            let phase = search.model().phase();
            if self.begin_or_step_back(problem, state, search, phase) {
                search.model_mut().note(Ok(()));
                return Some(Next::Report);
            }
        }
        None
    }

    /// Starts again elsewhere, or ends the solve if enough has been tried.
    fn leave_minimum(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
        is_minimum: bool,
    ) -> Next {
        let (allowance, infeasibility) = (state.allowance(), search.model().infeasibility());
        let is_clear = !state.is_feasible_to_rounding();
        self.deadline = Some(state.log.iterations() + RESTART_STEPS);
        if let Some((minimum, conflict)) = self.scaled_minimum.take() {
            if is_minimum && is_clear {
                state.best.keep(&mut state.iterate, infeasibility);
                let conflict = infeasibility::describe_conflict(problem, state, search.model());
                return Next::End(Ending::infeasible(
                    "The sum of squared violations",
                    &conflict,
                ));
            }
            if state.iterate.violation() > allowance {
                state.best = minimum;
                return Next::End(Ending::infeasible(
                    "A weighted sum of squared violations",
                    &conflict,
                ));
            }
        }
        let margin = 1.0
            + if is_minimum {
                SAME_MINIMUM
            } else {
                -SAME_MINIMUM
            };
        if infeasibility <= margin * state.best.infeasibility
            && state.best.violation > allowance
            && is_clear
        {
            state.best.keep(&mut state.iterate, infeasibility);
            state.best.is_least_infeasible = is_minimum;
        }
        if !is_clear && state.has_been_feasible() {
            return stalled(state, search);
        }

        if state.has_been_feasible() && self.returns < RESTARTS.len() {
            // Go back to a feasible point, and stay nearer to the constraints this time.
            self.returns += 1;
            self.point.copy_from(&state.best.point);
            state
                .iterate
                .multipliers_mut()
                .copy_from_slice(&state.best.multipliers);
            if self
                .begin(problem, state, search, Phase::Optimality)
                .is_ok()
            {
                search
                    .merit_mut()
                    .set_cap(infeasibility * 0.1_f64.powi(self.returns as i32));
                return Next::Report;
            }
        }
        while let Some(&(margin, spread)) = RESTARTS.get(self.restarts) {
            self.restarts += 1;
            search.model_mut().scaling_mut().reset();
            place(
                state,
                search.model(),
                margin,
                spread,
                self.restarts as u64,
                &mut self.point,
            );
            state.iterate.multipliers_mut().fill(0.0);
            let phase = if self.restarts % 2 == 1 {
                Phase::Feasibility
            } else {
                Phase::Optimality
            };
            if self.begin(problem, state, search, phase).is_ok() {
                // The phase goes all the way, since the objective may drag a nearly feasible point
                // off.
                let anchor = match phase {
                    Phase::Feasibility => 0.0,
                    Phase::Optimality => search.progress().anchor().min(state.best.infeasibility),
                };
                search.progress_mut().anchor_at(anchor);
                return Next::Report;
            }
        }
        if state.best.is_least_infeasible && state.best.violation > allowance {
            // The user knows nothing of the rows' factors, so the verdict is better given without
            // them.
            let conflict = infeasibility::describe_conflict(problem, state, search.model());
            self.scaled_minimum = Some((state.best.clone(), conflict));
            self.point.copy_from(&state.best.point);
            search.model_mut().scaling_mut().level_rows();
            state.best.infeasibility = search.model().infeasibility_at(&state.iterate, &self.point);
            let begun = self.begin(problem, state, search, Phase::Feasibility);
            search.model_mut().note(begun);
            search.progress_mut().anchor_at(0.0);
            return Next::Report;
        }
        stalled(state, search)
    }
}

fn stalled(state: &State, search: &Search) -> Next {
    Next::End(Ending::stalled(state, search.last_failure()))
}

/// Tries the other linear algebra, unless the user chose one.
fn change_route(state: &State, search: &mut Search) {
    if state.options().route == Route::Auto {
        search.model_mut().stepper_mut().change_route();
    }
}
