//! The search for a lower feasible point near a stationary one, wherever the derivatives prove
//! nothing: along directions without curvature, past degenerate constraints, and down a slope that
//! the steps have left.

use super::backward_error::BackwardError;
use super::projection::Projection;
use super::tangent::Tangent;
use crate::linalg::{Buffer, add_scaled, buffer};
use crate::problem::Problem;
use crate::sqp::iterate::{Iterate, Point, ROUNDINGS, ROUNDOFF, State};
use crate::sqp::qp::DENSE_STURDIER;
use crate::sqp::random::directions;

/// How far a probe goes along a flat direction, in the variables' scales or sizes.
const PROBE_LENGTH: f64 = 0.1;
/// It may leave a curved row by this share of the row's slope.
const PROBE_VIOLATION: f64 = 1e-2;
/// A step was predicted exactly if its ratio is this near to one.
const EXACT_RATIO: f64 = 1e-2;

/// The lengths of the steps that are brought back to the rows, in the variables' sizes.
const PROJECTED_LENGTHS: [f64; 2] = [0.1, 1e-3];
/// Such a step has to keep this share of what the gradient promises for it.
const KEPT_GAIN: f64 = 1e-3;

/// A multiplier is suspect if, over its row's size, it outweighs the objective's slopes this many
/// times. It is as good as unbounded from the second figure.
const SUSPECT_MULTIPLIER: f64 = 1e3;
const UNBOUNDED_MULTIPLIER: f64 = 1e6;

/// The refutations that may follow each other without a step between them.
const STEPLESS_REFUTATIONS: usize = 10;

#[derive(Default)]
pub(super) struct Refuter {
    /// The objective at the last point that was refuted.
    left: Option<f64>,
    count: usize,
}

impl Refuter {
    /// A lower point along negative curvature, which no second derivatives have ruled out, or in a
    /// valley that noise has hidden.
    pub(super) fn find_saddle(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
    ) -> Option<Point> {
        let objective = state.iterate.point().objective;
        let is_back = (self.left).is_some_and(|left| objective >= left - worthwhile_gain(state));
        (!is_back).then_some(())?;
        let lower = super::saddle::find_lower(problem, state)?;
        (self.left, self.count) = (Some(objective), self.count + 1);
        Some(lower)
    }

    /// A point that is lower than the iterate. `flat` is a direction of weak curvature in the
    /// iterate's scales.
    pub(super) fn find_lower(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        backward: &BackwardError,
        tangent: &dyn Tangent,
        flat: Option<Buffer<f64>>,
    ) -> Option<Point> {
        let objective = state.iterate.point().objective;
        // The steps may have led back to where they came from.
        let is_back = self
            .left
            .is_some_and(|left| objective >= left - worthwhile_gain(state));
        if is_back || self.count > state.log.iterations() + STEPLESS_REFUTATIONS {
            return None;
        }
        let lower = along_flat_directions(problem, state, backward, flat)
            .or_else(|| past_degenerate_rows(problem, state, backward, tangent))
            .or_else(|| {
                let way = backward
                    .is_gross(state)
                    .then(|| backward.descent(&state.iterate))?;
                back_to_the_rows(problem, state, backward, &way, |_, _| true)
            })?;
        (self.left, self.count) = (Some(objective), self.count + 1);
        Some(lower)
    }
}

fn worthwhile_gain(state: &State) -> f64 {
    state.acceptable_tolerance() * state.iterate.objective_size()
}

