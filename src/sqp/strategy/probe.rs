//! Trial points around a stationary point at which the second-order test is silent, such as the
//! origin for `x³` or for `xyz`, or beyond a row that only touches its bound.

use crate::linalg::largest;
use crate::problem::Problem;
use crate::sqp::iterate::{NEGLIGIBLE, PATIENCE, Point, REACH, ROUNDINGS, SMALL, State};
use crate::sqp::random::directions;

#[derive(Default)]
pub(crate) struct Probe {
    /// The objective at the last stationary point that a probe led away from.
    left: Option<f64>,
    /// The lower points found. They are no steps, so only this keeps them from going on for ever.
    count: usize,
}

impl Probe {
    /// Looks for a lower point on both sides: along `flat`, a direction without curvature in the
    /// iterate's units, and among the variables that no derivative has said anything about.
    pub(crate) fn find_lower(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        flat: Option<Vec<f64>>,
    ) -> Option<Point> {
        let (iterate, objective) = (&state.iterate, state.iterate.point().objective);
        // A probe may have led back to where it came from.
        if self
            .left
            .is_some_and(|left| objective >= left - worthwhile_gain(state))
        {
            return None;
        }
        if self.count > state.log.iterations() + PATIENCE {
            return None;
        }
        // Steps that a quadratic predicted exactly have not been closing in on an inflection point.
        let is_quadratic = state
            .log
            .last()
            .ratio
            .is_some_and(|ratio| (ratio - 1.0).abs() < NEGLIGIBLE);
        let mut ways: Vec<_> = flat
            .into_iter()
            .filter(|_| !is_quadratic && iterate.floor() > f64::MIN_POSITIVE)
            .collect();
        let starts = iterate.point().x().iter().zip(state.origin()).enumerate();
        let is_blind =
            starts.map(|(index, (value, start))| value == start && iterate.is_untouched(index));
        if is_blind.clone().any(|it| it) {
            let random: Vec<_> = is_blind
                .zip(directions(0))
                .map(|(is_blind, way)| f64::from(is_blind) * way)
                .collect();
            ways.extend([random.iter().map(|it| it.abs()).collect(), random]);
        }
        let (mut point, onward) = (iterate.point().clone(), ways_past_touching_rows(state));
        let both_sides = ways.iter().flat_map(|way| [(way, REACH), (way, -REACH)]);
        let ahead = onward.iter().flat_map(|way| [(way, REACH), (way, SMALL)]);
        for (way, reach) in both_sides.chain(ahead) {
            let iterate = &state.iterate;
            iterate.displace(&mut point, |index, _| {
                reach * way[index] * iterate.scales()[index]
            });
            if is_lower(problem, state, &mut point) {
                (self.left, self.count) = (Some(objective), self.count + 1);
                return Some(point);
            }
        }
        None
    }
}

/// If a row may only touch its bound: the way that the last step took, and that of steepest descent.
fn ways_past_touching_rows(state: &State) -> Vec<Vec<f64>> {
    let (iterate, scales) = (&state.iterate, state.iterate.scales());
    if !(0..iterate.multipliers().len()).any(|row| iterate.may_only_touch(row)) {
        return Vec::new();
    }
    let (x, former, region) = (iterate.point().x(), iterate.former().x(), iterate.region());
    let step = |at: usize| (x[at] - former[at]) / scales[at];
    let descent = |at: usize| {
        let slope = iterate.gradient()[at];
        f64::from(region.slack(at, x[at], slope) > SMALL * scales[at]) * -slope * scales[at]
    };
    let ways: [Vec<f64>; 2] = [
        (0..x.len()).map(step).collect(),
        (0..x.len()).map(descent).collect(),
    ];
    let levelled = ways.iter().filter_map(|way| {
        let size = Some(largest(way)).filter(|it| it.is_normal())?;
        Some(way.iter().map(|entry| entry / size).collect())
    });
    levelled.collect()
}

fn is_lower(problem: &mut dyn Problem, state: &mut State, point: &mut Point) -> bool {
    if point.x() == state.iterate.point().x() || state.iterate.evaluate(problem, point).is_err() {
        return false;
    }
    // The probe leaves curved constraints a little, and the Lagrangian charges it for that.
    let mut gain = state.iterate.point().objective - point.objective;
    for (row, index) in state.iterate.region().rows().enumerate() {
        let (size, iterate) = (state.iterate.size_row(row), &state.iterate);
        let excess = iterate.region().excess(index, point.values[index]).abs();
        if iterate.may_only_touch(row) && excess <= iterate.excess(index).abs() {
            continue;
        }
        if excess > REACH * REACH * size {
            return false;
        }
        // The multipliers of dependent rows can be large enough to make a gain of rounding.
        let multiplier = iterate.multipliers()[row];
        gain += multiplier * (point.values[index] - iterate.point().values[index])
            - multiplier.abs() * ROUNDINGS * iterate.rounding(row);
    }
    gain > worthwhile_gain(state)
}

fn worthwhile_gain(state: &State) -> f64 {
    state.acceptable_tolerance() * state.iterate.objective_size()
}
