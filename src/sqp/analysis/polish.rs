//! The last digits of a minimum.
//!
//! Where the Hessian is large, the gradient at a minimum is all rounding error, and varies widely
//! from one floating-point neighbour to the next. Whoever checks the result sees that gradient.

use crate::linalg::largest;
use crate::problem::Problem;
use crate::sqp::active_set::LocalModel;
use crate::sqp::iterate::{Iterate, NEGLIGIBLE, Point, ROUNDINGS, State};
use crate::sqp::random::directions;

/// The most gradients that are spent on it.
const NEIGHBOURS: usize = 200;

/// Moves the optimal iterate of a small problem without constraints to the neighbour with the least
/// gradient, if its own is visible in the user's units, and not hopelessly so. Steps that cancel
/// the steepest slope alternate with random changes of a few roundings in all of them.
pub(crate) fn polish(problem: &mut dyn Problem, state: &mut State, model: &mut LocalModel) {
    let (acceptable_tolerance, iterate) = (state.acceptable_tolerance(), &mut state.iterate);
    let (mut variable, first) = steepest_free(iterate);
    let is_suited = model.is_dense() && model.is_exact() && iterate.multipliers().is_empty();
    if !is_suited
        || !(acceptable_tolerance..NEGLIGIBLE)
            .contains(&(first / largest(iterate.gradient()).max(1.0)))
    {
        return;
    }
    let optimum = iterate.point().clone();
    let (mut point, mut chosen) = (iterate.point().clone(), iterate.point().clone());
    let (mut least, mut last, mut slope, mut random) = (first, f64::INFINITY, first, directions(0));
    for _ in 0..NEIGHBOURS {
        let newton = cancel_slope(iterate, model, variable).filter(|&(at, step)| {
            slope < last && step.abs() <= acceptable_tolerance * iterate.scales()[at]
        });
        for (index, value) in point.split().0.iter_mut().enumerate() {
            let old = iterate.point().x()[index];
            let shift = match newton {
                Some((at, step)) => f64::from(index == at) * step,
                None if iterate.region().is_on_bound(index, old) => 0.0,
                None => ROUNDINGS * f64::EPSILON * old * random.next().unwrap_or_default(),
            };
            *value = iterate.region().project(index, old + shift);
        }
        last = newton.map_or(f64::INFINITY, |_| slope);
        iterate.move_to(&point);
        if least <= acceptable_tolerance || iterate.differentiate(problem).is_err() {
            break;
        }
        (variable, slope) = steepest_free(iterate);
        if slope < least {
            least = slope;
            chosen.copy_from(&point);
        }
    }
    let is_built = iterate.evaluate(problem, &mut chosen).is_ok()
        && rebuild_at(problem, iterate, model, &chosen);
    if !is_built
        || state.iterate.error() > acceptable_tolerance
        || state.has_seen_better(chosen.objective)
    {
        rebuild_at(problem, &mut state.iterate, model, &optimum);
    }
}

/// A step in one free variable that cancels the slope along `variable`: the one most strongly
/// coupled to it, itself included, whose step is not lost in rounding.
fn cancel_slope(iterate: &Iterate, model: &LocalModel, variable: usize) -> Option<(usize, f64)> {
    let (x, scales) = (iterate.point().x(), iterate.scales());
    let (mut axis, mut column) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    axis[variable] = scales[variable].recip();
    model.scaled().hessian.add_product(&mut column, &axis);
    let steps =
        (0..x.len()).map(|at| (at, -iterate.gradient()[variable] * scales[at] / column[at]));
    let useful = steps
        .filter(|&(at, step)| x[at] + step != x[at] && !iterate.region().is_on_bound(at, x[at]));
    useful.min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
}

/// Moves the iterate to an evaluated point, and builds the model there. False if that fails.
pub(super) fn rebuild_at(
    problem: &mut dyn Problem,
    iterate: &mut Iterate,
    model: &mut LocalModel,
    point: &Point,
) -> bool {
    iterate.move_to(point);
    iterate.differentiate(problem).is_ok() && model.build(problem, iterate).is_ok()
}

/// The variable off its bounds with the steepest slope, and the size of that.
fn steepest_free(iterate: &Iterate) -> (usize, f64) {
    let slopes = iterate
        .gradient()
        .iter()
        .map(|slope| slope.abs())
        .enumerate();
    let free = slopes.filter(|&(at, _)| !iterate.region().is_on_bound(at, iterate.point().x()[at]));
    free.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}
