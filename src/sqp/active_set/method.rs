//! Beginning, stepping and changing phase.

use super::merit::Merit;
use super::model::LocalModel;
use super::multipliers::{Estimator, is_hessian_current};
use super::noise_watch::NoiseWatch;
use super::prediction::Prediction;
use super::radius;
use super::stall::{MARKED_FALL, StallDetector};
use super::trial::{Judgement, Trial};
use crate::linalg::norm;
use crate::problem::{Error, EvaluationError, Problem};
use crate::sqp::iterate::{Evaluated, LogEntry, Point, State};
use crate::sqp::{Phase, Verdict};

/// Gauss-Newton steps on the ball serve while they gain this share of the objective.
const GAUSS_NEWTON_GAIN: f64 = 1e-2;

/// The infeasibility may grow to this multiple of what it is at the start, or of one. The
/// feasibility phase hands back once it has fallen by as much.
const LEEWAY: f64 = 10.0;

pub(crate) struct ActiveSet {
    pub(super) model: LocalModel,
    estimator: Estimator,
    pub(super) merit: Merit,
    pub(super) trial: Trial,
    pub(super) progress: StallDetector,
    pub(super) course: Course,
    pub(super) noise: NoiseWatch,
    /// Whether the last step widened the radius.
    pub(super) is_growing: bool,
    /// Whether the Hessian has yet to see any estimate of the multipliers.
    lacks_multipliers: bool,
    /// Why the last undefined trial point was so.
    pub(super) undefined: Option<EvaluationError>,
}

/// What one start remembers between calls.
#[derive(Default)]
pub(super) struct Course {
    /// The step at which the present stretch began, and the objective then, if it was feasible.
    pub(super) stretch: (usize, Option<f64>),
    /// The times that the present step has been computed.
    pub(super) passes: usize,
    /// The returns from a feasibility phase that has stalled within the acceptable tolerance.
    pub(super) returns: usize,
    /// The times that the scales have been chosen again for growing multipliers.
    pub(super) sharpenings: usize,
    /// The times that an estimated Hessian has been measured at a standstill.
    pub(super) measurements: usize,
    /// Whether a refused proposal has left its step to be tried.
    pub(super) has_step: bool,
}

impl ActiveSet {
    pub(crate) fn new(state: &mut State) -> Result<Self, Error> {
        Ok(Self {
            model: LocalModel::new(state)?,
            estimator: Estimator::new(&state.iterate),
            merit: Merit::default(),
            trial: Trial::new(state.iterate.point().clone()),
            progress: StallDetector::default(),
            course: Course::default(),
            noise: NoiseWatch::default(),
            is_growing: true,
            lacks_multipliers: false,
            undefined: None,
        })
    }

    /// Changes to the dense route if there are few enough variables.
    pub(crate) fn prefer_dense(&mut self, state: &State) {
        self.model.qp_mut().prefer_dense(state.options().subproblem);
    }

    /// The length of the multipliers of the scaled rows' unit normals, beside that of the gradient.
    pub(super) fn multiplier_weight(&self) -> f64 {
        self.estimator.normalized_length(&self.model) / norm(&self.model.scaled().gradient)
    }

    /// Begins at an iterate whose values and first derivatives are known, and forgets what the
    /// steps so far have taught.
    pub(super) fn open(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        phase: Phase,
    ) -> Evaluated {
        let radius = (state.origin().len().max(1) as f64).sqrt();
        self.model.set_radius(radius);
        state.log.write(LogEntry::start(radius, phase));
        self.merit = Merit::default();
        self.enter(problem, state, phase)?;
        if !self.model.is_exact() && !self.model.is_fit() && problem.formulas().is_none() {
            let radius =
                radius * radius::first_share(&state.iterate, self.model.qp().is_low_rank());
            self.model.set_radius(radius);
            state.log.write(LogEntry::start(radius, phase));
        }
        self.merit
            .set_cap(LEEWAY * self.model.infeasibility().max(1.0));
        Ok(())
    }

    /// After [`open`](Self::open), trusts the iterate's multipliers and what is active there, as
    /// a warm start does.
    pub(super) fn trust_start(&mut self, state: &State) {
        self.lacks_multipliers = false;
        self.model.guess_working_set(&state.iterate);
    }

    fn enter(&mut self, problem: &mut dyn Problem, state: &mut State, phase: Phase) -> Evaluated {
        self.model.enter(phase);
        self.merit.forget();
        self.progress.forget();
        self.lacks_multipliers = true;
        self.arrive(problem, state)?;
        self.progress.anchor_at(self.model.infeasibility());
        Ok(())
    }

