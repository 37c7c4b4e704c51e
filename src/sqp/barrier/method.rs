//! A barrier run: its start, and each of its steps.

use super::conclusion::{self, Examined, Face};
use super::direction::{Direction, Subproblem};
use super::elastic::Elastic;
use super::filter::Filter;
use super::hessian::Hessian;
use super::line::{Effort, Found, Line};
use super::newton::{Matrices, Newton};
use super::schedule::{Errors, Freedom, Schedule};
use super::space::{Position, Space};
use super::start::{self, PUSH};
use crate::linalg::{Inertia, PivotedKkt, Symmetric, dot, largest, scale, zeros};
use crate::problem::Problem;
use crate::sqp::state::{Iterate, Row, State};
use crate::sqp::{Curvature, Phase, Verdict};

/// The first `μ` of a careful run, and of a warm one.
const FIRST_MU: f64 = 0.1;
const WARM_MU: f64 = 1e-5;

/// After this many steps that hardly move, or that do not halve the error, the run is stuck.
const PATIENCE: usize = 4;

/// The feasibility phase hands back once the infeasibility has fallen to this share.
const RESTORED: f64 = 0.9;

/// The least shift for a quadratic program, which may have no curvature at all. It is proximal.
const LEAST_SHIFT: f64 = 1e-11;

/// A variable has run away at this many times its start.
const RUNAWAY: f64 = 1e31;

/// How a run begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plan {
    /// From the iterate and its multipliers, close to the bounds.
    Warm,
    /// From a point moved off the bounds, with `μ` chosen freely.
    Bold,
    /// The same, but the constraints are met first, and `μ` is held.
    Careful,
}

impl Plan {
    /// What is tried if this fails.
    pub(crate) fn next(self) -> Option<Self> {
        match self {
            Self::Warm => Some(Self::Bold),
            Self::Bold => Some(Self::Careful),
            Self::Careful => None,
        }
    }
}

/// What came of a call for a step.
pub(crate) enum Outcome {
    /// There is a new row for the log.
    Stepped,
    /// The iterate passes the first-order test, and the second-order test if that can be made.
    Stationary(Examined),
    /// It passes the first, but fails the second.
    Saddle,
    RanAway,
    /// The feasibility phase has converged without meeting the rows.
    LeastInfeasible,
    Failed,
}

pub(crate) struct Barrier {
    space: Space,
    position: Position,
    hessian: Hessian,
    newton: Newton,
    schedule: Schedule,
    line: Line,
    elastic: Option<Elastic>,
    plan: Plan,
    directions: [Direction; 2],
    /// The gradients of the objective and of the Lagrangian without the walls.
    slopes: Vec<f64>,
    balance: Vec<f64>,
    errors: Errors,
    /// The steps in a row that changed nothing, and that the walls all but stopped.
    idle: usize,
    jammed: usize,
    /// The error when it last halved, and the steps since.
    record: (f64, usize),
    work: Vec<f64>,
}

impl Barrier {
    /// `pattern` is that of the Hessian, which is estimated without one. `None` if a factorization would take over `fill` multiplications for each nonzero.
    pub(crate) fn new(pattern: Option<Symmetric>, iterate: &Iterate, fill: f64) -> Option<Self> {
        let hessian = Hessian::new(pattern, iterate);
        let kkt = PivotedKkt::new(&hessian.matrix, iterate.jacobian(), fill)?;
        Some(Self {
            space: Space::default(),
            position: Position::default(),
            hessian,
            newton: Newton::new(kkt),
            schedule: Schedule::default(),
            line: Line::new(iterate.point().clone()),
            elastic: None,
            plan: Plan::Bold,
            directions: Default::default(),
            slopes: Vec::new(),
            balance: Vec::new(),
            errors: Errors::default(),
            idle: 0,
            jammed: 0,
            record: (f64::INFINITY, 0),
            work: Vec::new(),
        })
    }

    pub(crate) fn factorizations(&self) -> usize {
        self.newton.factorizations()
    }

