//! Points to start from: near the origin where that is undefined, and at random.

use std::ops::Range;

use crate::linalg::Buffer;
use crate::problem::Problem;
use crate::sqp::iterate::{Evaluated, Point, State};
use crate::sqp::random::directions;
use crate::sqp::termination::is_linear_up_to;

/// A random start lies this share of each variable's size inside its bounds.
const RANDOM_MARGIN: f64 = 0.1;
/// The random starts at which the rows have to be linear to count as such.
const LINEARITY_POINTS: usize = 4;

/// The share of each variable's size by which an undefined start is moved inside its bounds, and the
/// distances at which a defined point is sought.
const UNDEFINED_MARGIN: f64 = 1e-2;
const UNDEFINED_SPREADS: [f64; 5] = [1e-2, 0.1, 1.0, 10.0, 100.0];
/// The most groups of variables that are tried back at their own starts.
const RETREATS: usize = 25;

/// A point `margin` inside the bounds and then `shift` away from `center`, both relative to the
/// size of each variable. Where a bound is in the way, the shift goes the other way.
pub(super) fn nearby(
    state: &State,
    center: &[f64],
    margin: f64,
    shifts: impl Iterator<Item = f64>,
) -> Vec<f64> {
    let (region, mut x) = (state.iterate.region(), center.to_vec());
    for (index, (value, shift)) in x.iter_mut().zip(shifts).enumerate() {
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
    x
}

/// The `count`th random start: inside the bounds, and ever further from the origin.
pub(super) fn random_start(state: &State, count: usize) -> Vec<f64> {
    let spread = 0.5 * ((count - 1) % LINEARITY_POINTS + 1).pow(2) as f64;
    let shifts = directions(count + 1).map(|it| spread * it);
    nearby(state, state.origin(), RANDOM_MARGIN, shifts)
}

/// `x` as a point that has yet to be evaluated.
fn point_at(state: &State, x: &[f64]) -> Point {
    let mut point = state.iterate.point().clone();
    point.split().0.copy_from_slice(x);
    point
}

/// Whether the rows' linearization at the iterate is exact at the random starts. The violation of
/// linear rows is convex, so none of those would lead to a lower minimum of it.
pub(super) fn are_rows_linear(problem: &mut dyn Problem, state: &mut State) -> bool {
    (1..=LINEARITY_POINTS).all(|count| {
        let mut there = point_at(state, &random_start(state, count));
        state.iterate.evaluate(problem, &mut there).is_ok()
            && (0..there.constraints().len())
                .all(|row| is_linear_up_to(&state.iterate, row, &there))
    })
}

/// Calls `begin` at the origin or, if the problem is undefined there, at ever more distant points
/// until it is not. A failure leaves the iterate at the origin.
pub(super) fn near_origin(
    problem: &mut dyn Problem,
    state: &mut State,
    mut begin: impl FnMut(&mut dyn Problem, &mut State, &[f64]) -> Evaluated,
) -> Evaluated {
    let center: &[f64] = &Buffer::from(state.origin());
    let Err(error) = begin(problem, state, center) else {
        return Ok(());
    };
    let origin = state.iterate.point().clone();
    // Most formulas are defined for positive values, so all variables rise together first.
    let signs = [Some(1.0), Some(-1.0), None, None];
    let further = UNDEFINED_SPREADS
        .into_iter()
        .flat_map(|it| signs.map(|sign| (it, sign)));
    for (seed, (spread, sign)) in [(0.0, None)].into_iter().chain(further).enumerate() {
        let shifts = directions(seed).map(|it| spread * sign.map_or(it, |sign| sign * it.abs()));
        let mut point = point_at(state, &nearby(state, center, UNDEFINED_MARGIN, shifts));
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
        let is_same = nearer.x() == point.x();
        for point in [&nearer, &point].into_iter().skip(usize::from(is_same)) {
            if begin(problem, state, point.x()).is_ok() {
                state.note_moved_start(point.x(), error.to_string());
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
    for _ in 0..RETREATS {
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
            structure,
            &Options::default(),
            None,
            Clock::start(None, None),
        )
        .unwrap();
        let point = nearby(&state, state.origin(), 0.125, std::iter::repeat(0.25));
        assert_eq!(point, [0.375, 5.0, 5.0, 0.0]);
    }
}