    /// Changes to the other phase.
    pub(super) fn switch(&mut self, problem: &mut dyn Problem, state: &mut State, phase: Phase) {
        // The last phase may have ended in a collapse.
        self.model.set_radius(self.model.radius().max(1.0));
        state.iterate.multipliers_mut().fill(0.0);
        let entered = self.enter(problem, state, phase);
        self.model.note(entered);
    }

    /// Builds the model at an iterate whose first derivatives are known, and takes note of it.
    fn arrive(&mut self, problem: &mut dyn Problem, state: &mut State) -> Evaluated {
        let has_new_rows = self.model.build(problem, &mut state.iterate)?;
        let infeasibility = self.model.infeasibility();
        if has_new_rows {
            self.merit.set_cap(self.merit.cap().max(infeasibility));
            self.merit.forget();
            self.progress.anchor_at(infeasibility);
        }
        state.visit(self.is_dragged_off(state));
        Ok(())
    }

    /// Whether the objective has taken the iterate so far, before any was feasible, that its
    /// violation may be all rounding.
    fn is_dragged_off(&self, state: &State) -> bool {
        !state.has_been_feasible()
            && self.model.phase() == Phase::Optimality
            && state.farthest() > 1.0
            && self.model.row_rounding(&state.iterate) > state.tolerance()
    }

    /// Builds the model again, after a change in the multipliers or the units.
    pub(super) fn rebuild(&mut self, problem: &mut dyn Problem, state: &mut State) {
        let arrived = self.arrive(problem, state);
        self.model.note(arrived);
    }

    /// The same after a change in how the first derivatives are differenced.
    pub(super) fn refresh(&mut self, problem: &mut dyn Problem, state: &mut State) {
        let arrived =
            (state.iterate.differentiate(problem)).and_then(|()| self.arrive(problem, state));
        self.model.note(arrived);
    }

    /// The end of the last step that is not the iterate.
    pub(super) fn other_end<'a>(&'a self, state: &'a State) -> &'a Point {
        match self.trial.point().x() == state.iterate.point().x() {
            true => state.iterate.former(),
            false => self.trial.point(),
        }
    }

    /// Chooses the scales again, from the sizes at the iterate. A fit keeps those of its variables,
    /// which follow its Jacobian, unless it is to start `afresh`.
    pub(crate) fn rescale(&mut self, problem: &mut dyn Problem, state: &mut State, afresh: bool) {
        if afresh {
            self.progress.forget();
            self.model.set_radius(self.model.radius().max(1.0));
            self.model.prefer_gauss_newton(true);
        }
        if afresh || !self.model.is_fit() {
            self.model.scaling_mut().refit_variables();
        }
        self.model.scaling_mut().refit_rows();
        self.rebuild(problem, state);
    }

    /// Follows an iterate that has just moved. If its derivatives are undefined, moves it back.
    pub(super) fn follow(&mut self, problem: &mut dyn Problem, state: &mut State) -> Evaluated {
        let followed = state
            .iterate
            .differentiate(problem)
            .and_then(|()| self.arrive(problem, state));
        if followed.is_err() {
            self.step_back(problem, state);
        }
        followed
    }

    /// Returns to the former iterate.
    pub(super) fn step_back(&mut self, problem: &mut dyn Problem, state: &mut State) {
        let arrived = state
            .iterate
            .step_back(problem)
            .and_then(|()| self.arrive(problem, state));
        self.model.note(arrived);
    }

    /// Takes the multipliers of the step's working set if they are better.
    pub(super) fn improve_multipliers(&mut self, problem: &mut dyn Problem, state: &mut State) {
        if !state.iterate.multipliers().is_empty() {
            self.estimator
                .improve(problem, &mut state.iterate, &mut self.model);
        }
    }

    /// Builds the model again if its Hessian has seen no multipliers yet or, where `may_refine`
    /// allows, if those of a stationary point have changed. Returns whether it did.
    pub(super) fn reweigh(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        may_refine: bool,
    ) -> bool {
        let is_stationary = state.iterate.error() <= state.tolerance();
        let is_first = std::mem::take(&mut self.lacks_multipliers);
        if is_first && !is_stationary {
            self.estimator.adopt(&mut state.iterate);
        }
        let is_due =
            (is_first || (is_stationary && may_refine)) && !is_hessian_current(state, &self.model);
        if is_due {
            self.rebuild(problem, state);
        }
        is_due
    }

    /// Whether the feasibility phase has done its work.
    pub(super) fn is_restored(&self, state: &State) -> bool {
        state.iterate.violation() <= state.tolerance()
            || self.model.infeasibility() <= self.progress.anchor() / LEEWAY
    }

    /// What the model expects of the step.
    pub(super) fn prediction(&mut self, state: &State) -> Prediction {
        let multiplier = self.estimator.length(&self.model);
        Prediction::new(state, &self.model, &mut self.merit, multiplier)
    }

