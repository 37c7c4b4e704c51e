//! A barrier run, a step at a time.

use super::barrier_update::{BarrierUpdate, Freedom};
use super::conclusion::{Conclusion, Judged};
use super::direction::{Direction, Subproblem};
use super::divergence::{Rays, is_inconsistent};
use super::filter::Filter;
use super::hessian::Hessian;
use super::homotopy::Homotopy;
use super::line_search::{Effort, LineSearch, Taken};
use super::newton::{Matrices, Newton};
use super::opening::{Approach, Opening};
use super::problem::{BarrierProblem, Position};
use super::residuals::KktResiduals;
use super::restoration::Restoration;
use super::stagnation::Stagnation;
use super::tangent::Examined;
use crate::linalg::{PivotedKkt, Symmetric, largest};
use crate::problem::Problem;
use crate::sqp::iterate::{Iterate, LogEntry, ROUNDOFF, State};
use crate::sqp::{Phase, Verdict};

/// The first `μ` of a run that meets the constraints first.
const MONOTONE_MU: f64 = 0.1;
/// The feasibility phase is to remove this share of the infeasibility.
const RESTORATION_GAIN: f64 = 0.1;
/// The feasibility phase gives up once `μ` is this share of the tolerance.
const LEAST_RESTORATION_MU: f64 = 1e-6;
/// The scale of a quadratic program's variable stays above this share of its size.
const DIVERGENT_SCALE: f64 = 1e-6;

/// The least shift for a quadratic program, which may have no curvature at all. It is proximal.
const LEAST_SHIFT: f64 = 1e-11;

/// What came of a call for a step.
pub(crate) enum Advance {
    /// There is a new row for the log.
    Stepped,
    /// The iterate passes the first-order test, and the second-order test if that can be made.
    Stationary(Examined),
    /// It passes the first, but fails the second.
    Saddle,
    /// The feasibility phase has converged without meeting the rows.
    LeastInfeasible,
    /// The objective seems to fall without end in this direction, from any feasible point.
    Ray(Vec<f64>),
    Failed,
}

pub(crate) struct Interior {
    barrier: BarrierProblem,
    position: Position,
    hessian: Hessian,
    newton: Newton,
    update: BarrierUpdate,
    line: LineSearch,
    restoration: Option<Restoration>,
    path: Option<Homotopy>,
    stagnation: Stagnation,
    rays: Rays,
    approach: Approach,
    /// Whether the rows leave no freedom.
    is_square: bool,
    /// The last direction, and room for another.
    directions: [Direction; 2],
    kkt: KktResiduals,
}

impl Interior {
    /// `pattern` is that of the Hessian, which is estimated without one. `None` if a factorization
    /// would take over `fill` multiplications for each nonzero.
    pub(crate) fn new(pattern: Option<Symmetric>, iterate: &Iterate, fill: f64) -> Option<Self> {
        let hessian = Hessian::new(pattern, iterate);
        let kkt = PivotedKkt::new(&hessian.matrix, iterate.jacobian(), fill)?;
        Some(Self {
            barrier: BarrierProblem::default(),
            position: Position::default(),
            hessian,
            newton: Newton::new(kkt),
            update: BarrierUpdate::default(),
            line: LineSearch::new(iterate.point().clone()),
            restoration: None,
            path: None,
            stagnation: Stagnation::default(),
            rays: Rays::default(),
            approach: Approach::Cold,
            is_square: false,
            directions: Default::default(),
            kkt: KktResiduals::default(),
        })
    }

    pub(crate) fn factorizations(&self) -> usize {
        self.newton.factorizations()
    }

    /// Whether the problem has behaved as a convex quadratic program in this run.
    pub(crate) fn is_convex(&self) -> bool {
        self.hessian.is_convex()
    }

    /// What is tried if this run fails.
    pub(crate) fn next_approach(&self) -> Option<Approach> {
        (self.approach).next(self.is_square, self.hessian.is_surely_convex())
    }

