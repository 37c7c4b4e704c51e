//! The units of the barrier problem, and its first point.

use super::space::{CLEARANCE, Position, Space};
use crate::linalg::add_scaled;
use crate::sqp::Options;
use crate::sqp::state::{Iterate, NEGLIGIBLE, Point};

/// The objective's steepest slope is scaled to this, unless it is flatter by less than `FLAT`.
const SLOPE: f64 = 10.0;
const FLAT: f64 = 1e-3;

/// Moves `value` inside its bounds by this share of their size, or of `size` if that is larger.
fn push_inside(value: f64, (lower, upper): (f64, f64), share: f64, size: f64) -> f64 {
    let room = |bound: f64| share * bound.abs().max(size).min(upper - lower);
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

/// One, unless the start says that the variables are all far smaller or larger.
pub(super) fn common_unit(x: &[f64]) -> f64 {
    let sizes = x.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
    let (least, most) = sizes.fold((f64::INFINITY, 0.0), |(a, b), size| {
        (size.min(a), size.max(b))
    });
    if most > 0.0 {
        (least * FLAT).max(1.0).min(most / FLAT)
    } else {
        1.0
    }
}

/// Puts `point` at `x`, moved off the bounds. A small value that is not on one is respected: in a
/// flowsheet it is a trace, and to raise it would spoil the start.
pub(super) fn place(iterate: &Iterate, x: &[f64], share: f64, point: &mut Point) {
    let (region, unit) = (iterate.region(), common_unit(x));
    for (index, (new, &old)) in point.split().0.iter_mut().zip(x).enumerate() {
        let is_chosen = old != 0.0 && !region.is_on_bound(index, old);
        let size = if is_chosen { old.abs().min(unit) } else { unit };
        *new = push_inside(old, (region.lower[index], region.upper[index]), share, size);
    }
}

/// Whether bounds are so close that no barrier fits between them.
fn is_fixed(lower: f64, upper: f64) -> bool {
    upper <= lower.next_up()
}

/// The space of the iterate's problem. The variables' units are their sizes, but at least the
/// common one. Those of a quadratic program come from its rows, as its start says nothing.
pub(super) fn space(iterate: &Iterate, options: &Options, is_convex: bool) -> Space {
    let (region, jacobian, x) = (iterate.region(), iterate.jacobian(), iterate.point().x());
    let (given, common) = (
        &options.scaling,
        if is_convex { 1.0 } else { common_unit(x) },
    );
    let least =
        (0..x.len()).map(
            |index| match is_fixed(region.lower[index], region.upper[index]) {
                true => 0.0,
                false => given
                    .variables
                    .get(index)
                    .map_or(common, |factor| factor.recip()),
            },
        );
    let mut space = Space::new(least.collect(), jacobian.rows());
    if is_convex {
        space.equilibrate(jacobian);
    } else {
        space.follow(x, 1.0);
        space.level_rows(jacobian);
    }
    if !given.constraints.is_empty() {
        space.weights.copy_from_slice(&given.constraints);
    }
    let slopes = iterate.gradient().iter().zip(&space.units);
    let slope = slopes.fold(0.0, |most, (slope, unit)| (slope * unit).abs().max(most));
    if slope.is_normal() {
        let wanted = if is_convex {
            1.0
        } else {
            slope.clamp(FLAT, SLOPE)
        };
        space.emphasis = (wanted / slope).min(f64::EPSILON.recip());
    }

    // The walls stand a negligible share of the tolerance outside the bounds. Rows often pin a
    // variable to its bound, and would leave the barrier no interior.
    let give =
        |bound: f64, size: f64| NEGLIGIBLE * options.tolerance * bound.abs().max(size.min(1.0));
    for (index, value) in x.iter().enumerate() {
        if space.units[index] > 0.0 {
            let bounds = (region.lower[index], region.upper[index]);
            space.add_walls(index, bounds, |bound| give(bound, value.abs()));
        }
    }
    for (row, index) in region.rows().enumerate() {
        let (lower, upper, weight) = (region.lower[index], region.upper[index], space.weights[row]);
        if lower.is_infinite() && upper.is_infinite() {
            space.weights[row] = 0.0;
        } else if is_fixed(lower, upper) {
            space.targets[row] = lower;
        } else {
            let slack = space.add_extra(row, -1.0, 0.0);
            space.add_walls(slack, (weight * lower, weight * upper), |bound| {
                give(bound, weight)
            });
        }
    }
    space
}

/// The bounds of each unknown.
fn intervals(space: &Space) -> Vec<(f64, f64)> {
    let mut intervals = vec![(f64::NEG_INFINITY, f64::INFINITY); space.unknowns()];
    for wall in &space.walls {
        let (lower, upper) = &mut intervals[wall.index];
        *(if wall.sign > 0.0 { lower } else { upper }) = wall.at;
    }
    intervals
}

fn measure_gaps(space: &Space, position: &mut Position) {
    let gaps = space.walls.iter().map(|wall| {
        let gap = wall.sign * (position.unknowns[wall.index] - wall.at);
        gap.max(f64::EPSILON.powi(2) * space.units[wall.index])
    });
    position.gaps = gaps.collect();
}

/// The position at the iterate, with each slack this share inside its bounds, and no multipliers.
pub(super) fn position(space: &Space, iterate: &Iterate, share: f64) -> Position {
    let point = iterate.point();
    let slacks = space
        .extras
        .iter()
        .zip(intervals(space).split_off(space.variables));
    let slacks = slacks.map(|(extra, interval)| {
        push_inside(
            -point.constraints()[extra.row] / extra.coefficient,
            interval,
            share,
            1.0,
        )
    });
    let mut position = Position {
        unknowns: point.x().iter().copied().chain(slacks).collect(),
        multipliers: vec![0.0; space.weights.len()],
        ..Position::default()
    };
    measure_gaps(space, &mut position);
    let walls = space.walls.iter().zip(&position.gaps);
    position.prices = walls
        .map(|(wall, gap)| space.units[wall.index].recip().min(SLOPE / gap))
        .collect();
    space.assess(&mut position, point);
    position
}

/// Gives `position` the iterate's multipliers and the prices that they imply. Of each gap and its
/// price the smaller is then raised, until their product is `mu`.
pub(super) fn warm(space: &Space, iterate: &Iterate, position: &mut Position, mu: f64) {
    let given = iterate.multipliers().iter().zip(&space.weights);
    let given = given.map(|(y, &weight)| {
        if weight > 0.0 {
            space.emphasis * y
        } else {
            0.0
        }
    });
    position.multipliers = given.collect();
    let mut slopes = Vec::new();
    space.slopes(position, iterate.gradient(), &mut slopes);
    space.balance(iterate.jacobian(), &position.multipliers, &mut slopes);
    let intervals = intervals(space);
    for wall in &space.walls {
        let (unit, (lower, upper)) = (space.units[wall.index], intervals[wall.index]);
        let price = (wall.sign * slopes[wall.index]).max(mu.sqrt() / unit);
        let room = (mu / price).min(0.25 * (upper - lower));
        let value = &mut position.unknowns[wall.index];
        *value += wall.sign * (room - wall.sign * (*value - wall.at)).max(0.0);
    }
    measure_gaps(space, position);
    let walls = space.walls.iter().zip(&position.gaps);
    position.prices = walls
        .map(|(wall, gap)| {
            (wall.sign * slopes[wall.index])
                .max(mu / gap)
                .min(mu / (CLEARANCE * gap))
        })
        .collect();
}

/// Mehrotra's start for a convex quadratic program. `step` is the Newton step from `position` in
/// which each wall is a spring of unit stiffness. The gaps and prices that it leads to are shifted
/// until all are positive.
pub(super) fn shift_inside(space: &Space, position: &mut Position, step: &[f64]) {
    let (change, multipliers) = step.split_at(space.unknowns());
    add_scaled(&mut position.unknowns, 1.0, change);
    position.multipliers.copy_from_slice(multipliers);
    let pushes = || {
        space
            .walls
            .iter()
            .map(|wall| -wall.sign * change[wall.index] / space.units[wall.index])
    };
    let gaps = space.walls.iter().map(|wall| {
        wall.sign * (position.unknowns[wall.index] - wall.at) / space.units[wall.index]
    });
    let shift = |least: f64| (-1.5 * least).max(1.0);
    let (primal, dual) = (
        shift(gaps.fold(0.0, f64::min)),
        shift(pushes().fold(0.0, f64::min)),
    );
    for ((value, (lower, upper)), unit) in position
        .unknowns
        .iter_mut()
        .zip(intervals(space))
        .zip(&space.units)
    {
        let room = (primal * unit).min(0.25 * (upper - lower));
        *value = match (lower.is_finite(), upper.is_finite()) {
            (true, false) => *value + room,
            (false, true) => *value - room,
            _ => value.max(lower + room).min(upper - room),
        };
    }
    measure_gaps(space, position);
    let walls = space.walls.iter().zip(pushes()).zip(&position.gaps);
    let prices = walls.map(|((wall, push), gap)| {
        (push + dual) * space.units[wall.index].recip().min(SLOPE * primal / gap)
    });
    position.prices = prices.collect();
}
