//! Estimates of each variable's natural unit, from the sizes of the derivatives.
//!
//! The logarithms are `libm`'s, as those of the system cost a small solve four page faults.

use libm::{exp, log};

use crate::linalg::{Buffer, Symmetric, buffer, largest};
use crate::sqp::iterate::{Iterate, ROUNDOFF};

/// The sweeps of the fit, over the rows and the columns by turns.
const SWEEPS: usize = 20;
/// A value or a slope is next to zero at this share of its neighbours'.
const NEAR_ZERO: f64 = 1e-3;

/// The factor by which sizes may differ by chance. In the fit, a greater misfit pulls no harder
/// (Huber's loss).
pub(super) const SPREAD: f64 = 20.0;

/// One equation `log + factor[row] + unit[variable] ≈ 0` among logarithms.
pub(super) struct Entry {
    pub(super) row: u32,
    pub(super) variable: u32,
    pub(super) log: f64,
}

/// Writes the logarithms of units that bring all entries near one, given a factor for each row.
/// This is the scaling of Curtis and Reid (1972), fitted by alternating sweeps. They start from
/// the problem's own sizes, so that a change in the user's units changes the result by just that.
/// Returns the entries.
pub(super) fn balance(iterate: &Iterate, hessian: &Symmetric, scales: &mut [f64]) -> Buffer<Entry> {
    let sizes = own_sizes(iterate, hessian);
    let entries = entries(iterate, hessian, &sizes);
    // What is not known yet is NaN.
    let mut factors = buffer![f64::NAN; 3 + iterate.jacobian().rows()];
    scales.fill(f64::NAN);
    for entry in entries.iter().rev().filter(|entry| entry.row == 0) {
        scales[entry.variable as usize] = -entry.log;
    }
    if scales.iter().all(|scale| scale.is_nan()) {
        seed_from_distances(iterate, hessian, scales, &mut factors[3..]);
    }
    sweep(&entries, &mut factors, scales);
    let is_adrift = scales.iter().all(|scale| scale.is_nan());
    if is_adrift {
        // Nothing gives a size, but the gradient still tells how the units compare.
        factors[1] = 0.0;
        sweep(&entries, &mut factors, scales);
    }
    let known = scales.iter().filter(|it| !it.is_nan());
    let mean = known.clone().sum::<f64>() / known.count().max(1) as f64;
    scales
        .iter_mut()
        .filter(|it| it.is_nan())
        .for_each(|it| *it = mean);
    let shift = if is_adrift {
        -mean
    } else {
        common_shift(iterate, &sizes, scales)
    };
    scales.iter_mut().for_each(|scale| *scale += shift);
    // In units that leave a row out of all reach, its violation would pass for a minimum.
    let far = farthest_row(iterate, |at| scales[at]);
    if far > -f64::EPSILON.sqrt().ln() && farthest_row(iterate, |_| 0.0) < far {
        scales.fill(0.0);
    }
    entries
}

/// Fits the factors to the units and the units to the factors, by turns. Only orders of magnitude
/// are sought, so that need not converge.
fn sweep(entries: &[Entry], factors: &mut [f64], scales: &mut [f64]) {
    let mut sums = Buffer::new();
    for fits_rows in [true, false].into_iter().cycle().take(SWEEPS) {
        factors[0] = 0.0;
        let (unknowns, known) = match fits_rows {
            true => (&mut *factors, &*scales),
            false => (&mut *scales, &*factors),
        };
        sums.clear();
        sums.resize(unknowns.len(), (0.0, 0.0));
        for entry in entries {
            let (row, variable) = (entry.row as usize, entry.variable as usize);
            let (own, other) = if fits_rows {
                (row, variable)
            } else {
                (variable, row)
            };
            let wanted = -entry.log - known[other];
            if !wanted.is_nan() {
                let weight = 1.0 / (unknowns[own] - wanted).abs().max(SPREAD.ln());
                sums[own] = (sums[own].0 + weight * wanted, sums[own].1 + weight);
            }
        }
        for (unknown, &(sum, total)) in unknowns.iter_mut().zip(&sums).filter(|it| it.1.1 > 0.0) {
            *unknown = sum / total;
        }
    }
}

/// Each free variable's size, or zero if that says nothing. A value may be rounding error, or tiny
/// only to avoid zero: beside its Newton step, or the other terms of its formulas.
fn own_sizes(iterate: &Iterate, hessian: &Symmetric) -> Buffer<f64> {
    let (region, jacobian, x) = (iterate.region(), iterate.jacobian(), iterate.point().x());
    let faint = f64::EPSILON.sqrt();
    let mut tells_in_rows = buffer![None; x.len()];
    for row in 0..jacobian.rows() {
        let terms = jacobian
            .row(row)
            .map(|(at, entry)| (at, (entry * x[at]).abs()));
        let whole = terms.clone().map(|term| term.1).sum::<f64>();
        for (at, term) in terms.filter(|term| term.1 > 0.0) {
            *tells_in_rows[at].get_or_insert(false) |= term > faint * whole;
        }
    }
    let size = |at: usize| {
        let (size, width) = (x[at].abs(), region.upper[at] - region.lower[at]);
        let (slope, curvature) = (
            iterate.gradient()[at].abs(),
            hessian.sparse_diagonal(at).abs(),
        );
        let effect = size * (slope + curvature * size);
        let tells = tells_in_rows[at]
            .unwrap_or(effect == 0.0 || effect > f64::EPSILON * iterate.point().objective.abs());
        let is_dwarfed = curvature > 0.0 && size * curvature < faint * slope;
        if tells && !is_dwarfed && width > 0.0 {
            size
        } else {
            0.0
        }
    };
    (0..x.len()).map(size).collect()
}

