//! The noise of the objective and of each constraint, measured on lines through the iterate.

use crate::problem::Problem;
use crate::problem::differences::ecnoise::{Noise, POINTS, estimate};
use crate::sqp::iterate::{Point, ROUNDINGS, State};
use crate::sqp::random::directions;

/// Scatter above this share of a function's size is its shape, unless it is random.
pub(super) const LOUDEST: f64 = 0.02;

/// An objective that falls to zero keeps this share of its fall as its size.
const FALL_SHARE: f64 = 0.1;

/// The factor between the lengths of lines on which noise is sought.
pub(super) const STRETCH: f64 = 5.0;

/// No line reaches further than this share of the length over which the functions bend.
const LONGEST: f64 = 0.2;

/// Without differences, a line has this scaled length for each variable.
const USUAL: f64 = 1e-3;

/// New noise has to keep this share of its level over so many halvings of an interval.
const LASTING: f64 = 0.1;
const HALVINGS: i32 = 15;

/// Noise needs no such proof if this share of it is known already. Jumps differ far more in height.
const KNOWN: f64 = 0.2;
const KNOWN_OF_JUMPS: f64 = 0.01;

/// Neither does it need any if rounding explains this share of it.
const BY_ROUNDING: f64 = 1e-3;

/// The proof for one function serves others that are up to this many times as noisy, for their size.
const BORNE_OUT: f64 = 25.0;

/// Twin points differ by up to so many units in the last place.
const TWIN: f64 = 64.0;

pub(super) struct Measured {
    /// For the objective and each constraint.
    pub(super) levels: Vec<Noise>,
    /// What kind the new noise has proved to be, if there is any.
    pub(super) is_random: Option<bool>,
}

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

/// A point that differs from `point` by a few units in the last place. The same point would be
/// answered from a cache.
fn twin(problem: &mut dyn Problem, state: &mut State, point: &Point) -> Option<Point> {
    let (iterate, mut point) = (&state.iterate, point.clone());
    let ways = directions(iterate.evaluator().counts().functions);
    for (at, (value, way)) in point.split().0.iter_mut().zip(ways).enumerate() {
        let shift = TWIN * way * f64::EPSILON * value.abs().max(iterate.scales()[at]);
        let is_inside = iterate.region().excess(at, *value + shift) == 0.0;
        *value = (iterate.region()).project(at, *value + if is_inside { shift } else { -shift });
    }
    state.limit().is_none().then_some(())?;
    state.iterate.evaluate(problem, &mut point).ok()?;
    Some(point)
}

/// Measures random noise, by the scatter of the values at all but the same point.
pub(super) fn in_place(problem: &mut dyn Problem, state: &mut State) -> Option<Measured> {
    let here = state.iterate.point().clone();
    let points: Vec<_> = (1..POINTS)
        .map(|_| twin(problem, state, &here))
        .collect::<Option<_>>()?;
    let count = points.len() as f64;
    let deviation = |function: usize| {
        let values = points.iter().map(|point| value(point, function));
        let mean = values.clone().sum::<f64>() / count;
        let squares: f64 = values.map(|it| (it - mean).powi(2)).sum();
        Noise::Found((squares / (count - 1.0)).sqrt())
    };
    let levels = (0..=state.iterate.multipliers().len())
        .map(deviation)
        .collect();
    Some(Measured {
        levels,
        is_random: Some(true),
    })
}

/// Measures along a random line that is `stretch` times as long as the steps of the differences.
pub(super) fn around(
    problem: &mut dyn Problem,
    state: &mut State,
    stretch: f64,
) -> Option<Measured> {
    let mut ways = directions(state.iterate.evaluator().counts().functions);
    let (differencers, mut end) = (problem.differencers(), state.iterate.point().clone());
    let (region, x) = (state.iterate.region(), state.iterate.point().x());
    // A variable on a bound would keep the line from passing through the iterate.
    let is_vertex = (0..x.len()).all(|at| region.is_on_bound(at, x[at]));
    state.iterate.displace(&mut end, |at, _| {
        let each = differencers.iter();
        let steps = each.map(|it| (stretch * it.suggested_step(at)).min(LONGEST * it.length(at)));
        let step = steps
            .reduce(f64::max)
            .unwrap_or(USUAL * stretch * state.iterate.scales()[at]);
        let way = ways.next().unwrap_or_default();
        f64::from(is_vertex || !region.is_on_bound(at, x[at])) * way * step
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
) -> Option<Measured> {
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
    let each =
        functions.map(|function| estimate(std::array::from_fn(|at| value(&points[at], function))));
    verify(problem, state, &points, each.collect())
}

/// Puts the loudest new noise to the proof, and keeps of the rest what that bears out.
fn verify(
    problem: &mut dyn Problem,
    state: &mut State,
    points: &[Point],
    mut measured: Vec<Noise>,
) -> Option<Measured> {
    let is_random = problem.differencers().iter().any(|it| it.is_random());
    let share = if is_random { KNOWN } else { KNOWN_OF_JUMPS };
    let new = measured.iter().enumerate().filter_map(|(function, noise)| {
        let rounding = ROUNDINGS * f64::EPSILON * value(state.iterate.point(), function).abs();
        let known = state
            .iterate
            .noise(function)
            .max(rounding * share / BY_ROUNDING);
        match *noise {
            Noise::Found(level)
                if share * level > known
                    || (KNOWN * level > known && level > LOUDEST * size(state, function)) =>
            {
                Some((function, level, level / size(state, function)))
            }
            _ => None,
        }
    });
    let mut new: Vec<_> = new.collect();
    new.sort_by(|a, b| b.2.total_cmp(&a.2));
    let held: Vec<_> = new.iter().filter(|it| is_held(state, it.0)).collect();
    if let Some(&&(loudest, ..)) = held.first() {
        // Random noise often grows with the value, and may then be far less at the iterate.
        let height = |point: &&Point| value(point, loudest).abs();
        let top = points
            .iter()
            .max_by(|a, b| height(a).total_cmp(&height(b)))?;
        let near = twin(problem, state, top)?;
        let change = |function| (value(&near, function) - value(top, function)).abs();
        if held.iter().any(|it| change(it.0) > LASTING * it.1) {
            return in_place(problem, state);
        }
    }
    let mut proved = 0.0;
    if let Some(&&(function, level, share)) = held.iter().find(|it| it.2 <= LOUDEST)
        && persists(problem, state, points, (function, level))?
    {
        proved = share;
    }
    for (function, level, share) in new {
        if share > LOUDEST.min(BORNE_OUT * proved) {
            measured[function] = Noise::Below(level);
        }
    }
    Some(Measured {
        levels: measured,
        is_random: (proved > 0.0).then_some(false),
    })
}

/// Whether scatter of this level lasts when an interval is halved again and again, as that of jumps
/// does. Ripples and kinks belong to the function.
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
    // Jumps as dense as those of single precision show at once.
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
