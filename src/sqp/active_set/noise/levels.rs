//! Keeps the level of each function's noise up to date.

use super::measure::{self, LOUDEST, Measured, STRETCH};
use crate::problem::Problem;
use crate::problem::differences::ecnoise::Noise;
use crate::sqp::active_set::noise_watch::NoiseWatch;
use crate::sqp::iterate::{ROUNDINGS, State};

/// The differences follow a level of noise that has risen or fallen by these factors.
pub(super) const MARKED_RISE: f64 = 4.0;
const MARKED_FALL: f64 = 8.0;

/// The noise is measured again once a function has fallen to this share of its value, if that is within
/// so many deviations of zero, and otherwise to the share's square.
const FALLEN: f64 = 0.1;
const NEAR_NOISE: f64 = 1e3;

/// Noise from jumps keeps this share of the level that it has had, for the function's size.
const LASTING_SHARE: f64 = 0.25;

impl NoiseWatch {
    /// Takes in the noise that the differences have met, or an earlier method.
    pub(super) fn gather(&mut self, problem: &mut dyn Problem, state: &mut State) {
        let functions = self.noise.len()..=state.iterate.multipliers().len();
        (self.noise).extend(functions.map(|function| state.iterate.noise(function)));
        for differencer in problem.differencers() {
            differencer.report_noise(&mut self.noise);
            self.is_random |= differencer.is_random();
        }
        state.iterate.set_noise(&self.noise);
    }

    /// Whether a function has fallen far since its noise was measured, which may have fallen with it.
    /// The jumps in a row stay as its value goes to its bound.
    pub(super) fn is_stale(&mut self, state: &State) -> bool {
        self.peaks.resize(self.noise.len(), 0.0);
        let mut is_stale = false;
        for (function, (peak, &noise)) in self.peaks.iter_mut().zip(&self.noise).enumerate() {
            let value = measure::value(state.iterate.point(), function)
                .abs()
                .max(noise);
            *peak = peak.max(f64::from(noise > 0.0) * value);
            is_stale |= value < (NEAR_NOISE * noise).clamp(FALLEN * FALLEN * *peak, FALLEN * *peak)
                && (function == 0 || (self.is_random && measure::is_held(state, function)));
        }
        is_stale
    }

    /// Measures the noise afresh. Values that look smooth are looked at more closely.
    pub(super) fn measure_afresh(&mut self, problem: &mut dyn Problem, state: &mut State) -> bool {
        self.peaks.fill(0.0);
        let mut measured = match self.is_random {
            true => measure::in_place(problem, state),
            false => measure::around(problem, state, 1.0),
        };
        let is_smooth = measured
            .as_ref()
            .is_some_and(|it| matches!(it.levels[0], Noise::Below(_)));
        if self.noise[0] > 0.0 && is_smooth {
            measured = measure::around(problem, state, STRETCH.recip());
        }
        self.adopt(problem, state, measured, true)
    }

    /// Takes the noise that has been found, and if it `may_fall`, the lack of it. Returns whether it
    /// has changed markedly.
    pub(super) fn adopt(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        measured: Option<Measured>,
        may_fall: bool,
    ) -> bool {
        let Some(Measured { levels, is_random }) = measured else {
            return false;
        };
        let was_random = self.is_random;
        self.is_random = is_random.unwrap_or(was_random);
        if is_random == Some(true) {
            state.iterate.point().x().clone_into(&mut self.measured_at);
        }
        let (mut has_changed, may_fall) = (false, may_fall || is_random == Some(true));
        self.floors.resize(self.noise.len(), 0.0);
        let pairs = self.noise.iter_mut().zip(levels);
        for (function, (noise, measured)) in pairs.enumerate() {
            let new = match measured {
                Noise::Found(level) => level,
                Noise::Below(level) => level.min(*noise),
            };
            // A line that misses the jumps says little, so their noise falls mainly with the function.
            let size = match function {
                0 => state.iterate.point().objective.abs(),
                _ => measure::size(state, function),
            };
            let floor = &mut self.floors[function];
            if self.is_random {
                *floor = 0.0;
            } else if new > *noise {
                *floor = (LASTING_SHARE * new / size).min(LOUDEST);
            }
            let new = new.max(noise.min(*floor * size));
            let is_held = measure::is_held(state, function);
            let rounding =
                ROUNDINGS * f64::EPSILON * measure::value(state.iterate.point(), function).abs();
            let has_risen = new > MARKED_RISE * noise.max(rounding);
            let has_fallen = may_fall && *noise > (MARKED_FALL * new).max(rounding);
            has_changed |= is_held && (has_risen || has_fallen);
            if has_fallen || new > *noise {
                *noise = new;
            }
        }
        state.iterate.set_noise(&self.noise);
        if has_changed || self.is_random != was_random {
            for differencer in problem.differencers() {
                differencer.set_noise(&self.noise, self.is_random);
            }
        }
        has_changed
    }
}

/// Whether noise explains why another method has failed to step: the rows are noisy, and are about
/// as well met as that allows. The iterate keeps what has been measured.
pub(crate) fn are_rows_lost_in_noise(problem: &mut dyn Problem, state: &mut State) -> bool {
    if problem.formulas().is_some() || state.iterate.violation() > LOUDEST {
        return false;
    }
    let (mut watch, former) = (NoiseWatch::default(), state.iterate.former().clone());
    watch.gather(problem, state);
    let measured = measure::towards(problem, state, &former);
    watch.adopt(problem, state, measured, false);
    let rows = state.iterate.region().rows().zip(&watch.noise[1..]);
    let is_met = |(at, noise): (usize, &f64)| state.iterate.excess(at).abs() <= NEAR_NOISE * noise;
    let mut noisy = rows.filter(|it| *it.1 > state.tolerance()).peekable();
    noisy.peek().is_some() && noisy.all(is_met)
}