    /// Whether the composite steps have stopped lowering the infeasibility.
    pub(super) fn is_feasibility_slow(&mut self, state: &State, prediction: &Prediction) -> bool {
        self.model.phase() == Phase::Optimality
            && self.progress.is_slow(
                self.model.infeasibility(),
                prediction.fall.infeasibility,
                state.is_feasible_to_rounding() || self.noise.is_met_to_noise(state),
            )
    }

    /// Only a variable at zero can still be moved by the square of the machine precision.
    fn has_stalled(&mut self, state: &State) -> bool {
        let error = match self.model.phase() {
            Phase::Optimality => state.iterate.error(),
            Phase::Feasibility => self.model.infeasibility(),
        };
        self.progress.has_stalled(error) || self.model.radius() <= f64::EPSILON.powi(2)
    }

    /// Tries the step, sets the radius and writes the log. Returns false, having done none of
    /// that, if steps have stopped gaining or this one is too short to change the iterate.
    pub(super) fn try_step(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        prediction: &Prediction,
    ) -> bool {
        if self.has_stalled(state) || !self.trial.place(&state.iterate, &self.model) {
            return false;
        }
        let (mut radius, qp) = (self.model.radius(), self.model.qp());
        let (case, shift) = (qp.case(), Some(qp.shift()));
        let judged = self
            .trial
            .judge(problem, state, &mut self.model, &self.merit, prediction)
            .and_then(|mut judgement| {
                let mut prediction = *prediction;
                self.improve_fit(problem, state, &mut prediction, &mut judgement);
                radius = self.model.radius();
                self.settle(problem, state, &prediction, judgement)
                    .map(|()| judgement)
            });
        state.log.write(LogEntry {
            case,
            shift,
            ratio: judged.as_ref().ok().map(|it| it.ratio),
            verdict: judged.as_ref().map_or(Verdict::Undefined, |it| it.verdict),
            has_merit_risen: judged.as_ref().is_ok_and(|it| it.has_merit_risen),
            trials: self.trial.count(),
            ..LogEntry::step(radius, self.model.phase())
        });
        if let Err(error) = judged {
            self.undefined = Some(error);
            if !self
                .model
                .make_bounds_strict(&state.iterate, self.trial.point())
            {
                self.model
                    .set_radius(radius::after_rejection(radius, prediction.length, 0.0));
            }
        }
        self.is_growing = self.model.radius() > radius;
        true
    }

    /// Moves to the trial point unless it is rejected, and sets the radius.
    fn settle(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        prediction: &Prediction,
        judgement: Judgement,
    ) -> Evaluated {
        let (old, ratio) = (self.model.radius(), judgement.ratio);
        let radius = if judgement.is_lost_in_rounding {
            self.progress.note_idle_step();
            let was_best = !state.has_seen_better(state.iterate.point().objective);
            self.accept(problem, state, prediction)?;
            let is_outdone = state.has_seen_better(state.iterate.point().objective);
            if self.trial.trusts_gradient && was_best && is_outdone {
                state.forgive_rise();
            }
            // So slight a step may leave the old multipliers the better ones.
            if self.model.phase() == Phase::Optimality {
                self.estimator.prefer_former(&mut state.iterate);
            }
            match prediction.is_on_ball {
                true => radius::after_acceptance(old, prediction.length, ratio),
                false => old,
            }
        } else if judgement.verdict == Verdict::Rejected {
            if self
                .model
                .doubt_estimate(&state.iterate, self.trial.point())
            {
                self.rebuild(problem, state);
            }
            radius::after_rejection(old, prediction.length, ratio)
        } else {
            self.accept(problem, state, prediction)?;
            radius::after_acceptance(old, prediction.length, ratio)
        };
        self.model.set_radius(radius);
        Ok(())
    }

    fn accept(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        prediction: &Prediction,
    ) -> Evaluated {
        if self.model.phase() == Phase::Optimality {
            self.estimator.carry(&mut state.iterate, &self.model);
        }
        // After Fletcher and Xu: Gauss-Newton steps serve while they lower the objective markedly,
        // or while the ball holds them back and they still gain.
        let (old, new) = (
            state.iterate.point().objective,
            self.trial.point().objective,
        );
        let share = if prediction.is_on_ball {
            GAUSS_NEWTON_GAIN
        } else {
            1.0 - MARKED_FALL
        };
        self.model
            .prefer_gauss_newton(old - new >= share * old.abs());
        state.iterate.move_to(self.trial.point());
        self.follow(problem, state)?;
        self.model.qp_mut().remember();
        self.merit
            .record(prediction.start, prediction.merit.max(0.0));
        Ok(())
    }
}
