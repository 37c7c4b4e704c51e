//! The variables that an optimum leaves undetermined.
//!
//! A minimum is strict if it survives a slight tilt of the objective (Mangasarian's test for
//! linear programs). Where the tilted model runs off instead, the way that it takes is followed in
//! the problem itself, since `x⁴` has as flat a model at zero as a plateau has.

use super::method::ActiveSet;
use super::model::LocalModel;
use crate::linalg::{Buffer, buffer, largest, norm};
use crate::problem::Problem;
use crate::sqp::Activity;
use crate::sqp::analysis::{Active, Dependence, Flatness};
use crate::sqp::iterate::{Iterate, Point, ROUNDINGS, State};
use crate::sqp::qp::Quadratic;
use crate::sqp::random::directions;

/// A variable has outgrown a scale that is less than this share of it.
const OUTGROWN_SCALE: f64 = 1e-2;
/// The tilt, as a share of the acceptable tolerance.
const TILT: f64 = 0.1;
/// The radius of the tilted model.
const TILT_RADIUS: f64 = 0.1;
/// A flat stretch counts from this scaled length.
const SHORTEST_FLAT: f64 = 1e-2;

impl Flatness for ActiveSet {
    /// The dense route holds only independent constraints.
    fn dependence(&mut self, state: &State) -> Dependence {
        let mut sides = state.best_activity().zip(self.model.qp().sides());
        let are_held =
            sides.all(|(activity, side)| activity == Activity::Inactive || side.is_held());
        match self.model.is_dense() && are_held {
            true => Dependence::Independent,
            false => Dependence::Unknown,
        }
    }

    fn undetermined(&mut self, problem: &mut dyn Problem, state: &mut State) -> Buffer<usize> {
        let found = undetermined(problem, state, &mut self.model);
        if found.is_empty() {
            restate_curvature(problem, state, &mut self.model);
        }
        found
    }
}

