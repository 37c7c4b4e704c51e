//! The units of the barrier problem, and its first point.

use super::cone_set::Cones;
use super::problem::{BarrierProblem, Position};
use crate::linalg::{Buffer, add_scaled, buffer};
use crate::sqp::Options;
use crate::sqp::iterate::{Iterate, Point};

/// The barrier stands this share of the tolerance outside the bounds.
const BOUND_RELAXATION: f64 = 1e-2;
/// At a warm start, `μ` is at least this share of each product of slack and multiplier.
const WARM_CENTRALITY: f64 = 1e-2;

/// A start lies this share of its size inside each cone, even a warm one.
const CONE_PUSH: f64 = 0.5;

/// The objective's steepest slope is scaled to this, unless it is flatter by less than `FLAT`.
const SLOPE: f64 = 10.0;
const FLAT: f64 = 1e-3;

/// Moves `value` inside its bounds by this share of their size, or of `size` if that is larger.
fn push_inside(value: f64, (lower, upper): (f64, f64), alpha: f64, size: f64) -> f64 {
    let room = |bound: f64| alpha * bound.abs().max(size).min(upper - lower);
    let value = if lower.is_finite() {
        value.max(lower + room(lower))
    } else {
        value
    };
    if upper.is_finite() {
        value.min(upper - room(upper))
    } else {
        value
    }
}

/// Puts `point` at `x`, moved off the bounds. A small value that is not on one is respected: in a
/// flowsheet it is a trace, and to raise it would spoil the start.
pub(super) fn place(iterate: &Iterate, x: &[f64], scales: &[f64], alpha: f64, point: &mut Point) {
    let region = iterate.region();
    for (index, (new, &old)) in point.split().0.iter_mut().zip(x).enumerate() {
        let scale = scales[index];
        let is_chosen = old != 0.0 && !region.is_on_bound(index, old);
        let size = if is_chosen {
            old.abs().min(scale)
        } else {
            scale
        };
        *new = push_inside(old, (region.lower[index], region.upper[index]), alpha, size);
    }
    let room = |head: usize, length: f64| CONE_PUSH * length.max(scales[head + 1]);
    Cones(region.cones.clone()).push_inside(point.split().0, room);
}

/// Whether bounds are so close that no barrier fits between them.
fn is_fixed(lower: f64, upper: f64) -> bool {
    upper <= lower.next_up()
}

/// The space of the iterate's problem. The variables' units are their sizes, but at least the
/// common one. Those of a quadratic program come from its rows, as its start says nothing.
pub(super) fn problem(
    iterate: &Iterate,
    options: &Options,
    scales: &[f64],
    is_convex: bool,
) -> BarrierProblem {
    let (region, jacobian, x) = (iterate.region(), iterate.jacobian(), iterate.point().x());
    let given = &options.scaling;
    let least = (0..x.len())
        .map(|at| f64::from(!is_fixed(region.lower[at], region.upper[at])) * scales[at]);
    let mut barrier = BarrierProblem::new(least.collect(), jacobian.rows());
    if is_convex {
        barrier.equilibrate(jacobian);
    } else {
        barrier.follow(x, 1.0);
        barrier.level_rows(iterate);
    }
    barrier.set_cones(Cones(region.cones.clone()));
    if !given.constraints.is_empty() {
        barrier.row_scales.copy_from_slice(&given.constraints);
    }
    let slopes = iterate.gradient().iter().zip(&barrier.scales);
    let slope = slopes.fold(0.0, |most, (slope, scale)| (slope * scale).abs().max(most));
    if slope.is_normal() {
        let wanted = if is_convex {
            1.0
        } else {
            slope.clamp(FLAT, SLOPE)
        };
        barrier.objective_scale = (wanted / slope).min(f64::EPSILON.recip());
    }

    // The bounds stand a negligible share of the tolerance outside the bounds. Rows often pin a
    // variable to its bound, and would leave the barrier no interior.
    let relaxation = |bound: f64, size: f64| {
        BOUND_RELAXATION * options.tolerance * bound.abs().max(size.min(1.0))
    };
    for (index, value) in x.iter().enumerate() {
        if barrier.scales[index] > 0.0 {
            let range = (region.lower[index], region.upper[index]);
            barrier.add_bounds(index, range, |bound| relaxation(bound, value.abs()));
        }
    }
    for (row, index) in region.rows().enumerate() {
        let (lower, upper, row_scale) = (
            region.lower[index],
            region.upper[index],
            barrier.row_scales[row],
        );
        if lower.is_infinite() && upper.is_infinite() {
            barrier.row_scales[row] = 0.0;
        } else if is_fixed(lower, upper) {
            barrier.targets[row] = lower;
        } else {
            let row_slack = barrier.add_extra(row, -1.0, 0.0);
            barrier.add_bounds(row_slack, (row_scale * lower, row_scale * upper), |bound| {
                relaxation(bound, row_scale)
            });
        }
    }
    barrier
}

/// The bounds of each unknown.
fn intervals(barrier: &BarrierProblem) -> Buffer<(f64, f64)> {
    let mut intervals = buffer![(f64::NEG_INFINITY, f64::INFINITY); barrier.unknowns()];
    for bound in &barrier.bounds {
        let (lower, upper) = &mut intervals[bound.index];
        *(if bound.sign > 0.0 { lower } else { upper }) = bound.at;
    }
    intervals
}

