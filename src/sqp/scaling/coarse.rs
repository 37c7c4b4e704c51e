//! Scales that depart from the user's units only where those are plainly unnatural.
//!
//! A barrier adapts to the bounds by itself, and suffers more from chance in the natural scales than
//! from a moderate misfit.

use libm::{exp, log};

use super::balance::{Entry, SPREAD, balance};
use super::factors::power_of_two;
use crate::linalg::{Buffer, Symmetric, buffer, largest};
use crate::sqp::ChosenScales;
use crate::sqp::iterate::Iterate;

/// The factor by which a scale may be off before that does harm.
const HARMLESS_FACTOR: f64 = 300.0;

/// All natural scales are taken if the entries of a row typically spread by the first factor in the
/// user's units, and the natural ones leave this share of that, in the logarithm.
const WIDE_SPREAD: f64 = 20.0;
const MENDED_SHARE: f64 = 0.5;

/// The scales at the iterate. `given` holds the user's factors, if there are any. Those of an
/// `earlier` solve stand while none of the problem's sizes has changed by more than chance would.
pub(crate) fn coarse_scales(
    iterate: &Iterate,
    hessian: &Symmetric,
    given: &[f64],
    earlier: ChosenScales,
) -> ChosenScales {
    if !given.is_empty() {
        let scales = given.iter().map(|factor| factor.recip()).collect();
        let sizes = Buffer::new();
        return ChosenScales { scales, sizes };
    }
    let sizes = sizes(iterate, hessian);
    let is_alike = |(old, new): (&f64, &f64)| old.max(*new) <= SPREAD * old.min(*new);
    if earlier.sizes.len() == sizes.len() && earlier.sizes.iter().zip(&sizes).all(is_alike) {
        return earlier;
    }
    let mut scales = buffer![1.0; iterate.point().x().len()];
    choose(iterate, hessian, &mut scales);
    ChosenScales { scales, sizes }
}

/// The largest entry of each column of the Jacobian, the Hessian's diagonal, the widths of the
/// bounds, and the largest variable.
fn sizes(iterate: &Iterate, hessian: &Symmetric) -> Buffer<f64> {
    let (region, jacobian, x) = (iterate.region(), iterate.jacobian(), iterate.point().x());
    let mut sizes = Buffer::with_capacity(3 * x.len() + 1);
    sizes.resize(x.len(), 0.0);
    for (&at, entry) in jacobian.columns().iter().zip(&jacobian.values) {
        sizes[at as usize] = entry.abs().max(sizes[at as usize]);
    }
    sizes.extend((0..x.len()).map(|at| hessian.sparse_diagonal(at).abs()));
    sizes.extend((0..x.len()).map(|at| region.upper[at] - region.lower[at]));
    sizes.push(largest(x));
    sizes
}

/// Writes the scales, as powers of two.
fn choose(iterate: &Iterate, hessian: &Symmetric, scales: &mut [f64]) {
    let (region, x, band) = (iterate.region(), iterate.point().x(), log(HARMLESS_FACTOR));
    if stands_for_zero(iterate) {
        return scales.fill(1.0);
    }
    let entries = balance(iterate, hessian, scales);
    let rows = 3 + iterate.jacobian().rows();
    let (users, of_objective) = (
        buffer![0.0; x.len()],
        entries.iter().filter(|it| it.row < 3),
    );
    let (plain, misfits) = spread(entries.iter(), rows, &users);
    let (plain_objective, objective_misfits) = spread(of_objective.clone(), 3, &users);
    // A model whose objective is more even as it stands, such as a discretized one, is meant so.
    let is_natural = plain > log(WIDE_SPREAD)
        && spread(entries.iter(), rows, scales).0 < MENDED_SHARE * plain
        && spread(of_objective, 3, scales).0 <= plain_objective;
    if !is_natural {
        // A single variable takes its natural scale if its own entries call for that too.
        let middle = median(Buffer::from(&*scales));
        for (natural, (misfit, in_objective)) in scales
            .iter_mut()
            .zip(misfits.into_iter().zip(objective_misfits))
        {
            let fits_objective = in_objective.abs() < log(WIDE_SPREAD);
            let own = *natural - middle;
            let is_outlier = own.abs().min(misfit.abs()) > band && own * misfit < 0.0;
            *natural = f64::from(is_outlier && !fits_objective) * own;
        }
    }
    // What rounding has left of a zero is no size, so only the largest can show that all are small.
    let (middle, most) = common_misfits(iterate, scales);
    let shift = match is_natural {
        true => middle.max(most - 2.0 * band),
        false => (middle - band).max(0.0) + (most + band).min(0.0),
    };
    for (at, scale) in scales.iter_mut().enumerate() {
        let (size, width) = (x[at].abs(), region.upper[at] - region.lower[at]);
        // The scales follow the variables up, so one far above its start can only mislead.
        let most = if size > 0.0 {
            (HARMLESS_FACTOR * size).max(1.0)
        } else {
            f64::INFINITY
        };
        let most = if width > 0.0 {
            most.min(HARMLESS_FACTOR * width)
        } else {
            most
        };
        *scale = power_of_two(exp(*scale + shift).max(size / HARMLESS_FACTOR).min(most));
    }
}

