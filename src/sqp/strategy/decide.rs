//! What follows each event: the verdict has its say, and then the table.

use super::methods::{self, Methods};
use super::minima::Minima;
use super::remedies::Situation;
use super::start::near_origin;
use super::table::{RULES, Remedy, Trouble};
use crate::linalg::Buffer;
use crate::problem::{Error, Problem};
use crate::sqp::active_set::are_rows_lost_in_noise;
use crate::sqp::analysis::{Findings, examine, examine_fit};
use crate::sqp::iterate::{Best, Point, State};
use crate::sqp::method::{Approach, Event};
use crate::sqp::termination::infeasibility::Minimum;
use crate::sqp::termination::{Certificate, Ending, Judge, Ray, Rays, Ruling, unbounded};
use crate::sqp::{Fit, Method, Verdict};

/// What the loop does next.
pub(crate) enum Next {
    /// It asks the method again.
    Again,
    /// There is a new entry in the log.
    Report,
    End(Ending),
}

#[derive(Default)]
pub(crate) struct Strategy {
    methods: Methods,
    /// How the present start began.
    approach: Option<Approach>,
    /// Whether it went on from where another had ended, or repeats it.
    is_sequel: bool,
    /// How often each rule has been used.
    uses: [usize; RULES.len()],
    judge: Judge,
    minima: Minima,
    rays: Rays,
    runaway: unbounded::Runaway,
    /// A ray that awaits a feasible point.
    ray: Option<Ray>,
    /// An ending that follows once its last step has been shown.
    due: Option<Ending>,
    /// An optimum that a remedy is trying to improve on.
    held: Option<Box<(Best, Ending, Findings)>>,
    findings: Option<Findings>,
}

impl Strategy {
    /// Begins with the method that suits the problem, at the start or near it. Returns the ending
    /// if the problem is undefined everywhere there.
    pub(crate) fn open(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        is_warm: bool,
    ) -> Result<Option<Ending>, Error> {
        let is_interior = methods::choose(state) == Method::Interior
            && self.methods.build(state, Method::Interior);
        let (mut approach, mut refusal) = (Approach::Cold, None);
        let mut given = is_warm.then(|| Buffer::from(state.iterate.multipliers()));
        let begun = near_origin(problem, state, |problem, state, x| {
            let (given, methods) = (given.take(), &mut self.methods);
            approach = given.as_ref().map_or(Approach::Cold, |_| Approach::Warm);
            if is_interior
                && methods
                    .begin(problem, state, (Method::Interior, approach), x)
                    .is_ok()
            {
                return Ok(());
            }
            if let Some(given) = given {
                state.iterate.multipliers_mut().copy_from_slice(&given);
            }
            refusal = methods.build_active_set(state).err();
            match refusal {
                Some(_) => Ok(()),
                None => methods.begin(problem, state, (Method::ActiveSet, approach), x),
            }
        });
        self.approach = Some(approach);
        let ending = begun
            .err()
            .map(|error| Ending::undefined_start(state, &error));
        refusal.map_or(Ok(ending), Err)
    }

    pub(crate) fn factorizations(&self) -> usize {
        self.methods.factorizations() + self.rays.factorizations
    }

    /// What the analysis has found, if the solve has ended at an optimum.
    pub(crate) fn findings(&self) -> Option<&Findings> {
        self.findings.as_ref()
    }