    /// Begins near `x`. `None` if the problem is undefined there.
    pub(crate) fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        plan: Plan,
    ) -> Option<()> {
        (self.plan, self.elastic, self.record) = (plan, None, (f64::INFINITY, 0));
        let push = if plan == Plan::Warm { 0.0 } else { PUSH };
        self.enter(problem, state, x, push)?;
        self.hessian.classify(problem, &mut state.iterate).ok()?;
        if self.hessian.is_convex() && plan == Plan::Bold && self.jump(problem, state).is_none() {
            self.hessian.deny_convexity();
        }
        if !self.hessian.is_convex() || plan != Plan::Bold {
            self.space = start::space(&state.iterate, state.options(), self.hessian.is_convex());
            self.position = start::position(&self.space, &state.iterate, push);
        }
        if plan == Plan::Warm {
            self.line.trial.clone_from(&self.position);
            let mu = WARM_MU
                * (state.iterate.error() / PUSH)
                    .max(state.tolerance())
                    .min(1.0);
            start::warm(&self.space, &state.iterate, &mut self.line.trial, mu);
            self.take_trial(problem, &mut state.iterate)?;
        }
        let units = self.space.units[..x.len()]
            .iter()
            .map(|&unit| if unit > 0.0 { unit } else { 1.0 });
        if !self.hessian.is_convex() {
            state.iterate.set_units(&units.collect::<Vec<_>>());
        }
        let mu = if plan == Plan::Careful {
            FIRST_MU
        } else {
            self.position.complementarity()
        };
        self.schedule = Schedule::new(mu, state.tolerance(), plan != Plan::Careful);
        self.line.filter = Filter::new(self.position.infeasibility);
        self.forget();
        self.measure(state);
        if plan == Plan::Careful && self.position.infeasibility > state.tolerance() {
            self.relax(state, state.tolerance());
        }
        state.log.write(Row::start(0.0, self.phase()));
        Some(())
    }

    /// Visits `x`, and then moves the iterate this share off the bounds.
    fn enter(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        push: f64,
    ) -> Option<()> {
        let point = &mut self.line.point;
        point.split().0.copy_from_slice(x);
        state.iterate.move_to(point);
        let visited = state
            .iterate
            .evaluate_here(problem)
            .and_then(|()| state.iterate.differentiate(problem));
        if visited.is_ok() {
            state.iterate.measure();
            state.visit(f64::MAX, false);
        }
        start::place(&state.iterate, x, push, point);
        if point.x() == x {
            return visited.ok();
        }
        state.iterate.evaluate(problem, point).ok()?;
        self.line
            .arrive(problem, &mut state.iterate)
            .then_some(())?;
        if let Err(error) = visited {
            state.note_moved_start(error.to_string());
        }
        Some(())
    }

    fn take_trial(&mut self, problem: &mut dyn Problem, iterate: &mut Iterate) -> Option<()> {
        (self.line.evaluate(problem, iterate, &self.space) && self.line.arrive(problem, iterate))
            .then(|| std::mem::swap(&mut self.position, &mut self.line.trial))
    }

    /// Moves to Mehrotra's start, if the problem is a convex quadratic program as far as that.
    fn jump(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<()> {
        self.space = start::space(&state.iterate, state.options(), true);
        self.position = start::position(&self.space, &state.iterate, 0.0);
        let (space, hessian) = (&self.space, &mut self.hessian.matrix);
        if space.walls.is_empty() {
            return Some(());
        }
        scale(&mut hessian.lower.values, space.emphasis);
        scale(&mut hessian.weights, space.emphasis);
        self.newton.reset(true);
        zeros(&mut self.newton.stiffness, space.unknowns());
        let matrices = Matrices {
            space,
            hessian,
            jacobian: state.iterate.jacobian(),
            clock: state.clock(),
        };
        (self.newton.factor_with(matrices, 1.0) == Inertia::Definite).then_some(())?;
        space.slopes(&self.position, state.iterate.gradient(), &mut self.slopes);
        let mut step: Vec<f64> = self
            .slopes
            .iter()
            .chain(&self.position.residuals)
            .map(|it| -it)
            .collect();
        self.newton.solve(space, &mut step, false);
        self.line.trial.clone_from(&self.position);
        start::shift_inside(space, &mut self.line.trial, &step);
        self.line
            .evaluate(problem, &mut state.iterate, space)
            .then_some(())?;

        let ends = self.line.point.x().iter().zip(state.iterate.point().x());
        let moved: Vec<f64> = ends.map(|(new, old)| new - old).collect();
        let mut bend = vec![0.0; moved.len()];
        hessian.add_product(&mut bend, &moved);
        let (linear, quadratic) = (
            dot(&self.slopes[..moved.len()], &moved),
            0.5 * dot(&bend, &moved),
        );
        let error = self.line.trial.objective - self.position.objective - linear - quadratic;
        let is_quadratic = error.abs() <= f64::EPSILON.sqrt() * (linear.abs() + quadratic.abs());
        (is_quadratic && self.line.arrive(problem, &mut state.iterate))
            .then(|| std::mem::swap(&mut self.position, &mut self.line.trial))
    }

    fn phase(&self) -> Phase {
        if self.elastic.is_some() {
            Phase::Feasibility
        } else {
            Phase::Optimality
        }
    }

    fn freedom(&self) -> Freedom {
        match self.plan {
            _ if self.elastic.is_some() => Freedom::Never,
            _ if self.hessian.is_convex() => Freedom::Always,
            Plan::Careful => Freedom::Never,
            Plan::Warm | Plan::Bold => Freedom::WhileItGains,
        }
    }

    /// Forgets what the steps have taught of another phase.
    fn forget(&mut self) {
        (self.idle, self.jammed) = (0, 0);
        self.hessian.forget();
        self.newton
            .reset(self.hessian.is_convex() && !self.space.walls.is_empty());
    }

    /// Begins the feasibility phase.
    fn relax(&mut self, state: &mut State, goal: f64) {
        self.schedule.hold(&self.position);
        let mu = self.schedule.mu().max(self.errors.primal);
        self.line.filter.add(&self.position, self.schedule.mu());
        let kept = (
            std::mem::replace(&mut self.line.filter, Filter::new(PUSH.powi(-2))),
            std::mem::replace(
                &mut self.schedule,
                Schedule::new(mu, state.tolerance(), false),
            ),
        );
        self.elastic = Some(Elastic::begin(
            &mut self.space,
            &mut self.position,
            kept,
            goal,
            mu,
        ));
        Elastic::pull(
            &mut self.space,
            &mut self.position,
            state.iterate.point(),
            mu,
        );
        self.forget();
        self.measure(state);
    }

    /// Brings the gradients, the errors and the state's measures up to date.
    fn measure(&mut self, state: &mut State) {
        let (space, position, iterate) = (&self.space, &self.position, &mut state.iterate);
        space.slopes(position, iterate.gradient(), &mut self.slopes);
        self.balance.clone_from(&self.slopes);
        space.balance(iterate.jacobian(), &position.multipliers, &mut self.balance);
        self.errors = Errors::new(space, position, &self.balance, &mut self.work);
        // Without a slope to balance, the multipliers would be the barrier's alone.
        let is_priced = self.elastic.is_none() && largest(iterate.gradient()) > 0.0;
        for (multiplier, own) in iterate
            .multipliers_mut()
            .iter_mut()
            .zip(&position.multipliers)
        {
            *multiplier = if is_priced { own / space.emphasis } else { 0.0 };
        }
        iterate.measure();
        self.record = match iterate.error() < 0.5 * self.record.0 {
            true => (iterate.error(), 0),
            false => (self.record.0, self.record.1 + 1),
        };
        let excesses = iterate.region().rows().zip(&space.weights);
        let squares: f64 = excesses
            .map(|(index, weight)| (iterate.excess(index) * weight).powi(2))
            .sum();
        let is_doubtful = !state.has_been_feasible() && state.farthest() * state.tolerance() > 1.0;
        state.visit(squares.sqrt(), is_doubtful);
    }

    /// Tests the iterate, and takes a step unless that ends the run, as do `futile` steps that have not halved the error.
    pub(crate) fn step(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        futile: usize,
    ) -> Outcome {
        if let Some(outcome) = self.conclude(problem, state) {
            return outcome;
        }
        if state.farthest() > RUNAWAY {
            return Outcome::RanAway;
        }
        if state.limit().is_some() || self.idle > 2 * PATIENCE || self.record.1 > futile {
            return Outcome::Failed;
        }
        if (self.schedule).review(&self.position, self.errors, self.freedom(), self.idle > 0) {
            self.line.filter.clear();
            if self.elastic.is_some() {
                if self.schedule.mu() < PUSH * state.tolerance() {
                    return Outcome::LeastInfeasible;
                }
                Elastic::pull(
                    &mut self.space,
                    &mut self.position,
                    state.iterate.point(),
                    self.schedule.mu(),
                );
                self.measure(state);
            }
        }
        let Some(found) = self.try_step(problem, state) else {
            return Outcome::Failed;
        };
        self.log(state, found);

        let (point, goal) = (
            state.iterate.point(),
            RESTORED * self.position.infeasibility,
        );
        if found.is_some() {
            std::mem::swap(&mut self.position, &mut self.line.trial);
            // A quadratic program keeps its units, unless it runs away.
            let share = if self.hessian.is_convex() {
                state.tolerance().sqrt() * PUSH
            } else {
                1.0
            };
            self.space.follow(&self.position.unknowns, share);
            if self.elastic.is_none() {
                if !self.hessian.is_convex() {
                    self.space.reset_slacks(&mut self.position);
                }
                if !self.hessian.is_convex() && self.schedule.is_free() {
                    self.space.lower_rows(state.iterate.jacobian());
                }
                self.space
                    .retract_walls(&mut self.position, self.schedule.mu());
                self.space.assess(&mut self.position, point);
            }
            if let Some(elastic) = self
                .elastic
                .take_if(|it| it.is_over(&self.space, &self.position, point))
            {
                (self.line.filter, self.schedule) =
                    elastic.end(&mut self.space, &mut self.position, point);
                self.forget();
            }
            self.measure(state);
        } else if self.elastic.is_some() {
            return Outcome::Failed;
        } else if self.errors.primal <= state.tolerance() {
            self.idle += PATIENCE - 1;
            self.line.filter.clear();
        }
        let is_lost = found.is_none() || self.jammed >= PATIENCE;
        if is_lost && self.elastic.is_none() && self.errors.primal > state.tolerance() {
            if self.plan == Plan::Warm {
                return Outcome::Failed;
            }
            self.relax(state, goal);
        }
        Outcome::Stepped
    }

    /// Ends the run if the iterate is stationary, as far as the steps can make it so.
    fn conclude(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Outcome> {
        let (tolerance, is_stuck) = (
            state.tolerance(),
            self.idle > 1 || self.record.1 >= PATIENCE,
        );
        if self.idle > 0 && self.hessian.is_exact() && self.elastic.is_none() {
            // After so short a step, the last Hessian will do for a bound on the rounding.
            let mut plain = self.hessian.matrix.clone();
            plain.rescale(&vec![
                self.space.emphasis.sqrt().recip();
                self.space.variables
            ]);
            state.iterate.note_curvature(&plain, true);
            state.iterate.measure();
        }
        let allowed = if is_stuck {
            state.allowance()
        } else {
            tolerance
        };
        if state.iterate.error() > allowed {
            return None;
        }
        let (clock, space, position) = (state.clock().clone(), &self.space, &self.position);
        let iterate = &mut state.iterate;
        let negligible = allowed * space.emphasis * iterate.objective_size();
        let has_slope = largest(iterate.gradient()) > 0.0;
        let is_closed = dot(&position.gaps, &position.prices) <= negligible
            && (self.schedule.mu() < tolerance.powf(1.5)
                || conclusion::is_decided(space, position, tolerance));
        if has_slope && (self.elastic.is_some() || !(is_closed || is_stuck)) {
            return None;
        }
        let mut examined = Examined::default();
        if self.hessian.is_exact() {
            let multipliers: Vec<f64> = iterate
                .multipliers()
                .iter()
                .map(|y| y * space.emphasis)
                .collect();
            let emphasis = if has_slope { space.emphasis } else { 1.0 };
            self.hessian
                .update(problem, iterate, emphasis, &multipliers)
                .ok()?;
            let hessian = &self.hessian.matrix;
            if has_slope || hessian.size() > 0.0 {
                let jacobian = &iterate.jacobian().clone();
                let matrices = Matrices {
                    space,
                    hessian,
                    jacobian,
                    clock: &clock,
                };
                let Some(mut face) = Face::new(&mut self.newton, matrices, position, &self.slopes)
                else {
                    return Some(Outcome::Saddle);
                };
                if has_slope && !is_stuck && face.decrement(&self.balance) > 2.0 * negligible {
                    return None;
                }
                examined = face.examine(problem, iterate, hessian, tolerance);
            } else {
                // Equations alone: a Lagrangian that is zero has no negative curvature.
                examined.curvature = Some(Curvature {
                    passed: true,
                    least: None,
                });
            }
        }
        conclusion::drop_idle_multipliers(iterate, tolerance);
        Some(Outcome::Stationary(examined))
    }

    /// Computes the direction and searches along it. `None` if there is no direction.
    fn try_step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Option<Found>> {
        let (space, position) = (&self.space, &self.position);
        self.hessian
            .update(
                problem,
                &mut state.iterate,
                space.emphasis,
                &position.multipliers,
            )
            .ok()?;
        let freedom = self.freedom();
        let is_convex = freedom == Freedom::Always;
        self.newton.stiffen(space, position, self.schedule.mu());
        let (slopes, residuals) = (&self.balance, &position.residuals);
        let mut subproblem = Subproblem {
            space,
            position,
            newton: &mut self.newton,
            slopes,
            residuals,
            mu: 0.0,
            reach: 1.0,
        };
        let (hessian, jacobian) = (&self.hessian.matrix, state.iterate.jacobian());
        let matrices = Matrices {
            space,
            hessian,
            jacobian,
            clock: state.clock(),
        };
        let least = if is_convex { LEAST_SHIFT } else { 0.0 };
        loop {
            subproblem.newton.factor(matrices, least, is_convex)?;
            self.schedule
                .direct(&mut subproblem, self.errors, freedom, &mut self.directions);
            if !subproblem.newton.improve() {
                break;
            }
        }
        let is_tiny = space.is_tiny(position, &self.directions[0].step);
        self.idle = if is_tiny {
            self.idle + 1
        } else {
            self.idle.saturating_sub(1)
        };
        if subproblem.newton.shift() > LEAST_SHIFT {
            self.hessian.deny_convexity();
        }
        let effort = match self.schedule.is_free() && !space.walls.is_empty() {
            _ if is_tiny || (is_convex && self.hessian.is_convex()) => Effort::Trusting,
            true => Effort::Once,
            false => Effort::Backtracking,
        };
        let (iterate, directions) = (&mut state.iterate, &mut self.directions);
        let mut found = self.line.search(
            problem,
            iterate,
            &mut subproblem,
            directions,
            &self.slopes,
            effort,
        );
        if found.is_none() && effort == Effort::Once {
            // The correctors may have turned the direction away from descent.
            subproblem.centred(&mut directions[0]);
            found = self.line.search(
                problem,
                iterate,
                &mut subproblem,
                directions,
                &self.slopes,
                Effort::Backtracking,
            );
        }
        let is_jammed = found.is_some_and(|it| it.share < PUSH) && self.errors.primal > PUSH * PUSH;
        self.jammed = if is_jammed { self.jammed + 1 } else { 0 };
        Some(found)
    }

    /// The radius is the direction's length, for which it is the global minimizer of the model.
    fn log(&self, state: &mut State, found: Option<Found>) {
        let (direction, mu) = (&self.directions[0], self.schedule.mu());
        state.log.write(Row {
            case: direction.case,
            verdict: found.map_or(Verdict::Rejected, |found| found.verdict),
            has_merit_risen: found.is_some()
                && self.line.trial.merit(mu) > self.position.merit(mu)
                && self.line.trial.infeasibility >= self.position.infeasibility,
            ..Row::start(self.space.length(&direction.step), self.phase())
        });
        //TRACE
    }
}