    /// Begins near `x`. `None` if the problem is undefined there.
    pub(crate) fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        approach: Approach,
    ) -> Option<()> {
        self.open(problem, state, x, approach)?;
        self.path = (approach == Approach::Homotopy).then(|| Homotopy::new(&self.position));
        state.log.write(LogEntry::start(0.0, self.phase()));
        Some(())
    }

    fn open(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        approach: Approach,
    ) -> Option<()> {
        let Self {
            hessian,
            newton,
            line,
            ..
        } = self;
        let mut opening = Opening {
            problem,
            state,
            hessian,
            newton,
            line,
        };
        (self.barrier, self.position) = opening.open(x, approach)?;
        (self.approach, self.restoration) = (approach, None);
        self.is_square = !self.barrier.has_room(|_| false);
        (self.stagnation, self.rays, self.directions) = Default::default();
        let is_feasibility_first = approach == Approach::FeasibilityFirst;
        let mu = if is_feasibility_first {
            MONOTONE_MU
        } else {
            self.position.complementarity()
        };
        self.update = BarrierUpdate::new(mu, state.tolerance(), !is_feasibility_first);
        self.line.filter = Filter::new(self.position.infeasibility);
        self.forget();
        self.measure(state);
        if is_feasibility_first && self.position.infeasibility > state.acceptable_tolerance() {
            self.relax(state, state.acceptable_tolerance());
        }
        Some(())
    }

    /// Tests the iterate, and takes a step unless that ends the run. So do more than `futile` steps
    /// that have not halved the error.
    pub(crate) fn step(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        futile: usize,
    ) -> Advance {
        if self.path.is_some() {
            let may_go = state.limit().is_none() && !self.stagnation.is_hopeless(futile);
            let stepped = may_go.then(|| self.follow_path(problem, state)).flatten();
            return stepped.map_or(Advance::Failed, |()| Advance::Stepped);
        }
        match self.judge(problem, state) {
            Judged::Minimum(examined) => return Advance::Stationary(examined),
            Judged::Saddle => return Advance::Saddle,
            Judged::Early => {}
        }
        if state.limit().is_some() || self.stagnation.is_hopeless(futile) {
            return Advance::Failed;
        }
        if let Some(ray) = self.find_ray(state) {
            return Advance::Ray(ray);
        }
        if !self.review_mu(state) {
            return Advance::LeastInfeasible;
        }
        let Some(taken) = self.try_step(problem, state) else {
            return Advance::Failed;
        };
        self.log(state, taken);
        let was_restoration = self.restoration.is_some();
        if taken.is_some() {
            self.follow(state);
        }
        let is_missed = self.kkt.errors.primal > state.tolerance();
        match taken {
            None if was_restoration => return Advance::Failed,
            None if !is_missed => {
                self.stagnation.note_failure();
                self.line.filter.clear();
            }
            Some(_) if was_restoration || !is_missed => {}
            _ => match self.goal_of_relaxing(state, taken.is_none()) {
                Some(_) if self.approach == Approach::Warm => return Advance::Failed,
                Some(goal) => self.relax(state, goal),
                None => {}
            },
        }
        Advance::Stepped
    }

    /// The infeasibility that a feasibility phase is to reach, if one is called for. It goes all
    /// the way if the rows of a convex program seem to have no solution.
    fn goal_of_relaxing(&self, state: &State, has_failed: bool) -> Option<f64> {
        let (barrier, position) = (&self.barrier, &self.position);
        if self.hessian.is_convex() && is_inconsistent(barrier, position, &state.iterate) {
            return Some(state.acceptable_tolerance());
        }
        let is_held_up = has_failed || self.stagnation.is_jammed();
        is_held_up.then_some((1.0 - RESTORATION_GAIN) * position.infeasibility)
    }

    fn find_ray(&mut self, state: &State) -> Option<Vec<f64>> {
        (self.hessian.is_convex() && self.barrier.has_objective()).then_some(())?;
        let matrices = Matrices::at(&self.barrier, &self.hessian.matrix, state);
        self.rays.find(&mut self.newton, matrices, &state.iterate)
    }

    fn phase(&self) -> Phase {
        match !self.barrier.has_objective() || self.path.is_some() {
            true => Phase::Feasibility,
            false => Phase::Optimality,
        }
    }

    /// Takes a step of the homotopy, and opens the run afresh at its end.
    fn follow_path(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<()> {
        let (mut path, barrier) = (self.path.take()?, &self.barrier);
        self.hessian.clear();
        let matrices = Matrices::at(barrier, &self.hessian.matrix, state);
        path.correct(&mut self.newton, matrices, &self.position)?;
        self.line.trial.clone_from(&self.position);
        path.go(problem, &mut state.iterate, barrier, &mut self.line)?;
        std::mem::swap(&mut self.position, &mut self.line.trial);
        let row = LogEntry {
            verdict: Verdict::Accepted,
            has_merit_risen: self.position.infeasibility > self.line.trial.infeasibility,
            ..LogEntry::start(path.arc(), Phase::Feasibility)
        };
        self.measure(state);
        if path.has_arrived() {
            let x = state.iterate.point().x().to_vec();
            self.open(problem, state, &x, Approach::Homotopy)?;
        } else {
            self.path = Some(path);
        }
        state.log.write(row);
        Some(())
    }

    fn freedom(&self) -> Freedom {
        match self.approach {
            _ if self.restoration.is_some() => Freedom::Never,
            _ if self.hessian.is_convex() => Freedom::Always,
            Approach::FeasibilityFirst => Freedom::Never,
            Approach::Warm => Freedom::WhileItGains,
            _ => Freedom::Guarded,
        }
    }

    fn judge(&mut self, problem: &mut dyn Problem, state: &mut State) -> Judged {
        let is_still = self.stagnation.is_idle() || self.kkt.errors.size() <= ROUNDOFF;
        if is_still && self.hessian.is_exact() && self.barrier.has_objective() {
            // After so short or so accurate a step, the last Hessian will do to bound the rounding.
            let (mut plain, factor) = (
                self.hessian.matrix.clone(),
                self.barrier.objective_scale.sqrt().recip(),
            );
            plain.rescale(&vec![factor; self.barrier.variables]);
            state.iterate.note_curvature(&plain, true);
            state.iterate.measure();
        }
        let is_stuck = self.stagnation.is_stuck();
        let allowed = if is_stuck {
            state.acceptable_tolerance()
        } else {
            state.tolerance()
        };
        if state.iterate.error() > allowed
            || (!self.barrier.has_objective() && largest(state.iterate.gradient()) > 0.0)
        {
            return Judged::Early;
        }
        let conclusion = Conclusion {
            barrier: &self.barrier,
            position: &self.position,
            kkt: &self.kkt,
            allowed,
            is_stuck,
        };
        conclusion.judge(problem, state, &mut self.hessian, &mut self.newton)
    }

    /// Lets the update rule change `μ`. Returns false if the feasibility phase has failed.
    fn review_mu(&mut self, state: &mut State) -> bool {
        let (freedom, is_idle) = (self.freedom(), self.stagnation.is_idle());

        if !self
            .update
            .review(&self.position, self.kkt.errors, freedom, is_idle)
        {
            return true;
        }
        self.line.filter.clear();
        if let Some(restoration) = &mut self.restoration {
            let mu = self.update.mu();
            let is_near = state.iterate.violation() <= state.tolerance().sqrt();
            Restoration::pull(
                &mut self.barrier,
                &mut self.position,
                state.iterate.point(),
                mu,
            );
            let is_over = restoration.has_settled(&self.position) && mu < state.tolerance();
            if (is_over || mu < LEAST_RESTORATION_MU * state.tolerance())
                && !(is_near && restoration.give_up_goal())
            {
                return false;
            }
            self.measure(state);
        }
        true
    }

    /// Computes the direction and searches along it. `None` if there is no direction.
    fn try_step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Option<Taken>> {
        let (barrier, position) = (&self.barrier, &self.position);
        self.hessian
            .update(
                problem,
                &mut state.iterate,
                barrier.objective_scale,
                &position.multipliers,
            )
            .ok()?;
        let freedom = self.freedom();
        let is_convex = freedom == Freedom::Always;
        self.newton.set_sigma(barrier, position, self.update.mu());
        let (newton, directions) = (&mut self.newton, &mut self.directions);
        let mut subproblem = Subproblem::new(barrier, position, newton, &self.kkt.balance);
        let matrices = Matrices::at(barrier, &self.hessian.matrix, state);
        loop {
            let least = if is_convex { LEAST_SHIFT } else { 0.0 };
            subproblem.newton.factor(matrices, least, is_convex)?;
            self.update
                .direct(&mut subproblem, self.kkt.errors, freedom, directions);
            if !subproblem.newton.improve() {
                break;
            }
        }
        if subproblem.newton.shift() > LEAST_SHIFT {
            self.hessian.deny_convexity();
        }

        let is_tiny = barrier.is_tiny(position, &directions[0].step);
        let effort = match self.update.is_free() && !barrier.bounds.is_empty() {
            _ if is_tiny || (is_convex && self.hessian.is_surely_convex()) => Effort::Trusting,
            true => Effort::Once,
            false => Effort::Backtracking,
        };
        let (line, iterate, slopes) = (&mut self.line, &mut state.iterate, &self.kkt.slopes);
        let mut taken = line.search(
            problem,
            iterate,
            &mut subproblem,
            directions,
            slopes,
            effort,
        );
        if taken.is_none() && !barrier.bounds.is_empty() {
            // The correctors may have turned the direction away from descent.
            subproblem.centred(&mut directions[0]);
            taken = line.search(
                problem,
                iterate,
                &mut subproblem,
                directions,
                slopes,
                Effort::Backtracking,
            );
        }
        let alpha = taken.map_or(0.0, |taken| taken.alpha);
        self.stagnation
            .note_step(alpha, is_tiny, self.kkt.errors.primal);
        Some(taken)
    }

    /// The radius is the direction's length, for which it is the global minimizer of the model.
    fn log(&self, state: &mut State, taken: Option<Taken>) {
        let (direction, mu) = (&self.directions[0], self.update.mu());
        let (old, new) = (&self.position, &self.line.trial);
        let is_worse = new.merit(mu) > old.merit(mu) && new.infeasibility >= old.infeasibility;
        state.log.write(LogEntry {
            case: direction.case,
            verdict: taken.map_or(Verdict::Rejected, |taken| taken.verdict),
            has_merit_risen: taken.is_some() && is_worse,
            ..LogEntry::start(self.barrier.length(&direction.step), self.phase())
        });
    }

    /// Follows the iterate to the trial position, and brings the barrier problem up to date.
    fn follow(&mut self, state: &mut State) {
        let (barrier, position, point) =
            (&mut self.barrier, &mut self.position, state.iterate.point());
        std::mem::swap(position, &mut self.line.trial);
        // A quadratic program keeps its units, unless it runs away.
        let is_convex = self.hessian.is_convex();
        barrier.follow(
            &position.unknowns,
            if is_convex { DIVERGENT_SCALE } else { 1.0 },
        );
        if let Some(restoration) = self
            .restoration
            .take_if(|it| it.is_over(barrier, position, point))
        {
            (self.line.filter, self.update) = restoration.end(barrier, position, point);
            self.forget();
        } else if self.restoration.is_none() {
            if !is_convex {
                barrier.reset_slacks(position);
            }
            if !is_convex && self.update.is_free() {
                barrier.lower_rows(state.iterate.jacobian());
            }
            barrier.retract_bounds(position, self.update.mu());
            barrier.assess(position, point);
        }
        self.measure(state);
    }

    /// Begins the feasibility phase, which is to bring the infeasibility down to `goal`.
    fn relax(&mut self, state: &mut State, goal: f64) {
        let (barrier, position) = (&mut self.barrier, &mut self.position);
        self.update.hold(position);
        let mu = self.update.mu().max(self.kkt.errors.primal);
        self.line.filter.add(position, self.update.mu());
        let filter = std::mem::replace(&mut self.line.filter, Filter::new(position.infeasibility));
        let update = std::mem::replace(
            &mut self.update,
            BarrierUpdate::new(mu, state.tolerance(), false),
        );
        self.restoration = Some(Restoration::begin(
            barrier,
            position,
            (filter, update),
            goal,
            mu,
        ));
        Restoration::pull(barrier, position, state.iterate.point(), mu);
        self.forget();
        self.measure(state);
    }

    /// Forgets what the steps have taught of another phase.
    fn forget(&mut self) {
        self.stagnation.forget_steps();
        self.hessian.forget();
        // The rows of a quadratic program with bounds are seldom far from dependent at its end.
        let is_dependent = self.hessian.is_convex() && !self.barrier.bounds.is_empty();
        self.newton.reset(is_dependent);
    }

    fn measure(&mut self, state: &mut State) {
        self.kkt.read(&self.barrier, &self.position, state);
        self.stagnation.note_error(state.iterate.error());
    }
}
