//! Starting, and starting again, from a point where the problem is defined.

use std::ops::Range;

use crate::problem::Problem;
use crate::sqp::active_set::ActiveSet;
use crate::sqp::iterate::{ATTEMPTS, Evaluated, Point, REACH, ROUNDOFF, State};
use crate::sqp::random::directions;
use crate::sqp::{Phase, Restart};

/// Moves to the `x` of `point`, and begins afresh there.
fn begin(
    problem: &mut dyn Problem,
    state: &mut State,
    method: &mut ActiveSet,
    point: &Point,
    phase: Phase,
) -> Evaluated {
    state.iterate.move_to(point);
    state.iterate.evaluate_here(problem)?;
    state.iterate.differentiate(problem)?;
    method.begin(problem, state, phase)
}

/// Begins again at `point` without multipliers, and gives the log the cause. Returns false, with
/// the iterate where it was, if the problem is undefined there.
pub(super) fn restart(
    problem: &mut dyn Problem,
    state: &mut State,
    method: &mut ActiveSet,
    point: &Point,
    phase: Phase,
    cause: Restart,
) -> bool {
    state.iterate.multipliers_mut().fill(0.0);
    let has_begun = begin(problem, state, method, point, phase).is_ok();
    if has_begun {
        method.model_mut().note(Ok(()));
        state.log.explain(cause);
    } else {
        method.step_back(problem, state);
    }
    has_begun
}

/// A point `margin` inside the bounds and then `shift` away from `center`, both relative to the
/// size of each variable. Where a bound is in the way, the shift goes the other way.
pub(super) fn nearby(
    state: &State,
    center: &[f64],
    margin: f64,
    shifts: impl Iterator<Item = f64>,
) -> Point {
    let (region, mut point) = (state.iterate.region(), state.iterate.point().clone());
    for (index, (value, shift)) in point.split().0.iter_mut().zip(shifts).enumerate() {
        let (lower, upper) = (region.lower[index], region.upper[index]);
        let size = center[index]
            .abs()
            .max(state.iterate.scales()[index])
            .min(upper - lower);
        let inside = |value: f64| value.max(lower + margin * size).min(upper - margin * size);
        let [ahead, back] = [shift, -shift].map(|it| inside(center[index]) + it * size);
        *value = region.project(
            index,
            inside(if inside(ahead) == ahead { ahead } else { back }),
        );
    }
    point
}

/// A new start after `count` others: inside the bounds, and ever further from the origin.
pub(crate) fn random_start(state: &State, count: usize) -> Point {
    let spread = 0.5 * count.pow(2) as f64;
    let shifts = directions(count + 1).map(|it| spread * it);
    nearby(state, state.origin(), REACH, shifts)
}

/// Whether the rows' linearization at the iterate is exact at all the new starts. The violation of
/// linear rows is convex, so none of those would lead to a lower minimum of it.
pub(crate) fn are_rows_linear(problem: &mut dyn Problem, state: &mut State) -> bool {
    (1..ATTEMPTS).all(|count| {
        let mut there = random_start(state, count);
        let is_defined = state.iterate.evaluate(problem, &mut there).is_ok();
        let (here, jacobian) = (state.iterate.point(), state.iterate.jacobian());
        let rows = here.constraints().iter().zip(there.constraints());
        is_defined
            && rows.enumerate().all(|(row, (old, new))| {
                let (mut error, mut size) = (new - old, new.abs() + old.abs());
                for (at, slope) in jacobian.row(row) {
                    error -= slope * (there.x()[at] - here.x()[at]);
                    size += slope.abs() * (there.x()[at].abs() + here.x()[at].abs());
                }
                error.abs() <= ROUNDOFF * size
            })
    })
}

/// Begins at the origin or, if the problem is undefined there, at the first of some ever more
/// distant points where it is not. A failure leaves the iterate at the origin.
pub(super) fn begin_near_origin(
    problem: &mut dyn Problem,
    state: &mut State,
    method: &mut ActiveSet,
) -> Evaluated {
    let mut origin = state.iterate.point().clone();
    let Err(error) = begin(problem, state, method, &origin, Phase::Optimality) else {
        return Ok(());
    };
    origin.copy_from(state.iterate.point());
    let center = origin.x();
    let near = REACH * REACH;
    let mut candidates = vec![(0.0, None)];
    for spread in std::iter::successors(Some(near), |it| Some(it / REACH)).take(ATTEMPTS) {
        // Most formulas are defined for positive values, so all variables rise together first.
        candidates.extend([
            (spread, Some(1.0)),
            (spread, Some(-1.0)),
            (spread, None),
            (spread, None),
        ]);
    }
    for (seed, (spread, sign)) in candidates.into_iter().enumerate() {
        let shifts = directions(seed).map(|it| spread * sign.map_or(it, |sign| sign * it.abs()));
        let mut point = nearby(state, center, near, shifts);
        if point.x() == center
            || state.clock().has_run_out()
            || state.iterate.evaluate(problem, &mut point).is_err()
        {
            continue;
        }
        let mut nearer = point.clone();
        if origin.objective.is_nan() {
            retreat(problem, state, center, &mut nearer);
        }
        let points = [&nearer, &point]
            .into_iter()
            .skip(usize::from(nearer.x() == point.x()));
        for point in points {
            if begin(problem, state, method, point, Phase::Optimality).is_ok() {
                state.note_moved_start(error.to_string());
                return Ok(());
            }
        }
    }
    state.iterate.move_to(&origin);
    Err(error)
}

/// Gives back the starts that were not to blame, by halving the groups that cannot be given back.
fn retreat(problem: &mut dyn Problem, state: &mut State, origin: &[f64], point: &mut Point) {
    let halves = |group: Range<usize>| {
        let middle = group.start.midpoint(group.end);
        [group.start..middle, middle..group.end]
            .into_iter()
            .filter(move |_| group.len() > 1)
    };
    let mut groups: std::collections::VecDeque<_> = halves(0..origin.len()).collect();
    let mut trial = point.clone();
    for _ in 0..ATTEMPTS * ATTEMPTS {
        let Some(group) = groups.pop_front() else {
            break;
        };
        trial.copy_from(point);
        trial.values[group.clone()].copy_from_slice(&origin[group.clone()]);
        if trial.x() == point.x() {
            continue;
        }
        match state.iterate.evaluate(problem, &mut trial) {
            Ok(()) => point.copy_from(&trial),
            Err(_) => groups.extend(halves(group)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Structure, Variable};
    use crate::sqp::Options;
    use crate::sqp::clock::Clock;

    #[test]
    fn a_nearby_point_keeps_its_margin_and_turns_round_at_a_bound() {
        let variables = [(0.0, 8.0), (4.0, 8.0), (8.0, 8.0), (0.0, 0.0)]
            .map(|(start, upper)| Variable::new(start).at_least(0.0).at_most(upper));
        let structure = Structure::new(variables);
        let state = State::new(
            &structure,
            &Options::default(),
            None,
            Clock::start(None, None),
        )
        .unwrap();
        let point = nearby(&state, state.origin(), 0.125, std::iter::repeat(0.25));
        assert_eq!(point.x(), [0.375, 5.0, 5.0, 0.0]);
    }
}