/// Probes both ways along `flat`, and among the variables of which no derivative has said anything.
/// This finds the way down from `x³` or `xyz` at zero.
fn along_flat_directions(
    problem: &mut dyn Problem,
    state: &mut State,
    backward: &BackwardError,
    flat: Option<Buffer<f64>>,
) -> Option<Point> {
    let (iterate, last) = (&state.iterate, state.log.last());
    let (x, scales) = (iterate.point().x(), iterate.scales());
    let mut ways: Buffer<Buffer<f64>> = Buffer::new();
    if let Some(flat) = flat {
        // Far out, the slope of a valley is lost in the gradient's rounding, but not in the values.
        let shares =
            (0..x.len()).map(|at| x[at].abs().max(scales[at]) / (scales[at] * flat[at].abs()));
        let stretch = shares.fold(f64::INFINITY, f64::min);
        if stretch.is_finite() && stretch * state.acceptable_tolerance() > 1.0 {
            ways.push(flat.iter().map(|entry| stretch * entry).collect());
        }
        // Steps that a quadratic predicted exactly have not been closing in on an inflection point.
        if last
            .ratio
            .is_none_or(|ratio| (ratio - 1.0).abs() >= EXACT_RATIO)
        {
            ways.push(flat);
        }
    }
    let is_blind = (0..x.len()).map(|at| x[at] == state.origin()[at] && iterate.is_untouched(at));
    if is_blind.clone().any(|it| it) {
        let random = is_blind.zip(directions(0));
        let random: Buffer<_> = random
            .map(|(is_blind, way)| f64::from(is_blind) * way)
            .collect();
        ways.extend([random.iter().map(|it| it.abs()).collect(), random]);
    }
    let mut probes = ways
        .iter()
        .flat_map(|way| [(way, PROBE_LENGTH), (way, -PROBE_LENGTH)]);
    probes.find_map(|(way, length)| {
        let (iterate, mut point) = (&state.iterate, state.iterate.point().clone());
        iterate.displace(&mut point, |at, _| length * way[at] * iterate.scales()[at]);
        let goal = iterate.point().objective - KEPT_GAIN * worthwhile_gain(state);
        (is_lagrangian_lower(problem, state, &mut point)
            && (state.iterate.region().violation(&point) <= state.tolerance()
                || Projection::new(state, &backward.sizes, way)
                    .ends_below(problem, state, &mut point, goal)))
        .then_some(point)
    })
}

/// A probe leaves curved constraints a little, and the Lagrangian charges it for that.
fn is_lagrangian_lower(problem: &mut dyn Problem, state: &mut State, point: &mut Point) -> bool {
    if point.x() == state.iterate.point().x() || state.iterate.evaluate(problem, point).is_err() {
        return false;
    }
    let mut gain = state.iterate.point().objective - point.objective;
    for (row, index) in state.iterate.region().rows().enumerate() {
        let (size, iterate) = (state.iterate.size_row(row), &state.iterate);
        let rounding = ROUNDINGS * iterate.rounding(row);
        if iterate.region().excess(index, point.values[index]).abs()
            > PROBE_VIOLATION * size + rounding
        {
            return false;
        }
        // The multipliers of dependent rows can be large enough to make a gain of rounding.
        let multiplier = iterate.multipliers()[row];
        gain += multiplier * (point.values[index] - iterate.point().values[index])
            - multiplier.abs() * rounding;
    }
    let (mut gradient, mut jacobian) = (
        buffer![0.0; point.x().len()],
        state.iterate.jacobian().clone(),
    );
    gain > worthwhile_gain(state)
        && (state
            .iterate
            .linearize(problem, point.x(), &mut gradient, &mut jacobian))
        .is_ok()
}

/// The rows whose multipliers outweigh the objective by `factor`. They cancel each other or a
/// bound's, or belong to a row whose gradient vanishes, so the first-order test is void.
fn heavy_rows(iterate: &Iterate, factor: f64) -> impl Iterator<Item = usize> {
    let slopes = iterate
        .gradient()
        .iter()
        .zip(iterate.point().x())
        .enumerate();
    let slopes =
        slopes.map(|(at, (slope, value))| slope.abs() * value.abs().max(iterate.typical(at)));
    let limit = factor * slopes.fold(0.0, f64::max);
    let rows = iterate.multipliers().iter().enumerate();
    rows.filter(move |&(row, it)| limit > 0.0 && it.abs() * iterate.row_size(row) > limit)
        .map(|it| it.0)
}

pub(super) fn has_suspect_multipliers(iterate: &Iterate) -> bool {
    heavy_rows(iterate, SUSPECT_MULTIPLIER).next().is_some()
}

/// Whether the multipliers are those of a point that has none, a little way off.
pub(crate) fn has_unbounded_multipliers(iterate: &Iterate) -> bool {
    heavy_rows(iterate, UNBOUNDED_MULTIPLIER).any(|row| !iterate.has_been_linear(row))
}

