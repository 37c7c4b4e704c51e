//! The active-set method as the loop sees it: one iteration, and what it proposes.

use super::method::{ActiveSet, Course};
use super::model::LocalModel;
use super::prediction::is_on_ball;
use super::radius::FAIR;
use super::stall::MARKED_FALL;
use crate::linalg::largest;
use crate::problem::{EvaluationError, Problem};
use crate::sqp::iterate::{Evaluated, Point, ROUNDINGS, State};
use crate::sqp::method::{Approach, Event, StepMethod};
use crate::sqp::termination::Certificate;
use crate::sqp::{Phase, Verdict};

/// The steps after which a solve without an end is said to crawl.
const CRAWL: usize = 100;

/// A crawl that has settled is at a minimum up to this KKT error. At a kink the error is near one.
const SETTLED_ERROR: f64 = 1e-2;

/// The most times that one step is computed again for newer multipliers.
const REFINEMENTS: usize = 3;

/// The most returns from a feasibility phase that has stalled within the acceptable tolerance.
const RETURNS: usize = 5;

/// The most times that a standstill has an estimated Hessian measured.
const MEASUREMENTS: usize = 3;

/// The scales are chosen again, at most so often, once the multipliers are this many times as long
/// as the gradient.
const NEAR_CUSP: f64 = 1e7;
const CUSP_SCALINGS: usize = 5;
/// From this length on, the next step could not tell the constraints apart.
const AT_CUSP: f64 = 1e9;

/// A scaled step is short up to this length.
const SHORT_STEP: f64 = 1e-3;

impl StepMethod for ActiveSet {
    fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        approach: Approach,
    ) -> Evaluated {
        let stuck = (self.model.phase() == Phase::Feasibility).then(|| self.model.infeasibility());
        // Scales from first derivatives alone can be far off, and an estimated Hessian starts in them.
        let is_blind =
            !self.model.is_exact() && !self.model.is_fit() && problem.differencers().is_empty();
        let scaling = self.model.scaling_mut();
        scaling.level_rows(approach == Approach::Unweighted);
        let phase = match approach {
            Approach::FeasibilityFirst | Approach::FeasibilityOnly | Approach::Unweighted => {
                Phase::Feasibility
            }
            _ => Phase::Optimality,
        };
        match approach {
            Approach::Rescaled if is_blind => scaling.make_plain(),
            Approach::Rescaled | Approach::Cautious(_) => scaling.refit_variables(),
            Approach::Relative => scaling.make_relative(),
            _ => {}
        }
        if approach != Approach::Warm {
            state.iterate.multipliers_mut().fill(0.0);
        }
        state.start_at(problem, x)?;
        self.open(problem, state, phase)?;
        self.model.note(Ok(()));
        self.course = Course {
            stretch: (state.log.iterations(), None),
            ..Course::default()
        };
        match (approach, stuck) {
            (Approach::Warm, _) => self.trust_start(state),
            (Approach::Cautious(share), Some(stuck)) => self.merit.set_cap(share * stuck),
            (Approach::Cautious(share), None) => {
                self.merit.set_cap(share);
                self.model.set_radius(share);
            }
            // The phase goes all the way, since the objective may drag a nearly feasible point off.
            _ if phase == Phase::Feasibility => self.progress.anchor_at(0.0),
            _ => {}
        }
        Ok(())
    }

    fn step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Event {
        if !std::mem::take(&mut self.course.has_step)
            && let Some(event) = self
                .review(problem, state)
                .or_else(|| self.propose(problem, state))
        {
            return event;
        }
        if state.limit().is_some() {
            return Event::Limit;
        }
        let prediction = self.prediction(state);
        if self.is_feasibility_slow(state, &prediction) {
            self.switch(problem, state, Phase::Feasibility);
            return Event::Changed;
        }
        if self.try_step(problem, state, &prediction) {
            self.course.passes = 0;
            return Event::Stepped;
        }
        (self.blame_noise(problem, state)).unwrap_or_else(|| self.standstill(problem, state))
    }

    fn go_on(&mut self) {
        self.course.has_step = true;
    }

    fn infeasibility(&self, state: &State, point: &Point) -> f64 {
        self.model.infeasibility_at(&state.iterate, point)
    }

    fn failure(&self) -> Option<&EvaluationError> {
        self.model.failure().or(self.undefined.as_ref())
    }

    fn factorizations(&self) -> usize {
        self.model.qp().factorizations()
    }
}

