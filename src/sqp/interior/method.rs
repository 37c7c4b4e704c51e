//! A barrier run, a step at a time.

use super::barrier_update::{BarrierUpdate, Freedom};
use super::cones::widen;
use super::direction::{Direction, Subproblem};
use super::face::Examined;
use super::farkas::is_inconsistent;
use super::filter::Filter;
use super::hessian::Hessian;
use super::line_search::{Effort, LineSearch, Taken};
use super::newton::{Matrices, Newton};
use super::opening::Opening;
use super::problem::{BarrierProblem, Position};
use super::residuals::KktResiduals;
use super::restoration::Restoration;
use super::stagnation::Stagnation;
use super::trust_region::TrustRegion;
use crate::linalg::{Boxed, Buffer, PivotedKkt, largest};
use crate::problem::Problem;
use crate::sqp::iterate::{LogEntry, State};
use crate::sqp::method::{Approach, Event};
use crate::sqp::termination::Certificate;
use crate::sqp::{Phase, Verdict};

/// Multipliers are dropped beyond this KKT error, which is about one without them.
const WILD_KKT_ERROR: f64 = 1e3;
/// A Gauss-Newton step is not trusted beyond this scaled length.
const WILD_STEP: f64 = 1e6;

/// A convex program seems infeasible once its multipliers rule out every point within this multiple
/// of the iterate's size.
const FARKAS_RADIUS: f64 = 1e3;
/// The same for the linearization of other rows, which then only makes the multipliers explode.
const LINEARIZATION_RADIUS: f64 = 1.0;
/// The first `μ` of a run that meets the constraints first.
const MONOTONE_MU: f64 = 0.1;
/// The feasibility phase is to remove this share of the infeasibility.
const RESTORATION_GAIN: f64 = 0.1;
/// Its goal falls by this factor each time that no step of the second length has followed it.
const RESTORATION_TIGHTENING: f64 = 0.1;
const SOUND_STEP: f64 = 0.5;
/// The feasibility phase gives up once `μ` is this share of the tolerance.
const LEAST_RESTORATION_MU: f64 = 1e-6;
/// The scale of a quadratic program's variable stays above this share of its size.
const DIVERGENT_SCALE: f64 = 1e-6;

pub(crate) struct Interior {
    pub(super) barrier: BarrierProblem,
    pub(super) position: Position,
    pub(super) hessian: Hessian,
    pub(super) newton: Newton,
    pub(super) update: BarrierUpdate,
    /// The steps of this run that only centred the cones.
    pub(super) centring_steps: usize,
    line: LineSearch,
    region: TrustRegion,

    /// The feasibility phases since the last sound step.
    restorations: i32,
    /// What the variables' scales do not fall below.
    scales: Buffer<f64>,
    restoration: Option<Restoration>,
    pub(super) stagnation: Stagnation,
    pub(super) approach: Approach,
    /// Whether the rows leave no freedom.
    is_square: bool,
    /// The last direction, and room for another.
    directions: [Direction; 2],
    pub(super) kkt: KktResiduals,
    /// Whether the verdict has refused the iterate.
    pub(super) is_refused: bool,
    /// Whether a proposal has been put off for the multipliers of idle rows.
    pub(super) has_waited: bool,
    /// What the factors on the active constraints have told of the last proposal.
    pub(super) examined: Examined,
}

impl Interior {
    /// `None` if the Hessian cannot be factored, or a factorization would take over `fill`
    /// multiplications for each nonzero.
    pub(crate) fn new(state: &mut State, fill: f64) -> Option<Boxed<Self>> {
        let hessian = Hessian::new(state)?;
        let widened = widen(&hessian.matrix, &state.structure.cones);
        let pattern = widened.as_ref().unwrap_or(&hessian.matrix);
        let kkt = PivotedKkt::kept(pattern, state.iterate.jacobian(), fill)?;
        Some(Boxed::new(Self {
            barrier: BarrierProblem::default(),
            position: Position::default(),
            hessian,
            newton: Newton::new(kkt, widened),
            update: BarrierUpdate::default(),
            centring_steps: 0,
            line: LineSearch::new(state.iterate.point().clone()),
            region: TrustRegion::new(state.options().subproblem.workspace()),
            scales: Buffer::new(),
            restorations: 0,
            restoration: None,
            stagnation: Stagnation::default(),
            approach: Approach::Cold,
            is_square: false,
            directions: Default::default(),
            kkt: KktResiduals::default(),
            is_refused: false,
            has_waited: false,
            examined: Examined::default(),
        }))
    }

    /// Whether the problem has behaved as a convex quadratic program in this run.
    pub(crate) fn is_convex(&self) -> bool {
        self.hessian.is_convex()
    }

    /// Whether there is a barrier at all.
    pub(crate) fn has_inequalities(&self) -> bool {
        !self.barrier.bounds.is_empty()
    }

    pub(super) fn is_restoring(&self) -> bool {
        self.restoration.is_some()
    }

