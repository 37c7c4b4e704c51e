//! The noise of the objective and of each constraint, measured on lines through the iterate.

use super::estimate::{Noise, POINTS, estimate};
use crate::problem::Problem;
use crate::sqp::iterate::{Point, ROUNDINGS, State};
use crate::sqp::random::directions;

/// Scatter above this share of a function's size is its shape.
pub(super) const LOUDEST: f64 = 0.02;

/// An objective that falls to zero keeps this share of its fall as its size.
const FALL_SHARE: f64 = 0.1;

/// No line reaches further than this share of the length over which the functions bend.
const LONGEST: f64 = 0.2;

/// New noise has to keep this share of its level over so many halvings of an interval.
const LASTING: f64 = 0.1;
const HALVINGS: i32 = 15;

/// Noise needs no such proof if this share of it is known already.
const KNOWN: f64 = 1e-3;

/// The objective, or a constraint counted from 1.
pub(super) fn value(point: &Point, function: usize) -> f64 {
    let row = function.checked_sub(1);
    row.map_or(point.objective, |row| point.constraints()[row])
}

/// Whether a function bears on the steps: the objective, or a row that is violated or has a multiplier.
pub(super) fn is_held(state: &State, function: usize) -> bool {
    let iterate = &state.iterate;
    function.checked_sub(1).is_none_or(|row| {
        iterate.multipliers()[row] != 0.0 || iterate.excess(iterate.region().variables + row) != 0.0
    })
}

/// The size of a function: its value, or what it has changed or can change by.
pub(super) fn size(state: &State, function: usize) -> f64 {
    let iterate = &state.iterate;
    let own = value(iterate.point(), function);
    let change = match function.checked_sub(1) {
        None => FALL_SHARE * (state.first_objective() - own).abs(),
        Some(row) => (iterate.jacobian().row(row))
            .map(|(at, slope)| (slope * iterate.scales()[at]).abs())
            .sum(),
    };
    own.abs().max(change)
}

/// Measures along a random line that is `stretch` times as long as the steps of the differences.
pub(super) fn around(
    problem: &mut dyn Problem,
    state: &mut State,
    stretch: f64,
) -> Option<Vec<Noise>> {
    let mut ways = directions(state.iterate.evaluator().counts().functions);
    let (differencers, mut end) = (problem.differencers(), state.iterate.point().clone());
    let (region, x) = (state.iterate.region(), state.iterate.point().x());
    state.iterate.displace(&mut end, |at, _| {
        let each = differencers.iter();
        let steps = each.map(|it| (stretch * it.step(at)).min(LONGEST * it.length(at)));
        let is_free = !region.is_on_bound(at, x[at]);
        let way = ways.next().unwrap_or_default();
        // A variable on a bound would keep the line from passing through the iterate.
        f64::from(is_free || x.len() == 1) * way * steps.fold(0.0, f64::max)
    });
    end.objective = f64::NAN;
    towards(problem, state, &end)
}

/// Measures on the line to `end`, whose values are used if it has any. The line goes a little past
/// the iterate where the bounds allow, since steps come to rest next to a jump.
pub(super) fn towards(
    problem: &mut dyn Problem,
    state: &mut State,
    end: &Point,
) -> Option<Vec<Noise>> {
    let from = state.iterate.point().clone();
    let place = |at: usize, share: f64| from.x()[at] + share * (end.x()[at] - from.x()[at]);
    let region = state.iterate.region();
    let has_room = (0..from.x().len()).all(|at| region.excess(at, place(at, -0.5)) == 0.0);
    let behind = if has_room { POINTS / 3 } else { 0 };
    let mut points = vec![from.clone(); POINTS];
    (end.x() != from.x()).then_some(())?;
    for (count, point) in points.iter_mut().enumerate().filter(|it| it.0 != behind) {
        let share = (count as f64 - behind as f64) / (POINTS - 1 - behind) as f64;
        for (at, value) in point.split().0.iter_mut().enumerate() {
            *value = state.iterate.region().project(at, place(at, share));
        }
        if count + 1 == POINTS && end.objective.is_finite() {
            point.copy_from(end);
        } else {
            state.limit().is_none().then_some(())?;
            state.iterate.evaluate(problem, point).ok()?;
        }
    }
    let functions = 0..=from.constraints().len();
    let each = functions.map(|function| {
        match estimate(std::array::from_fn(|at| value(&points[at], function))) {
            Noise::Found(level) if level > LOUDEST * size(state, function) => Noise::Below(level),
            noise => noise,
        }
    });
    let measured: Vec<_> = each.collect();
    let first = measured
        .iter()
        .enumerate()
        .find_map(|(function, noise)| match *noise {
            Noise::Found(level) if is_held(state, function) => Some((function, level)),
            _ => None,
        });
    let is_rough = first.is_none_or(|(function, level)| {
        let rounding = ROUNDINGS * f64::EPSILON * value(&from, function).abs();
        level * KNOWN <= state.iterate.noise(function).max(rounding)
            || persists(problem, state, &points, (function, level)) == Some(true)
    });
    if !is_rough {
        return None;
    }
    Some(measured)
}

/// Whether scatter of this level lasts when an interval is halved again and again, as that of jumps
/// and of random errors does. Ripples and kinks belong to the function.
fn persists(
    problem: &mut dyn Problem,
    state: &mut State,
    points: &[Point],
    (function, level): (usize, f64),
) -> Option<bool> {
    let rise = |ends: &[Point]| value(&ends[1], function) - value(&ends[0], function);
    let rises: Vec<_> = points.windows(2).map(rise).collect();
    let beside = |at: usize| 0.5 * (rises[at - 1] + rises[at + 1]);
    let oddness = |at: &usize| (rises[*at] - beside(*at)).abs();
    let odd = (1..POINTS - 2).max_by(|a, b| oddness(a).total_cmp(&oddness(b)))?;
    let (mut ends, mut expected) = ([points[odd].clone(), points[odd + 1].clone()], beside(odd));
    let mut between = |ends: &[Point; 2], share: f64| {
        let mut point = ends[0].clone();
        for (value, to) in point.split().0.iter_mut().zip(ends[1].x()) {
            *value += share * (to - *value);
        }
        state.limit().is_none().then_some(())?;
        state
            .iterate
            .evaluate(problem, &mut point)
            .ok()
            .map(|()| point)
    };
    // Random errors show at once.
    let near = between(&ends, 0.5_f64.powi(HALVINGS))?;
    if rise(&[ends[0].clone(), near]).abs()
        > LASTING * level + (rises[odd] * 0.5_f64.powi(HALVINGS - 1)).abs()
    {
        return Some(true);
    }
    let mut faint = 0;
    for _ in 0..HALVINGS {
        let [from, middle, to] = [ends[0].clone(), between(&ends, 0.5)?, ends[1].clone()];
        let mut halves = [[from, middle.clone()], [middle, to]];
        let miss = |half: &[Point; 2]| (rise(half) - 0.5 * expected).abs();
        halves.sort_by(|a, b| miss(a).total_cmp(&miss(b)));
        expected = rise(&halves[0]);
        [_, ends] = halves;
        faint = if (rise(&ends) - expected).abs() < LASTING * level {
            faint + 1
        } else {
            0
        };
        if faint > 1 {
            break;
        }
    }
    Some(faint == 0)
}
