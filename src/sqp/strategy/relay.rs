//! Which kind of step leads: barrier steps, by one approach after another, or working-set steps.

use super::policy::{Next, Recovery};
use super::probe::Probe;
use super::start::{are_rows_linear, random_start};
use crate::problem::{Problem, SecondDerivatives, Structure};
use crate::sqp::active_set::ActiveSet;
use crate::sqp::analysis::examine_known;
use crate::sqp::interior::{Advance, Approach, Examined, Interior};
use crate::sqp::iterate::{ATTEMPTS, Best, Point, State};
use crate::sqp::qp::{DENSE_STURDIER, FILLS_IN, is_dense};
use crate::sqp::termination::{Ending, unbounded};
use crate::sqp::{HessianMode, Phase, Restart, Route, Status, Verdict};

/// A run is given up after this many steps that have not halved its error. A warm run, and one on a
/// small problem that working-set steps have yet to try, has a quarter of them.
const FUTILE: usize = 200;

/// The working-set method, once it has been called for.
type Working = Option<(ActiveSet, Recovery)>;

#[derive(Default)]
pub(crate) struct Relay {
    barrier: Option<Box<Interior>>,
    /// The approach of the run that leads.
    approach: Option<Approach>,
    /// Where that run is to begin, if it has yet to.
    pending: Option<Vec<f64>>,
    /// The runs from the origin or the iterate, and those from other starts.
    runs: usize,
    new_starts: usize,
    has_been_careful: bool,
    has_sought_base: bool,
    /// A poor ending of the working-set steps, which stands unless the barrier does better.
    held: Option<(Ending, Best)>,
    probe: Probe,
    /// A ray that awaits a feasible point, and whether one has been followed.
    ray: Option<Vec<f64>>,
    is_unbounded: bool,
}

impl Relay {
    pub(crate) fn leads(&self) -> bool {
        self.approach.is_some()
    }

    pub(crate) fn factorizations(&self) -> usize {
        self.barrier.as_ref().map_or(0, |it| it.factorizations())
    }

    /// Begins with barrier steps at the origin if they suit the problem, and returns whether it has.
    /// Without rows, bounds change in bulk in the working set too, and a single inequality is the
    /// eTRS's own half-space.
    pub(crate) fn open(
        &mut self,
        problem: &mut dyn Problem,
        structure: &Structure,
        state: &mut State,
        is_warm: bool,
    ) -> bool {
        let has_bounds = || {
            structure
                .variables
                .iter()
                .any(|it| it.lower.is_finite() || it.upper.is_finite())
        };
        let suits = match structure.constraints[..] {
            [] => false,
            [(lower, upper)] if lower < upper => has_bounds(),
            _ => true,
        };
        let (origin, approach) = (
            state.iterate.point().clone(),
            if is_warm {
                Approach::Warm
            } else {
                Approach::Cold
            },
        );
        let multipliers = state.iterate.multipliers().to_vec();
        if suits
            && self.prepare(structure, state, false)
            && !self.begin(problem, state, origin.x(), approach)
        {
            state.iterate.move_to(&origin);
            state
                .iterate
                .multipliers_mut()
                .copy_from_slice(&multipliers);
        }
        self.leads()
    }

    /// Analyses the barrier's matrix once, and returns whether there is a barrier.
    fn prepare(&mut self, structure: &Structure, state: &mut State, even_if_small: bool) -> bool {
        let (route, mode) = (state.options().route, state.options().hessian);
        let is_exact = match (&structure.hessian, mode) {
            (_, HessianMode::Sr1) | (SecondDerivatives::None, HessianMode::Auto) => false,
            (SecondDerivatives::Sparse(_), _) => true,
            _ => return false,
        };
        let is_small = is_dense(route, structure.variables.len(), is_exact).unwrap_or(true);
        let is_allowed = route != Route::MatrixFree
            && (!is_small || (even_if_small && is_exact && route == Route::Auto));
        if is_allowed && self.barrier.is_none() && self.runs == 0 {
            let pattern = is_exact.then(|| state.iterate.lay_out_hessian(structure));
            // With many rows the matrix-free route is slow as well.
            let fill = if route == Route::Auto && structure.constraints.len() <= 1 {
                FILLS_IN
            } else {
                f64::INFINITY
            };
            self.barrier = Interior::new(pattern, &state.iterate, fill).map(Box::new);
            self.runs = if self.barrier.is_some() { 0 } else { ATTEMPTS };
        }
        self.barrier.is_some() && self.runs < ATTEMPTS
    }