fn measure_slacks(barrier: &BarrierProblem, position: &mut Position) {
    let slacks = barrier.bounds.iter().map(|bound| {
        let slack = bound.sign * (position.unknowns[bound.index] - bound.at);
        slack.max(f64::EPSILON.powi(2) * barrier.scales[bound.index])
    });
    position.slacks = slacks.collect();
}

/// The position at the iterate, with each slack this share inside its bounds, and no multipliers.
pub(super) fn position(barrier: &BarrierProblem, iterate: &Iterate, alpha: f64) -> Position {
    let point = iterate.point();
    let intervals = intervals(barrier);
    let row_slacks = barrier.extras.iter().zip(&intervals[barrier.variables..]);
    let row_slacks = row_slacks.map(|(extra, &interval)| {
        push_inside(
            -point.constraints()[extra.row] / extra.coefficient,
            interval,
            alpha,
            1.0,
        )
    });
    let mut position = Position {
        unknowns: point.x().iter().copied().chain(row_slacks).collect(),
        multipliers: buffer![0.0; barrier.row_scales.len()],
        ..Position::default()
    };
    measure_slacks(barrier, &mut position);
    let bounds = barrier.bounds.iter().zip(&position.slacks);
    position.bound_multipliers = bounds
        .map(|(bound, slack)| barrier.scales[bound.index].recip().min(SLOPE / slack))
        .collect();
    let mu = position.complementarity();
    barrier.centre_cones(&mut position, mu, f64::INFINITY);
    barrier.assess(&mut position, point);
    position
}

/// Gives `position` the iterate's `y` and the `z` that they imply. Of each slack and its
/// multiplier the smaller is then raised, until their product is `mu`.
pub(super) fn warm(barrier: &BarrierProblem, iterate: &Iterate, position: &mut Position, mu: f64) {
    let given = iterate.multipliers().iter().zip(&barrier.row_scales);
    let given = given.map(|(y, &row_scale)| {
        if row_scale > 0.0 {
            barrier.objective_scale * y
        } else {
            0.0
        }
    });
    position.multipliers = given.collect();
    let mut slopes = Buffer::new();
    barrier.slopes(position, iterate.gradient(), &mut slopes);
    barrier.balance(iterate.jacobian(), &position.multipliers, &mut slopes);
    let intervals = intervals(barrier);
    for bound in &barrier.bounds {
        let (scale, (lower, upper)) = (barrier.scales[bound.index], intervals[bound.index]);
        let z = (bound.sign * slopes[bound.index]).max(mu.sqrt() / scale);
        let room = (mu / z).min(0.25 * (upper - lower));
        let value = &mut position.unknowns[bound.index];
        *value += bound.sign * (room - bound.sign * (*value - bound.at)).max(0.0);
    }
    measure_slacks(barrier, position);
    let bounds = barrier.bounds.iter().zip(&position.slacks);
    position.bound_multipliers = bounds
        .map(|(bound, slack)| {
            // What is on its true bound keeps its multiplier, however small `μ` is.
            let distance = (slack - bound.relaxation).max(0.0);
            (bound.sign * slopes[bound.index])
                .max(mu / slack)
                .min(mu / (WARM_CENTRALITY * distance))
        })
        .collect();
}

/// Mehrotra's start for a convex quadratic program. `step` is the Newton step from `position` with
/// `Σ = I`. The slacks and multipliers that it leads to are shifted until all are positive.
pub(super) fn shift_inside(barrier: &BarrierProblem, position: &mut Position, step: &[f64]) {
    let (change, multipliers) = step.split_at(barrier.unknowns());
    add_scaled(&mut position.unknowns, 1.0, change);
    position.multipliers.copy_from_slice(multipliers);
    let pushes = || {
        barrier
            .bounds
            .iter()
            .map(|bound| -bound.sign * change[bound.index] / barrier.scales[bound.index])
    };
    let slacks = barrier.bounds.iter().map(|bound| {
        bound.sign * (position.unknowns[bound.index] - bound.at) / barrier.scales[bound.index]
    });
    let shift = |least: f64| (-1.5 * least).max(1.0);
    let (cones, scales) = (&barrier.cones, &barrier.scales);
    let z = &mut position.cones.values;
    for at in cones.0.iter().cloned().flatten() {
        z[at] = -change[at] / scales[at].powi(2);
    }
    let (primal, dual) = (
        shift(slacks.fold(
            cones.least_margin(&position.unknowns, |at| scales[at]),
            f64::min,
        )),
        shift(pushes().fold(cones.least_margin(z, |at| scales[at].recip()), f64::min)),
    );
    // The bound of each head moves it as far.
    (cones.0.iter()).for_each(|cone| z[cone.start] += dual / scales[cone.start]);
    for ((value, (lower, upper)), scale) in position
        .unknowns
        .iter_mut()
        .zip(intervals(barrier))
        .zip(&barrier.scales)
    {
        let room = (primal * scale).min(0.25 * (upper - lower));
        *value = match (lower.is_finite(), upper.is_finite()) {
            (true, false) => *value + room,
            (false, true) => *value - room,
            _ => value.max(lower + room).min(upper - room),
        };
    }
    measure_slacks(barrier, position);
    let bounds = barrier.bounds.iter().zip(pushes()).zip(&position.slacks);
    let bound_multipliers = bounds.map(|((bound, push), slack)| {
        (push + dual)
            * barrier.scales[bound.index]
                .recip()
                .min(SLOPE * primal / slack)
    });
    position.bound_multipliers = bound_multipliers.collect();
}