/// Whether the whole start is less than rounding beside the way to some row, as `1e-30` is where it
/// only avoids a logarithm's pole. The slopes there say nothing of units.
fn stands_for_zero(iterate: &Iterate) -> bool {
    let size = largest(iterate.point().x());
    let is_far = |(row, index): (usize, usize)| {
        let slope: f64 = iterate.jacobian().row(row).map(|it| it.1.abs()).sum();
        slope > 0.0 && size * slope < (f64::EPSILON * iterate.excess(index)).abs()
    };
    size > 0.0 && iterate.region().rows().enumerate().any(is_far)
}

/// The root mean square of the scaled entries' logarithms about the mean of their row, and each
/// variable's mean departure, which is NaN if it has no such entry.
fn spread<'a>(
    entries: impl Iterator<Item = &'a Entry> + Clone,
    rows: usize,
    logs: &[f64],
) -> (f64, Buffer<f64>) {
    let derivatives = || entries.clone().filter(|entry| entry.row > 0);
    let scaled = |entry: &Entry| entry.log + logs[entry.variable as usize];
    let (mut rows, mut columns) = (buffer![(0.0, 0.0); rows], buffer![(0.0, 0.0); logs.len()]);
    for entry in derivatives() {
        let (sum, count) = &mut rows[entry.row as usize];
        (*sum, *count) = (*sum + scaled(entry), *count + 1.0);
    }
    let (mut squares, mut total) = (0.0, 0.0_f64);
    for entry in derivatives().filter(|entry| rows[entry.row as usize].1 > 1.0) {
        let (sum, count) = rows[entry.row as usize];
        let departure = scaled(entry) - sum / count;
        let column = &mut columns[entry.variable as usize];
        *column = (column.0 + departure, column.1 + 1.0_f64);
        (squares, total) = (squares + departure * departure, total + 1.0);
    }
    let means = columns.into_iter().map(|(sum, count)| sum / count);
    ((squares / total.max(1.0)).sqrt(), means.collect())
}

/// The logarithms of the median and of the largest scaled size: of the starts, of the bounds'
/// widths, and of the distances to the rows' bounds.
fn common_misfits(iterate: &Iterate, logs: &[f64]) -> (f64, f64) {
    let (region, values) = (iterate.region(), &iterate.point().values);
    let scales: Buffer<f64> = logs.iter().map(|&log| exp(log)).collect();
    let mut sizes = Buffer::new();
    for (at, scale) in scales.iter().enumerate() {
        let width = region.upper[at] - region.lower[at];
        // Bounds such as ±1e20 are written for none.
        let known = if width * f64::EPSILON < 1.0 {
            width
        } else {
            0.0
        };
        sizes.extend([values[at].abs() / scale, known / scale]);
    }
    for (row, index) in region.rows().enumerate() {
        let slope: f64 = iterate
            .jacobian()
            .row(row)
            .map(|(at, it)| it.abs() * scales[at])
            .sum();
        let slack = |side: f64| region.slack(index, values[index], side);
        sizes.push(slack(1.0).min(slack(-1.0)) / slope);
    }
    sizes.retain(|size| size.is_normal());
    let most = log(largest(&sizes));
    if sizes.is_empty() {
        (0.0, 0.0)
    } else {
        (log(median(sizes)), most)
    }
}

fn median(mut values: Buffer<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