    /// Looks at the iterate before a step, for what no method looks for: divergence, and a start
    /// that has used its steps.
    pub(crate) fn watch(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Next> {
        if let Some(ending) = self
            .due
            .take()
            .or_else(|| self.runaway.ending(problem, state))
        {
            return Some(Next::End(ending));
        }
        if state.limit().is_some() {
            return None;
        }
        let has_failed =
            state.log.method == Method::Interior && state.log.last().verdict == Verdict::Rejected;
        if has_failed
            && are_rows_lost_in_noise(problem, state)
            && let Some(next) = self.remedy(problem, state, Trouble::Noisy, None)
        {
            return Some(next);
        }
        if self.ray.is_none() && unbounded::has_fallen_far(state) {
            self.ray = self.rays.find(problem, state);
            if self.ray.is_some() && !state.has_been_feasible() {
                let next = self.remedy(problem, state, Trouble::Ray, None);
                return Some(next.unwrap_or(Next::Again));
            }
        }
        if let Some(ray) = self.ray.take_if(|_| state.has_been_feasible()) {
            self.due = unbounded::along_ray(problem, state, &ray);
            if self.due.is_some() {
                return Some(Next::Report);
            }
            if self.approach == Some(Approach::FeasibilityOnly)
                && state.log.method == Method::Interior
            {
                return Some(self.recover(problem, state, Trouble::Stalled));
            }
        }
        let method = self.methods.get(state.log.method)?;
        // Divergence tells nothing until a feasible point has been seen.
        let is_astray = !state.has_been_feasible() && unbounded::has_diverged(state);
        (is_astray || self.minima.is_overdue(state, method))
            .then(|| self.recover(problem, state, Trouble::Infeasible))
    }

    pub(crate) fn step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Event {
        let method = self.methods.get(state.log.method);
        method.map_or(Event::Stalled, |method| method.step(problem, state))
    }

    pub(crate) fn decide(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        event: Event,
    ) -> Next {
        match event {
            Event::Stepped => Next::Report,
            Event::Changed => Next::Again,
            Event::Converged { is_standstill } => self.conclude(problem, state, is_standstill),
            Event::AccurateEnough(reason) => self.settle_for(problem, state, &reason),
            Event::LeastInfeasible(certificate) => self.certify(problem, state, &certificate),
            Event::Crawling => (self
                .release(state)
                .or_else(|| self.remedy(problem, state, Trouble::Crawling, None)))
            .unwrap_or(Next::Again),
            Event::OutOfPivots => self
                .remedy(problem, state, Trouble::OutOfPivots, None)
                .unwrap_or(Next::Again),
            Event::Stalled => self.recover(problem, state, Trouble::Stalled),
            Event::Undefined => self.recover(problem, state, Trouble::Undefined),
            Event::Limit => self.give_up(problem, state),
        }
    }

    /// Puts a proposed solution to the verdict.
    fn conclude(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        is_standstill: bool,
    ) -> Next {
        let Some(method) = self.methods.get(state.log.method) else {
            return self.give_up(problem, state);
        };
        let next = match self.judge.rule(problem, state, method, is_standstill) {
            Ruling::Optimal(ending) => {
                let findings = examine(problem, state, method);
                let is_inaccurate = ending.is_acceptable;
                return self.accept(problem, state, ending, findings, is_inaccurate);
            }
            Ruling::Refuted(lower) => {
                let next = self.remedy(problem, state, Trouble::Refuted, Some(lower));
                return next.unwrap_or_else(|| self.give_up(problem, state));
            }
            Ruling::Outdone => return self.recover(problem, state, Trouble::Outdone),
            Ruling::Unsettled => return self.recover(problem, state, Trouble::Stalled),
            Ruling::Unfinished => return self.give_up(problem, state),
            Ruling::Saddle if is_standstill => {
                return self.recover(problem, state, Trouble::Stalled);
            }
            Ruling::Saddle => self.remedy(problem, state, Trouble::Saddle, None),
            Ruling::Doubted { is_idle: true } => {
                self.remedy(problem, state, Trouble::Doubted, None)
            }
            Ruling::Doubted { is_idle: false } => None,
        };
        next.unwrap_or_else(|| self.go_on(state))
    }

    /// Ends at an optimum, unless a better one may be had. It is then held in case none is found.
    fn accept(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        ending: Ending,
        findings: Findings,
        is_inaccurate: bool,
    ) -> Next {
        // Terms of a fit that have merged show in the rank of its Jacobian. A warm start has chosen
        // its minimum already, and is spared that decomposition.
        let has_merged = |fit: &Fit| fit.standard_errors().iter().any(|it| it.is_nan());
        let is_degenerate = self.approach != Some(Approach::Warm)
            && methods::is_small_fit(state)
            && (!findings.undetermined.is_empty() || findings.fit.as_ref().is_some_and(has_merged));
        let trouble = match (is_degenerate, is_inaccurate) {
            (true, _) => Some(Trouble::DegenerateFit),
            (_, true) => Some(Trouble::Inaccurate),
            _ => None,
        };
        if let Some((trouble, optimum)) = trouble.map(|it| (it, state.best.clone()))
            && let Some(next) = self.remedy(problem, state, trouble, None)
        {
            self.held = Some(Box::new((optimum, ending, findings)));
            return next;
        }
        self.findings = Some(findings);
        Next::End(ending)
    }

    /// The ending at the optimum that is held, unless a better feasible point has been seen since.
    fn release(&mut self, state: &mut State) -> Option<Next> {
        let (optimum, ending, findings) = *self.held.take()?;
        (!state.has_seen_better(optimum.point.objective)).then_some(())?;
        (state.best, self.findings) = (optimum, Some(findings));
        Some(Next::End(ending))
    }

    /// Puts to the verdict a point that is proposed as accurate enough.
    fn settle_for(&mut self, problem: &mut dyn Problem, state: &mut State, reason: &str) -> Next {
        match self.judge.rule_accurate_enough(problem, state, reason) {
            Ok(ending) => {
                let findings = examine_fit(problem, state);
                self.accept(problem, state, ending, findings, false)
            }
            Err(lower) => (self.remedy(problem, state, Trouble::Refuted, Some(lower)))
                .unwrap_or_else(|| self.give_up(problem, state)),
        }
    }

    /// Puts a proposed minimum of the violation to the verdict.
    fn certify(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        certificate: &Certificate,
    ) -> Next {
        let Some(method) = self.methods.get(state.log.method) else {
            return self.give_up(problem, state);
        };
        let minimum = Minimum::verify(problem, state, method, certificate);
        if minimum.is_none() && !certificate.is_standstill && !state.is_feasible_to_rounding() {
            return self.go_on(state);
        }
        // The search in the user's units is only for the report, and its failure proves nothing.
        if minimum.is_some() || self.approach != Some(Approach::Unweighted) {
            self.minima.record(state, method, minimum, self.is_sequel);
        }
        self.recover(problem, state, Trouble::Infeasible)
    }

    fn go_on(&mut self, state: &State) -> Next {
        if let Some(method) = self.methods.get(state.log.method) {
            method.go_on();
        }
        Next::Again
    }

    /// Deals with a trouble that the present start cannot get over.
    fn recover(&mut self, problem: &mut dyn Problem, state: &mut State, trouble: Trouble) -> Next {
        if let Some(next) = self.release(state) {
            return next;
        }
        let failure = self
            .methods
            .get(state.log.method)
            .and_then(|it| it.failure().cloned());
        self.remedy(problem, state, trouble, None)
            .unwrap_or_else(|| match trouble {
                Trouble::Undefined if state.limit().is_none() => {
                    Next::End(Ending::failed_derivatives(failure.as_ref()))
                }
                _ => self.give_up(problem, state),
            })
    }

    /// Applies the first remedy in the table that can be. `point` is the iterate unless given.
    fn remedy(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        trouble: Trouble,
        point: Option<Point>,
    ) -> Option<Next> {
        let point = &point.unwrap_or_else(|| state.iterate.point().clone());
        for (rule, &(remedy, method, troubles, most)) in RULES.iter().enumerate() {
            while troubles.contains(&trouble)
                && method.is_none_or(|it| it == state.log.method)
                && self.uses[rule] < most
                && state.limit().is_none()
            {
                if remedy == Remedy::Rescale {
                    self.uses[rule] += 1;
                    self.methods.active_set.as_mut()?.rescale(
                        problem,
                        state,
                        trouble == Trouble::Doubted,
                    );
                    return Some(Next::Again);
                }
                let mut situation = Situation {
                    trouble,
                    point,
                    approach: self.approach?,
                    methods: &mut self.methods,
                    minima: &mut self.minima,
                };
                let planned = situation.plan(problem, state, remedy, self.uses[rule]);
                let Some(start) = planned.filter(|it| self.methods.build(state, it.method)) else {
                    break;
                };
                self.uses[rule] += 1;
                let before = state.iterate.point().clone();
                let how = (start.method, start.approach);
                if self.methods.begin(problem, state, how, &start.x).is_ok() {
                    self.approach = Some(start.approach);
                    self.is_sequel = remedy != Remedy::RandomStart;
                    self.judge.forget_doubts();
                    self.minima.note_start(state, remedy == Remedy::Unweighted);
                    state.log.explain(start.cause);
                    return Some(Next::Report);
                }
                let _ = state.start_at(problem, before.x());
                if remedy != Remedy::RandomStart && remedy != Remedy::Retry {
                    break;
                }
            }
        }
        None
    }

    /// Ends the solve without an optimum.
    pub(crate) fn give_up(&mut self, problem: &mut dyn Problem, state: &mut State) -> Next {
        if let Some(next) = self.release(state) {
            return next;
        }
        if let Some(status) = state.limit() {
            return Next::End(Ending::limit(state, status));
        }
        Next::End(self.minima.ending(problem, state).unwrap_or_else(|| {
            let method = self.methods.get(state.log.method);
            Ending::stalled(state, method.and_then(|it| it.failure()))
        }))
    }
}