/// Leaves the suspect rows out, steps downhill in their variables, and returns to all rows. This
/// passes a bound that only touches a row, and a spurious stationary point of `x·y = 0`.
fn past_degenerate_rows(
    problem: &mut dyn Problem,
    state: &mut State,
    backward: &BackwardError,
    tangent: &dyn Tangent,
) -> Option<Point> {
    let (iterate, sizes) = (&state.iterate, &backward.sizes);
    // In a large problem the way back is dear, and on a fine mesh every multiplier outweighs the slopes.
    let is_cheap = sizes.len() <= DENSE_STURDIER || has_unbounded_multipliers(iterate);
    let suspects: Buffer<usize> = heavy_rows(iterate, SUSPECT_MULTIPLIER)
        .filter(|&row| is_cheap || tangent.may_depend(row))
        .collect();
    suspects.first()?;
    let (region, jacobian, x) = (iterate.region(), iterate.jacobian(), iterate.point().x());
    let (mut slopes, mut trusted) = (
        Buffer::from(iterate.gradient()),
        Buffer::from(iterate.multipliers()),
    );
    suspects.iter().for_each(|&row| trusted[row] = 0.0);
    jacobian.add_rows(&mut slopes, -1.0, &trusted);
    let (mut way, mut longest) = (buffer![0.0; x.len()], 0.0_f64);
    for (at, _) in suspects.iter().flat_map(|&row| jacobian.row(row)) {
        if region.slack(at, x[at], slopes[at]) > state.acceptable_tolerance() * sizes[at] {
            way[at] = -slopes[at] * sizes[at] * sizes[at];
            longest = longest.max(way[at].abs() / sizes[at]);
        }
    }
    longest.is_normal().then_some(())?;
    way.iter_mut().for_each(|entry| *entry /= longest);
    // Linear constraints need no qualification.
    let is_curved = |iterate: &Iterate, there: &Point| {
        suspects
            .iter()
            .any(|&row| !is_linear_up_to(iterate, row, there))
    };
    back_to_the_rows(problem, state, backward, &way, is_curved)
}

/// Whether a row's linearization at the iterate is exact at another point.
pub(crate) fn is_linear_up_to(iterate: &Iterate, row: usize, there: &Point) -> bool {
    let here = iterate.point();
    let (old, new) = (here.constraints()[row], there.constraints()[row]);
    let (mut error, mut size) = (new - old, new.abs() + old.abs());
    for (at, slope) in iterate.jacobian().row(row) {
        error -= slope * (there.x()[at] - here.x()[at]);
        size += slope.abs() * (there.x()[at].abs() + here.x()[at].abs());
    }
    error.abs() <= ROUNDOFF * size
}

/// A lower feasible point from steps along `way`, of those that are `worth` bringing back.
fn back_to_the_rows(
    problem: &mut dyn Problem,
    state: &mut State,
    backward: &BackwardError,
    way: &[f64],
    is_worth: impl Fn(&Iterate, &Point) -> bool,
) -> Option<Point> {
    let mut projection = Projection::new(state, &backward.sizes, way);
    // On the sparse route, each constraint that a long step changes costs a factorization.
    let is_large = way.len() > DENSE_STURDIER;

    PROJECTED_LENGTHS
        .into_iter()
        .skip(usize::from(is_large))
        .find_map(|length| {
            let (tolerance, iterate) = (state.tolerance(), &mut state.iterate);
            let mut point = iterate.point().clone();
            add_scaled(point.split().0, length, way);
            let mut promise = 0.0;
            for (at, value) in point.split().0.iter_mut().enumerate() {
                *value = iterate.region().project(at, *value);
                promise += (iterate.gradient()[at] * (*value - iterate.point().x()[at])).abs();
            }
            let objective = iterate.point().objective;
            let noise = ROUNDINGS * (backward.objective_rounding(iterate) + iterate.owed());
            let goal = objective - noise - (KEPT_GAIN * promise).max(tolerance * objective.abs());
            let is_lower = iterate.evaluate(problem, &mut point).is_ok()
                && is_worth(iterate, &point)
                && projection.ends_below(problem, state, &mut point, goal);
            is_lower.then_some(point)
        })
}