    /// Begins a run near `x`, and returns whether the problem is defined there.
    fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        approach: Approach,
    ) -> bool {
        match approach {
            Approach::RandomRestart => self.new_starts += 1,
            _ => self.runs += 1,
        }
        self.has_been_careful |= approach == Approach::FeasibilityFirst;
        self.has_sought_base |= approach == Approach::Feasible;
        let begun = self
            .barrier
            .as_mut()
            .and_then(|it| it.begin(problem, state, x, approach));
        self.approach = begun.map(|()| approach);
        self.leads()
    }

    /// Lets barrier steps take over from working-set steps that cannot keep up with the changes of
    /// their set, or that have ended without a solution.
    pub(crate) fn review(
        &mut self,
        structure: &Structure,
        state: &mut State,
        method: &mut ActiveSet,
        next: Next,
    ) -> Next {
        // Barrier steps get back neither a search for any feasible point that they have failed in,
        // nor the very saddle that they have ended at.
        let has_moved = matches!(
            state.log.last().verdict,
            Verdict::Accepted | Verdict::Corrected
        );
        let may_return = self.runs == 0 || (state.has_been_feasible() && has_moved);
        // The least violation of a linear program is global, so it needs no second opinion.
        let is_linear = structure.outer_count == 0
            && matches!(&structure.hessian, SecondDerivatives::Sparse(it) if it.is_empty());
        let is_doubtful =
            |status| status == Status::Stalled || (status == Status::Infeasible && !is_linear);
        let from = match &next {
            Next::Report if may_return && method.model_mut().qp_mut().was_struggling() => {
                state.iterate.point().x()
            }
            Next::End(ending) if self.runs == 0 && is_doubtful(ending.status()) => state.origin(),
            _ => return next,
        };
        let (from, is_ending) = (from.to_vec(), matches!(next, Next::End(_)));
        if state.limit().is_some() || !self.prepare(structure, state, is_ending) {
            return next;
        }
        if let Next::End(ending) = next {
            self.held = Some((ending, state.best.clone()));
        }
        // The row that is due comes first.
        self.pending = Some(from);
        self.approach = Some(Approach::Cold);
        if is_ending {
            Next::Recompute
        } else {
            Next::Report
        }
    }

    /// Takes a barrier step, or decides what follows the end of the run.
    pub(crate) fn step(
        &mut self,
        problem: &mut dyn Problem,
        structure: &Structure,
        state: &mut State,
        working: &mut Working,
    ) -> Next {
        // The dense working-set steps are sturdy, so there is less to wait for.
        let is_small =
            state.origin().len() <= DENSE_STURDIER && state.options().route == Route::Auto;
        let futile = if (is_small && working.is_none()) || self.approach == Some(Approach::Warm) {
            FUTILE / 4
        } else {
            FUTILE
        };
        if let Some(from) = self.pending.take() {
            let before = state.iterate.point().clone();
            if !self.begin(problem, state, &from, Approach::Cold) {
                return self.hand_over(problem, structure, state, working, Some(before));
            }
            state.log.explain(Restart::Method);
            return Next::Report;
        }
        let has_diverged = unbounded::has_diverged(state);
        if self.is_unbounded || (has_diverged && unbounded::is_beyond_doubt(state)) {
            return Next::End(Ending::unbounded(problem, state));
        }
        let may_follow = state.has_been_feasible() && state.limit().is_none();
        if let Some(ray) = self.ray.take_if(|_| may_follow) {
            self.is_unbounded = unbounded::follow_ray(problem, state, &ray);
            if self.is_unbounded {
                return Next::Report;
            }
        }
        // A divergence tells nothing until a feasible point has been seen.
        let is_astray = has_diverged && !state.has_been_feasible();
        let is_done = self.approach == Some(Approach::Feasible) && state.has_been_feasible();
        let barrier = self.barrier.as_mut().filter(|_| !is_astray && !is_done);
        let advance = barrier.map_or(Advance::Failed, |it| it.step(problem, state, futile));
        let (cause, is_near) = match advance {
            Advance::Stepped => return Next::Report,
            Advance::Stationary(examined) => {
                return match self.conclude(problem, state, examined) {
                    Ok(ending) => Next::End(ending),
                    Err(better) => self.hand_over(problem, structure, state, working, Some(better)),
                };
            }
            Advance::Saddle => {
                let saddle = state.iterate.point().clone();
                return self.hand_over(problem, structure, state, working, Some(saddle));
            }
            Advance::Ray(ray) => {
                self.ray = Some(ray);
                if state.has_been_feasible() {
                    return Next::Recompute;
                }
                (Restart::Infeasible, false)
            }
            Advance::Failed if is_astray => (Restart::Infeasible, false),
            Advance::LeastInfeasible => (Restart::Infeasible, true),
            Advance::Failed => (
                Restart::Stall,
                state.iterate.error() <= state.tolerance().sqrt(),
            ),
        };
        let reached = state.iterate.point().clone();
        let next = self.next_run(problem, state, cause == Restart::Infeasible && is_near);
        if next.is_some_and(|(approach, x)| self.begin(problem, state, &x, approach)) {
            state.log.explain(cause);
            return Next::Report;
        }
        self.hand_over(
            problem,
            structure,
            state,
            working,
            is_near.then_some(reached),
        )
    }

    /// The approach and the start of the run that follows a failed one, if any does. None betters
    /// the least violation of linear rows.
    fn next_run(
        &self,
        problem: &mut dyn Problem,
        state: &mut State,
        is_least_infeasible: bool,
    ) -> Option<(Approach, Vec<f64>)> {
        let approach = match self.ray.is_some() && !self.has_sought_base {
            true => Approach::Feasible,
            false => self.barrier.as_ref()?.next_approach()?,
        };
        if (is_least_infeasible || approach == Approach::RandomRestart)
            && are_rows_linear(problem, state)
        {
            return None;
        }
        let start = match approach {
            _ if state.limit().is_some() => return None,
            Approach::FeasibilityFirst if self.has_been_careful => return None,
            // Other starts are for finding a feasible point, unless working-set steps have had them.
            Approach::RandomRestart => {
                let is_wanted = !state.has_been_feasible() && self.held.is_none();
                (is_wanted && self.new_starts < ATTEMPTS).then_some(())?;
                random_start(state, self.new_starts).x().to_vec()
            }
            _ => state.origin().to_vec(),
        };
        Some((approach, start))
    }

    /// The ending at a stationary point, or else a better point.
    fn conclude(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        examined: Examined,
    ) -> Result<Ending, Point> {
        if let Some(lower) = self.probe.find_lower(problem, state, examined.flat) {
            return Err(lower);
        }
        if state.has_seen_better(state.iterate.point().objective) {
            state
                .iterate
                .multipliers_mut()
                .copy_from_slice(&state.best.multipliers);
            return Err(state.best.point.clone());
        }
        let ending = Ending::optimal(state, examined.curvature);
        let findings = examine_known(
            problem,
            state,
            examined.undetermined,
            &examined.dependent,
            DENSE_STURDIER,
        );
        Ok(ending.with(findings, problem))
    }

    /// Lets working-set steps go on, from a point with the iterate's multipliers or else from the
    /// origin.
    fn hand_over(
        &mut self,
        problem: &mut dyn Problem,
        structure: &Structure,
        state: &mut State,
        working: &mut Working,
        mut from: Option<Point>,
    ) -> Next {
        self.approach = None;
        if let Some((ending, best)) = self.held.take() {
            let is_feasible = |best: &Best| best.violation <= state.acceptable_tolerance();
            if !is_feasible(&state.best)
                || (is_feasible(&best) && !state.has_seen_better(best.point.objective))
            {
                state.best = best;
                return Next::End(ending);
            }
            from = Some(state.best.point.clone());
        }
        if let Some(status) = state.limit() {
            return Next::End(Ending::limit(state, status));
        }
        if working.is_none() {
            *working = ActiveSet::new(structure, state)
                .ok()
                .map(|method| (method, Recovery::new(state)));
        }
        let Some((method, recovery)) = working else {
            return Next::End(Ending::stalled(state, None));
        };
        if state.options().route == Route::Auto {
            method.model_mut().qp_mut().prefer_dense();
        }
        let is_near = from.is_some();
        let point = from.unwrap_or_else(|| {
            let mut origin = state.iterate.point().clone();
            origin.split().0.copy_from_slice(state.origin());
            state.iterate.multipliers_mut().fill(0.0);
            origin
        });
        // The objective cannot lead to a point that meets linear rows, but it may lead far off.
        let is_convex = self.barrier.as_ref().is_some_and(|it| it.is_convex());
        let phase = match is_convex && !state.has_been_feasible() {
            true => Phase::Feasibility,
            false => Phase::Optimality,
        };
        state.iterate.move_to(&point);
        let begun = (state.iterate.evaluate_here(problem))
            .and_then(|()| state.iterate.differentiate(problem))
            .and_then(|()| method.begin(problem, state, phase));
        if let Err(error) = begun {
            return Next::End(Ending::failed_derivatives(Some(&error)));
        }
        // The two kinds of step weigh the rows differently.
        state.best.infeasibility = method
            .model()
            .infeasibility_at(&state.iterate, &state.best.point);
        if is_near {
            method.trust_start(state);
        }
        state.log.explain(Restart::Method);
        recovery.begin_turn(state)
    }
}
