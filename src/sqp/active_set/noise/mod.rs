//! Follows the steps on functions that may be noisy.
//!
//! Differences are one-sided while that is safe. When a step fails, the noise is measured along it.
//! The differences are then taken over longer steps, and the ratio test allows for the noise (Sun and
//! Nocedal, 2023). The solve ends when no gain above the noise is in sight, neither for the model at
//! hand nor for a fresh one.

mod differences;
mod levels;
mod measure;

use super::method::ActiveSet;
use super::noise_watch::{DEVIATIONS, NoiseWatch};
use super::prediction::is_on_ball;
use super::radius::FAIR;
use crate::problem::Problem;
use crate::sqp::iterate::{ROUNDINGS, State};
use crate::sqp::method::Event;
use crate::sqp::{Phase, Verdict};
use differences::sharpen;
use levels::MARKED_RISE;
pub(crate) use levels::are_rows_lost_in_noise;
use measure::{LOUDEST, STRETCH, size};

/// The noise is measured again once a failed step is this many times shorter, or after so many steps.
const SHORTER: f64 = 10.0;
const STALE: usize = 6;
const MOST_DOUBLINGS: usize = 6;

/// The most longer lines on which it is sought.
const WIDENINGS: i32 = 4;

/// The steps without a gain after which none is expected. They cost less with a given gradient.
const IDLE_WITH_DIFFERENCES: usize = 3;
const IDLE_WITH_GRADIENT: usize = 8;

/// After so many idle steps, a promise of this many times the noise is put down to the noise.
const EMPTY_PROMISE: f64 = 30.0;

/// The KKT error that rounding in the objective may keep steps from removing.
const HIDDEN_ERROR: f64 = 1e-3;

/// The radius of a fresh model, for each variable. A shorter step's gain is extrapolated to it.
const FRESH_RADIUS: f64 = 0.1;

impl ActiveSet {
    /// Looks at an iterate whose step has been computed, and tells if that is not to be tried.
    pub(super) fn watch_noise(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
    ) -> Option<Event> {
        let mut watch = std::mem::take(&mut self.noise);
        let event = watch.review(problem, state, self);
        self.noise = watch;
        event
    }

    /// Tells whether noise or rounding explains why no step gains.
    pub(super) fn blame_noise(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
    ) -> Option<Event> {
        (self.model.phase() == Phase::Optimality).then_some(())?;
        self.noise.idle = 2 * IDLE_WITH_GRADIENT;
        let event = self.watch_noise(problem, state);
        self.noise.idle = 0;
        if matches!(event, Some(Event::Changed)) {
            self.progress.forget();
        }
        event
    }
}