    /// Begins near `x`. `None` if the problem is undefined there.
    pub(super) fn open(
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
            scales,
            ..
        } = self;
        let mut opening = Opening {
            problem,
            state,
            hessian,
            newton,
            line,
            scales,
        };
        (self.barrier, self.position) = opening.open(x, approach)?;
        (self.approach, self.restoration, self.restorations) = (approach, None, 0);
        self.is_square = !self.barrier.has_room(|_| false);
        (self.stagnation, self.is_refused, self.directions) = Default::default();
        let is_feasibility_first = approach == Approach::FeasibilityFirst;
        let mu = if is_feasibility_first {
            MONOTONE_MU
        } else {
            self.position.complementarity()
        };
        self.update = BarrierUpdate::new(mu, state.tolerance(), !is_feasibility_first);
        (self.centring_steps, self.has_waited) = (0, false);
        self.line.filter = Filter::new(self.position.infeasibility);
        self.forget();
        self.measure(state);
        if is_feasibility_first && self.position.infeasibility > state.acceptable_tolerance() {
            self.relax(state, state.acceptable_tolerance());
        }
        Some(())
    }

    /// Takes a step, unless the feasibility phase has converged or there is no direction.
    pub(super) fn advance(&mut self, problem: &mut dyn Problem, state: &mut State) -> Event {
        if !self.review_mu(state) {
            return self.certificate();
        }
        let former_error = state.iterate.kkt_error();
        let Some(taken) = self.try_step(problem, state) else {
            return Event::Stalled;
        };
        self.log(state, taken);
        if self.restoration.is_none() && taken.is_some_and(|it| it.alpha >= SOUND_STEP) {
            self.restorations = 0;
        }
        let was_restoration = self.restoration.is_some();
        if taken.is_some() {
            self.follow(state);
            self.drop_wild_multipliers(state, former_error);
        }
        let is_missed = self.kkt.errors.primal > state.tolerance();
        match taken {
            None if was_restoration => self.stagnation.give_up(),
            None if !is_missed => {
                self.stagnation.note_failure();
                self.line.filter.clear();
            }
            Some(_) if was_restoration || !is_missed => {}
            _ => match self.goal_of_relaxing(state, taken.is_none()) {
                Some(_) if self.approach == Approach::Warm => self.stagnation.give_up(),
                Some(goal) => {
                    self.restorations += 1;
                    self.relax(state, goal)
                }
                None => {}
            },
        }
        Event::Stepped
    }

    /// A shift leaks into the rows' multipliers, which raise the Hessian and so the next shift. They
    /// start again from zero if they explained far less of the gradient than none would, and now
    /// explain still less. On a fine mesh one rough iterate has such an error, and the next mends it.
    fn drop_wild_multipliers(&mut self, state: &mut State, former_error: f64) {
        let is_shifted = self.newton.shift() > 0.0 && !self.hessian.is_convex();
        let is_growing = former_error > WILD_KKT_ERROR && state.iterate.kkt_error() > former_error;
        if is_shifted && !self.is_restoring() && is_growing {
            self.position.multipliers.fill(0.0);
            self.measure(state);
        }
    }

    /// The infeasibility that a feasibility phase is to reach, if one is called for. It goes all
    /// the way if the rows of a convex program seem to have no solution, and further each time that
    /// no sound step has followed it.
    fn goal_of_relaxing(&self, state: &State, has_failed: bool) -> Option<f64> {
        let (position, is_convex) = (&self.position, self.hessian.is_convex());
        let radius = if is_convex {
            FARKAS_RADIUS
        } else {
            LINEARIZATION_RADIUS
        };
        let is_inconsistent = is_inconsistent(&self.barrier, position, &state.iterate, radius);
        if is_convex && is_inconsistent {
            return Some(state.acceptable_tolerance());
        }
        let first = (1.0 - RESTORATION_GAIN) * position.infeasibility;
        let goal = first * RESTORATION_TIGHTENING.powi(self.restorations);
        (has_failed || is_inconsistent || self.stagnation.is_jammed())
            .then_some(goal.max(state.acceptable_tolerance().min(first)))
    }

    /// The multipliers of the feasibility phase, as a certificate that the rows cannot be met.
    pub(super) fn certificate(&self) -> Event {
        Event::LeastInfeasible(Certificate {
            weights: self.position.multipliers.iter().map(|it| -it).collect(),
            measure: "A weighted sum of violations",
            is_standstill: true,
        })
    }

    pub(super) fn phase(&self) -> Phase {
        match !self.barrier.has_objective() {
            true => Phase::Feasibility,
            false => Phase::Optimality,
        }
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

    /// Lets the update rule change `μ`. Returns false if the feasibility phase has failed.
    fn review_mu(&mut self, state: &mut State) -> bool {
        let (freedom, is_idle) = (self.freedom(), self.stagnation.is_idle());
        let (position, errors) = (&self.position, self.kkt.errors);
        let has_risen = freedom != Freedom::Always
            && !self.is_restoring()
            && self.update.rise_if_blocked(position, errors);
        if !has_risen && !self.update.review(position, errors, freedom, is_idle) {
            self.line.filter.review();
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
        // Where the rows leave no freedom, curvature would only call for shifts.
        let is_root = self.is_square && !self.is_restoring() && largest(&self.kkt.slopes) == 0.0;
        if is_root && !self.hessian.is_convex() {
            self.hessian.clear();
        } else {
            let (weight, multipliers) = (barrier.objective_scale, &position.multipliers);
            (self
                .hessian
                .update(problem, &mut state.iterate, weight, multipliers))
            .ok()?;
        }
        let freedom = self.freedom();
        let is_convex = freedom == Freedom::Always;
        self.newton.set_sigma(barrier, position, self.update.mu());
        let (newton, directions) = (&mut self.newton, &mut self.directions);
        let mut subproblem = Subproblem::new(barrier, position, newton, &self.kkt.balance);
        let matrices = Matrices::at(barrier, &self.hessian.matrix, state);
        loop {
            subproblem.newton.factor(matrices, is_convex)?;
            self.update
                .direct(&mut subproblem, self.kkt.errors, freedom, directions);
            if !subproblem.newton.improve() {
                break;
            }
        }
        if !subproblem.newton.is_unshifted() {
            self.hessian.deny_convexity();
            // The model of the eTRS has no room for the cones' part of `Σ`.
            if (!self.is_square || self.restoration.is_some()) && barrier.cones.is_empty() {
                self.region
                    .solve(&mut subproblem, &self.hessian.matrix, directions);
            }
        }

        // No radius holds a Gauss-Newton step back where a column of the Jacobian all but vanishes.
        if barrier.length(&directions[0].step) > WILD_STEP && self.hessian.give_up_gauss_newton() {
            return self.try_step(problem, state);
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
        // Where rounding hides what a step gains, the multipliers can still be improved.
        let is_dual_step = taken.is_none()
            && self.restoration.is_none()
            && self.kkt.errors.primal <= state.tolerance();
        if is_dual_step {
            line.trial.clone_from(position);
            line.update_multipliers(
                &state.iterate,
                &subproblem,
                &directions[0],
                directions[0].dual,
            );
        }
        let alpha = taken.map_or(0.0, |taken| taken.alpha);
        let changes = &directions[0].step[barrier.unknowns()..];
        self.newton
            .review_damping(barrier, changes, self.kkt.errors.primal);
        let penalty =
            |at: &Position| at.penalty_function(self.update.mu(), &line.trial.multipliers);
        let gain = taken.map_or(0.0, |_| penalty(position) - penalty(&line.trial));
        let pace = match self.newton.is_unshifted() {
            true => 0.0,
            false => gain.min(position.objective - line.trial.objective),
        };
        self.update.note_step(pace, directions[0].primal);
        let length = alpha * barrier.length(&directions[0].step);
        (self.region).note_step(length, gain > 0.0, alpha < directions[0].primal);
        // Far out, rounding keeps a feasibility phase from solving its last barrier problem.
        let is_spent = self.restoration.is_some()
            && self.update.mu() < state.tolerance()
            && alpha == 1.0
            && (position.objective - line.trial.objective).abs()
                <= state.tolerance() * position.objective;
        (self.stagnation).note_step(alpha, is_tiny || is_spent, self.kkt.errors.primal);
        if is_dual_step {
            self.follow(state);
        }
        Some(taken)
    }

    fn log(&mut self, state: &mut State, taken: Option<Taken>) {
        let (direction, mu) = (&self.directions[0], self.update.mu());
        let (old, new) = (&self.position, &self.line.trial);
        let is_worse = new.merit(mu) > old.merit(mu) && new.infeasibility >= old.infeasibility;
        let has_freedom = !self.is_square || self.restoration.is_some();
        let is_bent = taken.is_some_and(|taken| taken.is_bent);
        state.log.write(LogEntry {
            case: direction.case.filter(|_| has_freedom && !is_bent),
            verdict: taken.map_or(Verdict::Rejected, |taken| taken.verdict),
            has_merit_risen: taken.is_some() && is_worse,
            mu: (!self.barrier.bounds.is_empty()).then_some(mu),
            shift: Some(self.newton.shift()),
            lengths: Some(taken.map_or((0.0, 0.0), |taken| (taken.alpha, direction.dual))),
            trials: std::mem::take(&mut self.line.trials),
            ..LogEntry::start(direction.radius, self.phase())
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
        self.region.forget();
        // The rows of a quadratic program with bounds are seldom far from dependent at its end.
        let is_dependent = self.hessian.is_convex() && !self.barrier.bounds.is_empty();
        self.newton.reset(is_dependent);
    }

    fn measure(&mut self, state: &mut State) {
        let is_shifted = !self.newton.is_unshifted();
        self.kkt
            .read(&self.barrier, &mut self.position, state, is_shifted);
        self.stagnation.note_error(state.iterate.error());
        if self.is_restoring() {
            self.stagnation.note_violation(state.iterate.violation());
        }
    }
}
