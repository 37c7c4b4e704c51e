//! Trial points around a stationary point at which the second-order test is silent, such as the
//! origin for `x³` or for `xyz`.

use crate::problem::Problem;
use crate::sqp::random::directions;
use crate::sqp::state::{NEGLIGIBLE, Point, REACH, ROUNDINGS, State};

#[derive(Default)]
pub(crate) struct Probe {
    /// The objective at the last stationary point that a probe led away from.
    left: Option<f64>,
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
        let mut point = iterate.point().clone();
        for (way, reach) in ways.iter().flat_map(|way| [(way, REACH), (way, -REACH)]) {
            let iterate = &state.iterate;
            iterate.displace(&mut point, |index, _| {
                reach * way[index] * iterate.units()[index]
            });
            if is_lower(problem, state, &mut point) {
                self.left = Some(objective);
                return Some(point);
            }
        }
        None
    }
}

fn is_lower(problem: &mut dyn Problem, state: &mut State, point: &mut Point) -> bool {
    if point.x() == state.iterate.point().x() || state.iterate.evaluate(problem, point).is_err() {
        return false;
    }
    // The probe leaves curved constraints a little, and the Lagrangian charges it for that.
    let mut gain = state.iterate.point().objective - point.objective;
    for (row, index) in state.iterate.region().rows().enumerate() {
        let (size, iterate) = (state.iterate.size_row(row), &state.iterate);
        if iterate.region().excess(index, point.values[index]).abs() > REACH * REACH * size {
            return false;
        }
        // The prices of dependent rows can be large enough to make a gain of rounding.
        let price = iterate.multipliers()[row];
        gain += price * (point.values[index] - iterate.point().values[index])
            - price.abs() * ROUNDINGS * iterate.rounding(row);
    }
    gain > worthwhile_gain(state)
}

fn worthwhile_gain(state: &State) -> f64 {
    state.allowance() * state.iterate.objective_size()
}