impl NoiseWatch {
    fn review(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Option<Event> {
        if let Some(event) = self.end_fit(problem, state, method) {
            return event;
        }
        if problem.formulas().is_some() || state.limit().is_some() {
            return None;
        }
        self.gather(problem, state);
        let is_new = std::mem::replace(&mut self.seen, state.log.iterations()) != self.seen;
        let suspicion = is_new
            .then(|| self.suspect(problem, state, method))
            .flatten();
        if self.is_stale(state) && self.measure_afresh(problem, state) {
            method.refresh(problem, state);
            return Some(Event::Changed);
        }
        if suspicion.is_some() {
            let trial = method.other_end(state).clone();
            let measured = measure::towards(problem, state, &trial);
            let has_changed = self.adopt(problem, state, measured, false);
            self.fruitless = if has_changed {
                0
            } else {
                self.fruitless + usize::from(problem.differencers().is_empty())
            };
            if has_changed && !problem.differencers().is_empty() {
                return self.begin_afresh(problem, state, method);
            }
        }
        if sharpen(problem, state, &method.model, suspicion == Some(true)) {
            method.refresh(problem, state);
            return Some(Event::Changed);
        }
        match method.model.phase() {
            Phase::Optimality => self.judge(problem, state, method, is_new),
            Phase::Feasibility if self.is_met_to_noise(state) => {
                method.switch(problem, state, Phase::Optimality);
                Some(Event::Changed)
            }
            Phase::Feasibility => None,
        }
    }

    /// Ends a fit by its gain, after one more step. `Some(None)` while that is to be tried.
    fn end_fit(
        &mut self,
        problem: &mut dyn Problem,
        state: &State,
        method: &ActiveSet,
    ) -> Option<Option<Event>> {
        let steps = state.log.iterations();
        let earlier = self.last_step.take().filter(|it| it.0 + 1 == steps);
        let is_met = state.iterate.violation() <= state.tolerance();
        let is_stuck = state.limit().is_some() || self.idle >= 2 * IDLE_WITH_GRADIENT;
        let (reason, is_over) = match earlier.filter(|_| is_met) {
            Some((_, reason)) => (Some(reason), true),
            None => (has_enough_gain(state, method), is_stuck),
        };
        for differencer in problem.differencers() {
            differencer.keep_slopes(reason.is_some() && !is_over);
        }
        if is_over {
            return Some(Some(Event::AccurateEnough(reason?)));
        }
        self.last_step = Some((steps, reason?));
        Some(None)
    }

    /// `Some` if noise may be why the last step failed, and then whether its error has also failed
    /// to fall with its length, as that of a smooth function with right derivatives does.
    fn suspect(
        &mut self,
        problem: &mut dyn Problem,
        state: &State,
        method: &ActiveSet,
    ) -> Option<bool> {
        let (last, iterate) = (state.log.last(), &state.iterate);
        let miss = last.ratio.map(|ratio| (1.0 - ratio).abs())?;
        if miss < 1.0 - FAIR || last.verdict == Verdict::Start {
            self.failure = self.failure.filter(|_| miss > FAIR);
            return None;
        }
        let other = method.other_end(state);
        let moves = other
            .x()
            .iter()
            .zip(iterate.point().x())
            .zip(iterate.scales());
        let length = moves
            .map(|((a, b), by)| ((a - b) / by).powi(2))
            .sum::<f64>()
            .sqrt();
        let is_stubborn = self.failure.is_some_and(|(before, missed)| {
            2.0 * length < before && miss > missed * (length / before).sqrt()
        });
        if self
            .failure
            .is_none_or(|it| 2.0 * length < it.0 || length > it.0)
        {
            self.failure = Some((length, miss));
        }
        // A failure is cheap beside differences, unless Gauss-Newton steps need only a few.
        let is_eager = !problem.differencers().is_empty()
            && !method.model.is_fit()
            && last.verdict == Verdict::Rejected;
        let change = (other.objective - iterate.point().objective).abs();
        let is_slight = change <= 2.0 * DEVIATIONS * LOUDEST * size(state, 0);
        let is_due = self.measured_along.is_none_or(|(before, number)| {
            // A look costs as much as six steps with a given gradient, so a vain one doubles the wait.
            let is_stale = self.seen >= number + (STALE << self.fruitless.min(MOST_DOUBLINGS));
            SHORTER * length < before || (is_stubborn && is_stale)
        });
        (is_due && (is_stubborn || (is_slight && is_eager))).then(|| {
            self.measured_along = Some((length, self.seen));
            is_stubborn
        })
    }

    /// Forgets the curvature and the radius, which noise has spoilt.
    fn begin_afresh(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Option<Event> {
        for differencer in problem.differencers() {
            differencer.sharpen();
            if self.is_random {
                differencer.recalibrate();
            }
        }
        (self.idle, self.failure) = (0, None);
        let model = &mut method.model;
        model.set_radius(model.radius().max(fresh_radius(state)));
        model.enter(model.phase());
        method.refresh(problem, state);
        Some(Event::Changed)
    }

    /// Whether the solve has got as far as the noise lets it.
    fn judge(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        is_new: bool,
    ) -> Option<Event> {
        let (iterate, is_differenced) = (&state.iterate, !problem.differencers().is_empty());
        let rows = iterate.multipliers().iter().zip(&self.noise[1..]);
        let noise = self.noise[0] + rows.map(|(y, noise)| y.abs() * noise).sum::<f64>();
        let level = (DEVIATIONS * noise).max(rounding(state, method));
        let (merit, error) = (iterate.point().objective + iterate.owed(), iterate.error());
        let is_blurred = is_differenced
            && (noise > state.tolerance().powf(1.5) * size(state, 0)
                || self.is_met_to_noise(state));
        let is_well_met = iterate.violation() <= state.tolerance() || self.is_met_to_noise(state);
        let is_met = is_well_met || iterate.violation() <= state.acceptable_tolerance();
        let (least_merit, least_error) = *self.record.get_or_insert((merit, error));
        if merit < least_merit - level || (!is_blurred && error < 0.5 * least_error) {
            (self.record, self.idle) = (Some((merit, error)), 0);
        } else if !is_met {
            self.record = Some((merit.max(least_merit), least_error));
        } else {
            self.idle += usize::from(is_new && state.log.last().verdict != Verdict::Rejected);
        }

        let gain = gain_in_sight(state, method);
        let patience = if is_differenced {
            IDLE_WITH_DIFFERENCES
        } else {
            IDLE_WITH_GRADIENT
        };
        let is_idle = self.idle >= patience;
        let has_paused = self.idle > 0 || method.model.is_fit();
        let is_quiet = match is_idle {
            true => gain <= EMPTY_PROMISE * level || self.idle >= 2 * patience,
            // The model may know too little of a valley, so a step that has gained gets a successor.
            false => is_blurred && gain <= level && has_paused && is_well_met,
        };
        // Without noise, the usual tests know best if the derivatives are good enough for them.
        let is_usual = error <= state.acceptable_tolerance() && !is_differenced;
        let is_own = self.is_noisy() || !(method.model.is_exact() || is_usual);
        if is_own && self.idle > 3 * IDLE_WITH_GRADIENT {
            method.progress.set_stuck(true);
        }
        if !(is_met && is_quiet && is_own) || (error <= state.tolerance() && !is_blurred) {
            return None;
        }
        if self
            .confirmed
            .is_none_or(|it| merit < it - MARKED_RISE * level)
        {
            self.confirmed = Some(merit);
            if is_differenced || self.is_random {
                self.measure_afresh(problem, state);
            }
            if is_differenced && self.is_noisy() && !self.is_random {
                // Steps come to rest on a smooth piece, and the higher jumps lie further out.
                let measured = measure::around(problem, state, STRETCH);
                self.adopt(problem, state, measured, false);
            }
            return self.begin_afresh(problem, state, method);
        }
        let has_moved = self.measured_at != state.iterate.point().x();
        if self.is_random && has_moved && self.measure_afresh(problem, state) {
            return self.begin_afresh(problem, state, method);
        }
        // Long differences over rough values can keep up a slight slope that no step finds.
        let is_slight = is_differenced && self.is_noisy() && error <= HIDDEN_ERROR;
        if gain > EMPTY_PROMISE * level && !is_slight {
            // The promise may come from noise that shorter lines have missed.
            if is_differenced && !self.is_random && self.widenings < WIDENINGS {
                self.widenings += 1;
                let measured = measure::around(problem, state, STRETCH.powi(self.widenings));
                self.adopt(problem, state, measured, false).then_some(())?;
                return self.begin_afresh(problem, state, method);
            }
            // Or from the noise in the slopes. The verdict's search by values will tell.
            is_blurred.then_some(())?;
        }
        // Steps also fail to gain in a narrow valley, so the gradient has to bear that out, unless
        // noise has blurred it or the objective has all but vanished.
        let hidden = (EMPTY_PROMISE * (noise / size(state, 0)).sqrt()).max(HIDDEN_ERROR);
        (is_blurred || error <= hidden || merit.abs() <= EMPTY_PROMISE * level).then_some(())?;
        let cause = match self.is_noisy() {
            true if noise == 0.0 => "the constraints hold to within their noise".into(),
            true => format!("the values have noise of about {noise:.0e}"),
            false => format!("rounding hides changes in the objective below {level:.0e}"),
        };
        Some(Event::AccurateEnough(format!(
            "The point is a minimum to the accuracy that the functions have: {cause}, and no step gains more"
        )))
    }
}

/// What rounding hides in the objective, and what it costs not to be able to place the variables.
fn rounding(state: &State, method: &ActiveSet) -> f64 {
    let model = &method.model;
    let places = state
        .iterate
        .point()
        .x()
        .iter()
        .zip(model.scaling().variables());
    let costs = places.enumerate().map(|(at, (value, scale))| {
        model.scaled().hessian.sparse_diagonal(at).abs() * (f64::EPSILON * value / scale).powi(2)
    });
    // An estimated curvature may be huge by mistake.
    let cost = costs.sum::<f64>().min(state.tolerance() * size(state, 0));
    ROUNDINGS * (state.iterate.objective_rounding() + cost)
}

fn fresh_radius(state: &State) -> f64 {
    FRESH_RADIUS * (state.origin().len() as f64).sqrt()
}

/// What the step promises beyond meeting the constraints. A collapsed radius proves nothing.
fn gain_in_sight(state: &State, method: &ActiveSet) -> f64 {
    let model = &method.model;
    let stretch = match is_on_ball(model) {
        true => (fresh_radius(state) / model.radius()).max(1.0),
        false => 1.0,
    };
    stretch * (-model.qp().value() - state.iterate.owed())
}

/// The reason to end a fit by [`Options::objective_tolerance`](crate::Options), if there is one.
fn has_enough_gain(state: &State, method: &ActiveSet) -> Option<String> {
    let (share, model, iterate) = (
        state.options().objective_tolerance?,
        &method.model,
        &state.iterate,
    );
    let (gain, objective) = (-model.qp().value(), iterate.point().objective.abs());
    let is_enough = model.is_fit()
        && model.phase() == Phase::Optimality
        && state.log.last().verdict != Verdict::Start
        && !is_on_ball(model)
        && iterate.violation() <= state.tolerance()
        && iterate.error() > state.tolerance()
        && gain.abs() <= share * objective;
    is_enough.then(|| {
        format!(
            "The point is feasible, and a full step promised to lower the sum of squares by {:.1e} of itself, where {share:e} is enough",
            gain.abs() / objective
        )
    })
}
