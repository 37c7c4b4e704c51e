//! Moves an optimum that misses an inequality by a hair, or by its noise, to the right side of it.
//! Callers such as SciPy's global methods take any violation for a failure.

use crate::problem::Problem;
use crate::sqp::iterate::{Point, ROUNDINGS, State};

/// The most points to try, and the passes over the rows for each.
const CORRECTIONS: usize = 3;
const SWEEPS: usize = 10;

/// Changes the best point, which has to be the iterate, if a few corrections meet every inequality.
pub(crate) fn step_inside(problem: &mut dyn Problem, state: &mut State) {
    let mut point = state.iterate.point().clone();
    if state.best.point.values != point.values || !misses_inequality(state, &point) {
        return;
    }
    for _ in 0..CORRECTIONS {
        correct(state, &mut point);
        if state.limit().is_some() || state.iterate.evaluate(problem, &mut point).is_err() {
            return;
        }
        let region = state.iterate.region();
        let allowed = region
            .violation(state.iterate.point())
            .max(state.tolerance());
        let misses = region.rows().map(|index| state.iterate.excess(index).abs());
        let costs = misses.zip(state.iterate.multipliers());
        let owed: f64 = costs.map(|(miss, price)| miss * price.abs()).sum();
        let rise = point.objective - state.iterate.point().objective;
        let slight = state.tolerance() * state.iterate.objective_size();
        let is_cheap = rise <= slight.max(ROUNDINGS * (owed + state.iterate.objective_rounding()))
            && !state.has_seen_better(point.objective);
        if !misses_inequality(state, &point) && region.violation(&point) <= allowed && is_cheap {
            state.best.violation = region.violation(&point);
            return state.best.point.copy_from(&point);
        }
    }
}

fn misses_inequality(state: &State, point: &Point) -> bool {
    let region = state.iterate.region();
    let mut inequalities = region
        .rows()
        .filter(|&at| region.lower[at] < region.upper[at]);
    inequalities.any(|index| region.excess(index, point.values[index]) != 0.0)
}

/// Projects on one linearized row after another, by Kaczmarz's method. An inequality is aimed as far
/// inside as it was outside, and variables on their bounds stay there.
fn correct(state: &State, point: &mut Point) {
    let (iterate, from) = (&state.iterate, point.clone());
    let (region, scales) = (iterate.region(), iterate.scales());
    let is_free = |at: usize| !region.is_on_bound(at, from.values[at]);
    let x = point.split().0;
    for _ in 0..SWEEPS {
        for (row, index) in region.rows().enumerate() {
            let free = iterate.jacobian().row(row).filter(|it| is_free(it.0));
            let change: f64 = free
                .clone()
                .map(|(at, it)| it * (x[at] - from.values[at]))
                .sum();
            let (lower, upper) = (region.lower[index], region.upper[index]);
            let margin = region.excess(index, from.values[index]).abs() + iterate.rounding(row);
            let (margin, value) = (
                margin.min(0.5 * (upper - lower)),
                from.values[index] + change,
            );
            let miss = value.max(lower + margin).min(upper - margin) - value;
            let square: f64 = free.clone().map(|(at, it)| (it * scales[at]).powi(2)).sum();
            for (at, entry) in free.filter(|_| square > 0.0) {
                x[at] = region.project(at, x[at] + miss / square * entry * scales[at].powi(2));
            }
        }
    }
}
