//! Predicts a whole working set at once, by Mehrotra's interior-point method on the program.
//!
//! The ball enters as a shift of the Hessian, which follows the step's length. Negative curvature
//! is met by a second shift, of the matrix alone, so that the iterates go downhill.

use super::interior::Interior;
use super::system::System;
use crate::linalg::{largest, norm};
use crate::sqp::step::quadratic::Quadratic;

/// The most iterations from afar, and from near the solution.
const FROM_AFAR: usize = 150;
const FROM_NEAR: usize = 20;

/// More iterations than this are a sign of prices that started too low.
const SLOW: usize = 30;

/// The prediction is done when the duality gap is this share of the objective's change, with hard
/// and with soft rows, the constraints are met to this share of the step, and this share of the
/// first residuals remains.
const GAP: f64 = 1e-7;
const SOFT_GAP: f64 = 1e-3;
const FEASIBLE: f64 = 1e-7;
const REMAINING: f64 = 1e-3;

/// The ball is met only roughly: the shift aims at the middle of this range of the radius, and a
/// prediction may be this many radii long.
const NEAR_BALL: std::ops::Range<f64> = 0.7..1.0;
const OVERSHOOT: f64 = 1.1;

/// The constraints cannot be met within the ball after this many iterations that stay outside it,
/// or at which the gap has grown by this factor.
const MOST_SETBACKS: usize = 3;
const DIVERGING: f64 = 100.0;

/// The first and the least damping.
const DAMPING: f64 = 1e-13;
const LEAST_DAMPING: f64 = 1e-15;

pub(super) struct Predictor {
    pub(super) interior: Interior,
    /// The weight that holds each row's multiplier near its last value. It keeps the factors
    /// stable, but nearly dependent rows are met only as fast as it allows.
    damping: f64,
}

impl Predictor {
    pub(super) fn new() -> Self {
        Self {
            interior: Interior::default(),
            damping: DAMPING,
        }
    }

    /// Moves `point` to a minimizer, and returns the ball's multiplier. `None` if the
    /// constraints cannot be met within the ball, or the method fails. `prices` are those of a
    /// point that is nearly the solution.
    pub(super) fn run(
        &mut self,
        program: &Quadratic,
        system: &mut System,
        size: f64,
        point: &mut [f64],
        prices: Option<&[f64]>,
    ) -> Option<f64> {
        if !system.is_exact(program) {
            return None;
        }
        let interior = &mut self.interior;
        let (start, slope) = interior.start(program, size, point, prices);
        let share = if program.soft { SOFT_GAP } else { GAP };
        // The shift at which the gradient alone would take a step to the ball.
        let full_shift = slope / program.radius;
        let mut ball = 1e-3 * full_shift;
        // The share of the first residuals that remains, and the violation that the last step
        // promised.
        let (mut remaining, mut promised) = (1.0, f64::INFINITY);
        let (mut setbacks, mut last_length, mut least_gap) = (0, f64::INFINITY, f64::INFINITY);
        for iteration in 1..=if prices.is_some() {
            FROM_NEAR
        } else {
            FROM_AFAR
        } {
            let (value, violation) = interior.measure(program);
            let step = &interior.point[..program.variables()];
            let (length, gap) = (norm(step) / program.radius, interior.gap(0.0, 0.0));
            let is_met = violation <= (FEASIBLE * largest(step)).max(program.negligible_violation);
            let is_usable =
                (is_met || (program.soft && remaining < REMAINING)) && length <= OVERSHOOT;
            let change = (start - value).abs().max(value.abs());
            let is_close = remaining < REMAINING && gap <= (share * change).max(program.negligible);
            if is_usable && (is_close || iteration == FROM_AFAR) {
                interior.finish(program, point, iteration > SLOW);
                return Some(if length < 0.5 { 0.0 } else { ball });
            }

            let is_outside = length > (0.9 * last_length).max(1.0) && ball * length > full_shift;
            (last_length, least_gap) = (length, least_gap.min(gap));
            setbacks += usize::from(is_outside || (!is_met && gap > DIVERGING * least_gap));
            if program.clock.has_run_out() || !(gap + value).is_finite() || setbacks > MOST_SETBACKS
            {
                break;
            }
            if !is_met && violation > 2.0 * promised {
                self.damping = LEAST_DAMPING;
            }
            if remaining < 1.0 && !NEAR_BALL.contains(&length) {
                let excess = length / NEAR_BALL.start.midpoint(NEAR_BALL.end);
                ball = (ball * excess.powi(2).clamp(0.03, 30.0)).max(f64::EPSILON * full_shift);
            }
            interior.factor(program, system, size, ball, self.damping)?;
            let (primal, dual) = interior.step(program, system, ball);
            remaining *= 1.0 - primal.min(dual);
            promised = violation * (1.0 - primal);
        }
        None
    }
}
