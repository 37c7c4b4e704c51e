//! Estimates of each variable's natural unit, from the sizes of the derivatives.

use crate::linalg::{SparseRows, Symmetric};
use crate::sqp::state::Region;

/// The sweeps of the fit, which only has to find orders of magnitude.
const SWEEPS: usize = 8;

/// A misfit in the logarithm beyond this pulls no harder (Huber's loss), since an entry may be
/// tiny by chance.
const OUTLIER: f64 = 2.0;

/// The weight of a variable's value and of its curvature, against one for every other entry.
const TELLING: f64 = 2.0;

/// What is known at a point, in the problem's own units.
pub(super) struct Sizes<'a> {
    pub(super) region: &'a Region,
    pub(super) x: &'a [f64],
    pub(super) constraints: &'a [f64],
    pub(super) gradient: &'a [f64],
    pub(super) jacobian: &'a SparseRows,
    pub(super) hessian: &'a Symmetric,
}

/// One equation `entry + factor[row] + unit[variable] ≈ 0` among logarithms.
struct Fit {
    row: u32,
    variable: u32,
    entry: f32,
    weight: f32,
}

impl Sizes<'_> {
    fn stiffness(&self, variable: usize) -> f64 {
        self.hessian.sparse_diagonal(variable).abs().sqrt()
    }

    /// Writes the logarithms of units that even out the Hessian's diagonal.
    pub(super) fn even_curvature(&self, units: &mut [f64]) {
        let logs = (0..units.len()).map(|variable| self.stiffness(variable).ln());
        let (sum, count) = logs
            .clone()
            .filter(|log| log.is_finite())
            .fold((0.0, 0.0), |(sum, count), log| (sum + log, count + 1.0));
        for (unit, log) in units.iter_mut().zip(logs) {
            *unit = if log.is_finite() {
                (sum / count - log).min(1e4_f64.ln())
            } else {
                0.0
            };
        }
    }

    /// The standard deviation of the logarithms of `units`, as far as the variables' own sizes or
    /// their curvatures bear it out. The first derivatives alone may mislead: in a discretized
    /// equation, those by a control carry the time step.
    pub(super) fn corroborated_spread(&self, units: &[f64]) -> f64 {
        let width = |variable: usize| self.region.upper[variable] - self.region.lower[variable];
        let own = |variable: usize| {
            if self.x[variable] == 0.0 {
                width(variable)
            } else {
                self.x[variable].abs()
            }
        };
        let covariance = |clue: &dyn Fn(usize) -> f64| {
            let known = (0..units.len())
                .filter(|&variable| width(variable) > 0.0 && clue(variable).is_normal());
            let (mut count, mut clues, mut sum, mut products) = (0.0, 0.0, 0.0, 0.0);
            for variable in known {
                let log = clue(variable).ln();
                count += 1.0;
                clues += log;
                sum += units[variable];
                products += log * units[variable];
            }
            (products - clues * sum / count) / count
        };
        covariance(&own)
            .max(covariance(&|variable| self.stiffness(variable).recip()))
            .max(0.0)
            .sqrt()
    }

    /// The Jacobian's entries, after three more rows: the variables' own sizes, which take no
    /// factor and so tie the units down, the gradient, and the roots of the Hessian's diagonal.
    fn fits(&self) -> Vec<Fit> {
        let (lower, upper) = (&self.region.lower, &self.region.upper);
        let mut fits = Vec::with_capacity(self.jacobian.values.len() + 4 * self.x.len());
        let mut fit = |row: usize, variable: usize, entry: f64, weight: f64| {
            if entry.is_normal() && lower[variable] < upper[variable] {
                fits.push(Fit {
                    row: row as u32,
                    variable: variable as u32,
                    entry: entry.abs().ln() as f32,
                    weight: weight as f32,
                });
            }
        };
        for (variable, value) in self.x.iter().enumerate() {
            fit(0, variable, value.recip(), TELLING);
            fit(
                0,
                variable,
                (upper[variable] - lower[variable]).recip(),
                1.0,
            );
            fit(1, variable, self.gradient[variable], 1.0);
            fit(2, variable, self.stiffness(variable), TELLING);
        }
        for ((row, variable), &entry) in self.jacobian.positions().zip(&self.jacobian.values) {
            fit(3 + row, variable, entry, 1.0);
        }
        fits
    }

    /// Writes the logarithms of units that bring all entries near one, given a factor for each
    /// row. This is the scaling of Curtis and Reid (1972), fitted by alternating sweeps.
    pub(super) fn balance(&self, units: &mut [f64]) {
        let fits = self.fits();
        let mut factors = vec![0.0; 3 + self.jacobian.rows()];
        let mut sums = Vec::with_capacity(factors.len().max(units.len()));
        units.fill(0.0);
        for fits_rows in [true, false].into_iter().cycle().take(2 * SWEEPS) {
            sums.clear();
            sums.resize(
                if fits_rows {
                    factors.len()
                } else {
                    units.len()
                },
                (0.0, f64::MIN_POSITIVE),
            );
            for fit in &fits {
                let (row, variable) = (fit.row as usize, fit.variable as usize);
                let misfit = f64::from(fit.entry) + factors[row] + units[variable];
                let weight = f64::from(fit.weight) / misfit.abs().max(OUTLIER);
                let (sum, total) = &mut sums[if fits_rows { row } else { variable }];
                (*sum, *total) = (*sum + weight * misfit, *total + weight);
            }
            let unknowns = if fits_rows { &mut factors } else { &mut *units };
            unknowns
                .iter_mut()
                .zip(&sums)
                .for_each(|(unknown, (sum, total))| *unknown -= sum / total);
            factors[0] = 0.0;
        }
        let shift = self.common_shift(units);
        units.iter_mut().for_each(|unit| *unit += shift);
    }

    /// The sweeps are slow to move all units together, so this takes them to the size of the
    /// typical variable. A start may be tiny only to avoid zero, though, and then the constraints
    /// are much further away than that.
    fn common_shift(&self, units: &[f64]) -> f64 {
        let known = self
            .x
            .iter()
            .zip(units)
            .filter(|(value, _)| value.is_normal());
        let mut misfits: Vec<f64> = known.map(|(value, unit)| value.abs().ln() - unit).collect();
        if 2 * misfits.len() <= units.len() {
            return 0.0;
        }
        let middle = misfits.len() / 2;
        let shift = *misfits.select_nth_unstable_by(middle, f64::total_cmp).1;
        let distances = self.region.rows().enumerate().map(|(row, index)| {
            let slope: f64 = self
                .jacobian
                .row(row)
                .map(|(at, entry)| entry.abs() * units[at].exp())
                .sum();
            (self.region.excess(index, self.constraints[row]).abs() / slope).ln()
        });
        match shift < 0.0 {
            true => distances.fold(shift, f64::max).min(0.0),
            false => shift,
        }
    }
}