/// The Jacobian's entries, after three more rows: the variables' own sizes and widths, which take
/// no factor and so tie the units down, the gradient, and the roots of the Hessian's diagonal.
fn entries(iterate: &Iterate, hessian: &Symmetric, sizes: &[f64]) -> Buffer<Entry> {
    let (region, jacobian, x) = (iterate.region(), iterate.jacobian(), iterate.point().x());
    let mut entries = Buffer::with_capacity(jacobian.values.len() + 4 * x.len());
    let mut add = |row: usize, variable: usize, entry: f64| {
        if entry.is_normal() && region.lower[variable] < region.upper[variable] {
            entries.push(Entry {
                row: row as u32,
                variable: variable as u32,
                log: log(entry.abs()),
            });
        }
    };
    let (longest, steepest) = (largest(x), largest(iterate.gradient()));
    for (variable, size) in sizes.iter().enumerate() {
        add(0, variable, size.recip());
        // Bounds such as ±1e20 are written for none.
        let width = region.upper[variable] - region.lower[variable];
        if width < f64::EPSILON.recip() {
            add(0, variable, width.recip());
        }
        // What cancellation has left of a slope says nothing of a unit.
        let slope = iterate.gradient()[variable];
        let near_zero = f64::from(hessian.sparse_diagonal(variable) != 0.0) * NEAR_ZERO;
        let is_telling = *size > 0.0
            || x[variable].abs() <= near_zero * longest
            || slope.abs() > ROUNDOFF * steepest;
        if is_telling {
            add(1, variable, slope);
        }
        add(2, variable, hessian.sparse_diagonal(variable).abs().sqrt());
    }
    for row in 0..jacobian.rows() {
        let (longest, steepest) = (jacobian.row(row)).fold((0.0, 0.0), |most, (at, entry)| {
            (x[at].abs().max(most.0), entry.abs().max(most.1))
        });
        for (at, entry) in jacobian.row(row) {
            // Other units would raise the value or the slope. If both are slight, the variable is
            // next to a zero of its slope, as in a square.
            let is_slight = x[at].abs() < NEAR_ZERO * longest && entry.abs() < NEAR_ZERO * steepest;
            if !is_slight || x[at] == 0.0 || sizes[at] > 0.0 {
                add(3 + row, at, entry);
            }
        }
    }
    entries
}

/// At a start of all zeros, the only sizes are the length of a Newton step along each variable and
/// the distance of each row from its bound.
fn seed_from_distances(
    iterate: &Iterate,
    hessian: &Symmetric,
    scales: &mut [f64],
    factors: &mut [f64],
) {
    let known_log = |size: f64| {
        if size.is_normal() {
            log(size.abs())
        } else {
            f64::NAN
        }
    };
    for (index, scale) in scales.iter_mut().enumerate() {
        *scale = known_log(iterate.gradient()[index] / hessian.sparse_diagonal(index));
    }
    for (factor, index) in factors.iter_mut().zip(iterate.region().rows()) {
        let slack = |side: f64| {
            iterate
                .region()
                .slack(index, iterate.point().values[index], side)
        };
        *factor = -known_log(slack(1.0).min(slack(-1.0)));
    }
}

/// Takes all units together to the size of the typical variable. A start may be tiny only to
/// avoid zero, though, and then the constraints are much further away than that.
fn common_shift(iterate: &Iterate, sizes: &[f64], scales: &[f64]) -> f64 {
    let known = sizes
        .iter()
        .zip(scales)
        .filter(|(size, _)| size.is_normal());
    let mut misfits: Buffer<f64> = known.map(|(size, scale)| log(*size) - scale).collect();
    if 2 * misfits.len() <= scales.len() {
        return 0.0;
    }
    let middle = misfits.len() / 2;
    let shift = *misfits.select_nth_unstable_by(middle, f64::total_cmp).1;
    farthest_row(iterate, |at| scales[at])
        .max(shift)
        .min(shift.max(0.0))
}

/// The logarithm of the most units that a row's linearization is from being met.
fn farthest_row(iterate: &Iterate, scale: impl Fn(usize) -> f64) -> f64 {
    let distances = iterate.region().rows().enumerate().map(|(row, index)| {
        let slopes = iterate
            .jacobian()
            .row(row)
            .map(|(at, entry)| entry.abs() * exp(scale(at)));
        log(iterate.excess(index).abs() / slopes.sum::<f64>())
    });
    distances
        .filter(|it| it.is_finite())
        .fold(f64::NEG_INFINITY, f64::max)
}