impl ActiveSet {
    /// Looks back on the last steps, before another is computed.
    fn review(&mut self, problem: &dyn Problem, state: &State) -> Option<Event> {
        if self.model.failure().is_some() || state.clock().has_run_out() {
            return None;
        }
        if self.course.passes == 0 && self.model.qp_mut().has_failed() {
            return Some(Event::OutOfPivots);
        }
        let (iterate, steps) = (&state.iterate, state.log.iterations());
        if steps >= self.course.stretch.0 + CRAWL {
            let is_feasible = iterate.violation() <= state.acceptable_tolerance();
            let objective = is_feasible.then_some(iterate.point().objective);
            let (_, former) = std::mem::replace(&mut self.course.stretch, (steps, objective));
            // At a stationary point, only a marked fall is a reason to go on.
            let share = match iterate.error() <= state.tolerance() {
                true => 1.0 - MARKED_FALL,
                false => state.tolerance(),
            };
            let ends = former.zip(objective);
            let is_estimated = !self.model.is_exact() && problem.formulas().is_none();
            if let Some(reason) = ends
                .filter(|_| is_estimated)
                .and_then(|it| has_settled(state, it))
            {
                return Some(Event::AccurateEnough(reason));
            }
            (self.progress)
                .set_stuck(ends.is_some_and(|(old, new)| old - new <= share * new.abs()));
            return Some(Event::Crawling);
        }
        None
    }

