//! The tests behind the status `infeasible`.

use super::ending::list;
use super::optimality::test_curvature;
use crate::problem::Problem;
use crate::sqp::active_set::LocalModel;
use crate::sqp::iterate::{Iterate, SLIGHT, SMALL, State};

/// Whether the infeasibility is at a local minimum, given the step of the feasibility phase.
pub(crate) fn is_minimum(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> bool {
    let squared = model.infeasibility().powi(2);
    -model.qp().value() + 0.5 * squared <= state.tolerance() * squared
        && slope(&state.iterate, model) <= SLIGHT
        && test_curvature(problem, state, model).is_none_or(|it| it.curvature.passed)
}

/// The same, once no step lowers the infeasibility.
pub(crate) fn is_rounded_minimum(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> bool {
    slope(&state.iterate, model) <= SLIGHT * state.acceptable_tolerance() / state.tolerance()
        && test_curvature(problem, state, model).is_none_or(|it| it.curvature.passed)
}

/// The error in the stationarity of the squared infeasibility, free of any units: for each
/// variable, the share of the rows' pulls that does not cancel, unless a change as large as the
/// variable itself, or the way to its bound, would hardly matter.
fn slope(iterate: &Iterate, model: &LocalModel) -> f64 {
    let x = iterate.point().x();
    let mut sums = vec![(0.0, 0.0); x.len()];
    for (row, weight) in model.weights().constraints.iter().enumerate() {
        for (variable, entry) in iterate.jacobian().row(row) {
            sums[variable].0 += weight * entry;
            sums[variable].1 += (weight * entry).abs();
        }
    }
    let errors = sums.iter().enumerate().map(|(index, &(slope, pull))| {
        let size = x[index].abs().max(model.scaling().variables()[index]);
        let reach = size.min(iterate.region().slack(index, x[index], slope));
        slope.abs() / (pull + model.infeasibility().powi(2) / reach)
    });
    errors.fold(0.0, f64::max)
}

/// Names the constraints that are violated at the best point, and the bounds that it is on.
pub(crate) fn describe_conflict(
    problem: &dyn Problem,
    state: &State,
    model: &LocalModel,
) -> String {
    let (region, values) = (state.iterate.region(), &state.best.point.values);
    let excesses = region.rows().enumerate().map(|(row, index)| {
        (
            row,
            model.scaling().rows()[row] * region.excess(index, values[index]).abs(),
        )
    });
    let violated: Vec<_> = excesses
        .filter(|&(_, excess)| excess > SMALL * state.best.infeasibility)
        .collect();
    let mut blocking: Vec<_> = violated
        .iter()
        .flat_map(|&(row, _)| state.iterate.jacobian().row(row))
        .filter(|&(variable, _)| region.is_on_bound(variable, values[variable]))
        .map(|(variable, _)| variable)
        .collect();
    blocking.sort_unstable();
    blocking.dedup();
    let mut names = list(violated, |row| problem.constraint_name(row));
    if !blocking.is_empty() {
        let blocking = blocking
            .into_iter()
            .map(|variable| (variable, 0.0))
            .collect();
        names += &format!(
            ", with the bounds of {}",
            list(blocking, |index| problem.variable_name(index))
        );
    }
    names
}