/// The direction of least curvature in uneven scales is not that in the user's units, which the
/// result speaks of. This looks again where that is cheap. Rounding may spoil it, which shows in its
/// sign.
fn restate_curvature(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> Option<()> {
    let found = state.best.curvature?.least.filter(|&it| it > 0.0)?;
    let iterate = &mut state.iterate;
    let scales = iterate.scales();
    let is_even = scales.iter().all(|&scale| scale == scales[0]);
    if is_even || iterate.point().x() != state.best.point.x() || !model.is_dense() {
        return None;
    }
    model.scaling_mut().make_plain();
    model.build(problem, iterate).ok()?;
    model.solve(problem, iterate);
    let mut direction = buffer![0.0; iterate.scales().len()];
    let least = model.ask(problem, iterate, |qp, program| {
        qp.least_curvature(program, &mut direction)
    });
    state.best.curvature.as_mut()?.least = Some(least.filter(|&it| it > 0.0)?.min(found));
    Some(())
}

/// Moves the iterate to an evaluated point, and builds the model there. False if that fails.
fn rebuild_at(
    problem: &mut dyn Problem,
    iterate: &mut Iterate,
    model: &mut LocalModel,
    point: &Point,
) -> bool {
    iterate.move_to(point);
    iterate.differentiate(problem).is_ok() && model.build(problem, iterate).is_ok()
}

/// The variables that differ at a feasible point some way off whose objective is as good.
fn undetermined(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> Buffer<usize> {
    let active = Active::new(state);
    let (iterate, scales) = (&state.iterate, state.iterate.scales());
    let slopes = iterate.gradient().iter().zip(scales);
    let slope = slopes.fold(iterate.floor(), |size, (slope, scale)| {
        size.max(slope.abs() * scale)
    });
    let has_weak = active
        .members
        .iter()
        .enumerate()
        .any(|(member, &(_, side))| {
            side != Activity::Equality
                && active.multipliers[member].abs() * active.slope(member, scales)
                    <= state.acceptable_tolerance() * slope
        });
    let is_flat = match state.best.curvature {
        Some(test) => test.least.is_some_and(|least| {
            least <= state.acceptable_tolerance() * model.curvature_size().max(iterate.floor())
        }),
        None => (0..scales.len()).any(|index| iterate.is_untouched(index)),
    };
    let mut has_moved = buffer![false; scales.len()];
    if has_weak || is_flat {
        // A variable that has outgrown its unit would seem flat.
        let mut sizes = state.best.point.x().iter().zip(scales);
        if !model.is_fit() && sizes.any(|(value, scale)| OUTGROWN_SCALE * value.abs() > *scale) {
            model.scaling_mut().refit_variables();
            if model.build(problem, &mut state.iterate).is_err() {
                return Buffer::new();
            }
        }
        // Off a bound, only one of two opposite tilts leads anywhere.
        for sign in [1.0, -1.0].into_iter().take(1 + usize::from(has_weak)) {
            follow_tilt(problem, state, model, sign * slope, &mut has_moved);
        }
    }
    (0..has_moved.len()).filter(|&it| has_moved[it]).collect()
}

/// Marks the variables that a tilt moves, if the objective bears the move out.
fn follow_tilt(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
    slope: f64,
    has_moved: &mut [bool],
) -> Option<()> {
    let (acceptable_tolerance, tolerance) = (state.acceptable_tolerance(), state.tolerance());
    let origin = Buffer::from(state.origin());
    let clock = state.clock().clone();
    let (iterate, best) = (&mut state.iterate, &state.best);
    if iterate.point().x() != best.point.x() && !rebuild_at(problem, iterate, model, &best.point) {
        return None;
    }
    let size = slope.abs().max(model.scaled().hessian.size());
    let tilt = (TILT * acceptable_tolerance * size)
        .max(f64::EPSILON * iterate.objective_size())
        .max(f64::MIN_POSITIVE.cbrt())
        .copysign(slope);
    let tilted: Buffer<_> = model
        .scaled()
        .gradient
        .iter()
        .zip(directions(0))
        .map(|(slope, way)| slope + tilt * way)
        .collect();
    model.ask(problem, iterate, |qp, program| {
        qp.solve(&Quadratic {
            gradient: &tilted,
            radius: TILT_RADIUS,
            negligible: 0.0,
            ..*program
        });
    });
    let way = Buffer::from(model.qp().step());
    let distance = Some(norm(&way)).filter(|&it| it >= SHORTEST_FLAT)?;

    // Newton steps lead back to a curved floor. They shrink quadratically, and so does the ball,
    // which keeps them from undoing more than half of the move.
    let (mut point, zeros) = (best.point.clone(), buffer![0.0; way.len()]);
    let level = charged_objective(iterate);
    let mut share: f64 = 1.0 / 3.0;
    loop {
        model.place(iterate, &zeros, &mut point);
        iterate.evaluate(problem, &mut point).ok()?;
        rebuild_at(problem, iterate, model, &point).then_some(())?;
        let rise = charged_objective(iterate) - level - ROUNDINGS * iterate.objective_rounding();
        if rise <= 0.0 && iterate.violation() <= tolerance {
            break;
        }
        model.set_radius(share * distance);
        model.solve(problem, iterate);
        let is_hopeless = rise > 0.0 && -model.qp().value() < 0.5 * rise;
        if is_hopeless || share < f64::EPSILON || clock.has_run_out() {
            return None;
        }
        share *= share;
    }
    // The tilt also moves the determined variables a little.
    let slight = acceptable_tolerance.sqrt() * largest(&way);
    for (index, has_moved) in has_moved.iter_mut().enumerate() {
        let moved = (point.x()[index] - best.point.x()[index]) / iterate.scales()[index];
        // Units that shrank with a variable on its way to zero make nothing of a move.
        let travelled = (best.point.x()[index] - origin[index]).abs() / iterate.scales()[index];
        *has_moved |=
            moved.abs().min(way[index].abs()) > slight.max(acceptable_tolerance * travelled);
    }
    Some(())
}

/// The objective as it would be with the violated rows met, at their multipliers.
fn charged_objective(iterate: &Iterate) -> f64 {
    let rows = iterate.multipliers().iter().zip(iterate.region().rows());
    iterate.point().objective
        - rows
            .map(|(multiplier, index)| multiplier * iterate.excess(index))
            .sum::<f64>()
}