    /// Computes the step, and tells if there is something other to do than to try it.
    fn propose(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Event> {
        if self.model.failure().is_none() && !state.clock().has_run_out() {
            self.model.solve(problem, &mut state.iterate);
        }
        self.course.passes += 1;
        if state.clock().has_run_out() {
            return Some(Event::Limit);
        }
        if self.model.failure().is_some() {
            return Some(Event::Undefined);
        }
        if self.model.phase() == Phase::Optimality {
            self.improve_multipliers(problem, state);
        }
        if let Some(event) = self.watch_noise(problem, state) {
            return Some(event);
        }
        if self.model.phase() == Phase::Optimality {
            if self.reweigh(problem, state, self.course.passes <= REFINEMENTS) {
                return Some(Event::Changed);
            }
            // Towards a cusp the active constraints become parallel, unless the scales keep up.
            let is_feasible = state.iterate.violation() <= state.tolerance();
            let weight = self.multiplier_weight();
            if is_feasible
                && self.course.passes == 1
                && (NEAR_CUSP..f64::INFINITY).contains(&weight)
                && self.course.sharpenings < CUSP_SCALINGS
            {
                self.course.sharpenings += 1;
                self.model.scaling_mut().balance_multipliers(&state.iterate);
                self.rebuild(problem, state);
                return Some(Event::Changed);
            }
            let error = state.iterate.error();
            if weight > AT_CUSP && error <= state.tolerance() {
                return Some(Event::Converged {
                    is_standstill: true,
                });
            }
            let is_rounded =
                error <= state.acceptable_tolerance() && self.progress.is_rounded(error);
            return ((error <= state.tolerance() || is_rounded)
                && self.is_step_negligible(state)
                && !is_still_closing(problem, state))
            .then_some(Event::Converged {
                is_standstill: false,
            });
        }
        if self.is_restored(state) {
            self.model.scaling_mut().level_rows(false);
            self.switch(problem, state, Phase::Optimality);
            return Some(Event::Changed);
        }
        let squared = self.model.infeasibility().powi(2);
        (0.5 * squared - self.model.qp().value() <= state.tolerance() * squared)
            .then(|| self.certificate(false))
    }

    /// What follows once no step gains.
    fn standstill(&mut self, problem: &mut dyn Problem, state: &mut State) -> Event {
        let acceptable = state.acceptable_tolerance();
        let is_feasible = state.iterate.violation() <= acceptable;
        match self.model.phase() {
            // A step that the clock cut short says nothing about the problem.
            _ if state.clock().has_run_out() => Event::Limit,
            Phase::Feasibility if is_feasible && self.course.returns < RETURNS => {
                // The point is as feasible as it gets, so the tests for an optimum have their say.
                self.course.returns += 1;
                self.switch(problem, state, Phase::Optimality);
                self.progress.set_stuck(true);
                Event::Changed
            }
            Phase::Feasibility => self.certificate(true),
            Phase::Optimality if !is_feasible && !self.noise.is_met_to_noise(state) => {
                self.switch(problem, state, Phase::Feasibility);
                Event::Changed
            }
            Phase::Optimality => {
                let gain = promised_gain(state, &self.model) / state.iterate.objective_size();
                match state.iterate.error() <= acceptable && gain <= acceptable {
                    true => Event::Converged {
                        is_standstill: true,
                    },
                    false if self.measure_hessian(problem, state) => Event::Changed,
                    false => Event::Stalled,
                }
            }
        }
    }

    /// An estimated Hessian may be why no step gains, and it cannot tell what rounding leaves of the
    /// gradient. Returns whether it has been measured instead.
    fn measure_hessian(&mut self, problem: &mut dyn Problem, state: &mut State) -> bool {
        if self.model.is_measured() || self.course.measurements >= MEASUREMENTS {
            return false;
        }
        self.course.measurements += 1;
        self.model.ask_to_measure();
        self.rebuild(problem, state);
        if self.model.is_measured() {
            self.progress.forget();
            self.model.set_radius(self.model.radius().max(SHORT_STEP));
        }
        self.model.is_measured()
    }

    fn certificate(&self, is_standstill: bool) -> Event {
        Event::LeastInfeasible(Certificate {
            weights: self.model.weights().constraints.to_vec(),
            measure: match self.model.scaling().is_level() {
                true => "The sum of squared violations",
                false => "A weighted sum of squared violations",
            },
            is_standstill,
        })
    }

    fn is_step_negligible(&self, state: &State) -> bool {
        let (iterate, model, tolerance) = (&state.iterate, &self.model, state.tolerance());
        // A step that the model predicted well proves nothing while the radius is still growing.
        let is_cut_short = self.is_growing && model.radius() >= 1.0 && is_on_ball(model);
        let share = if is_cut_short {
            f64::EPSILON
        } else {
            tolerance
        };
        // An objective near zero is measured against its slopes, but far more finely if the step is
        // still long, and in a fit, whose residuals may well be tiny.
        let fineness = match largest(model.qp().step()) <= SHORT_STEP {
            _ if model.is_fit() && iterate.evaluator().spare_residuals() > 0 => {
                tolerance * tolerance
            }
            true => 1.0,
            false => tolerance,
        };
        let size = iterate
            .point()
            .objective
            .abs()
            .max(fineness * iterate.floor());
        // An estimated Hessian's promise counts only while its last one was kept.
        let last = state.log.last().ratio;
        let is_believed = model.is_exact() || last.is_none_or(|ratio| (FAIR..2.0).contains(&ratio));
        promised_gain(state, model) <= share * size || !is_believed
    }
}

/// The reason to end a crawl from the objective `old` to `new`, if there is one. An ill-conditioned
/// problem can take an estimated Hessian thousands of steps beyond the last digit that is asked for.
fn has_settled(state: &State, (old, new): (f64, f64)) -> Option<String> {
    let (change, iterate) = ((old - new).abs(), &state.iterate);
    let size = new.abs().min((state.first_objective() - new).abs());
    let is_near = iterate.violation() <= state.tolerance() && iterate.kkt_error() <= SETTLED_ERROR;
    (is_near && change < state.tolerance() * size).then(|| {
        format!(
            "The point is feasible and nearly stationary, and the last {CRAWL} steps changed the objective by only {:.1e} of itself",
            change / new.abs()
        )
    })
}

/// Whether a row with a large bound is missed by more than is acceptable in its own units, and the last
/// step has halved that. Those who give functions as code judge the result by the absolute violation.
fn is_still_closing(problem: &dyn Problem, state: &State) -> bool {
    let (iterate, region) = (&state.iterate, state.iterate.region());
    let miss = |point: &Point| {
        let each = region
            .rows()
            .map(|at| region.excess(at, point.values[at]).abs());
        each.fold(0.0, f64::max)
    };
    let left = miss(iterate.point());
    problem.formulas().is_none()
        && matches!(
            state.log.last().verdict,
            Verdict::Accepted | Verdict::Corrected
        )
        && state.limit().is_none()
        && left > state.acceptable_tolerance()
        && 2.0 * left < miss(iterate.former())
}

/// What the step promises beyond rounding, and beyond what it gains merely by meeting the
/// constraints. A collapsed radius proves nothing, so that is extrapolated to a radius of one.
fn promised_gain(state: &State, model: &LocalModel) -> f64 {
    let gain = -model.qp().value() - state.iterate.owed();
    let reach = if is_on_ball(model) {
        model.radius().min(1.0)
    } else {
        1.0
    };
    gain / reach - ROUNDINGS * state.iterate.objective_rounding()
}
