//! How far the iterate is from meeting each row, and the sizes against which that is measured.

use super::precision::SOLVE_ERROR;
use super::primal_dual::Iterate;
use super::region::activity;
use super::rounding::ROUNDINGS;
use crate::sqp::Activity;

/// The slope of a row counts as at least this share of its value.
const FLAT_ROW: f64 = 1e-4;

/// A row whose bound is below this share of its floor is measured against its own terms.
const TINY_BOUND: f64 = 1e-2;

impl Iterate {
    /// Brings the violation and the KKT error up to date.
    pub(crate) fn measure(&mut self) {
        if self.first_slopes.is_empty() {
            self.first_slopes = (0..self.row_sizes.len())
                .map(|row| self.row_signature(row))
                .collect();
        }
        self.violation = 0.0;
        for row in 0..self.row_sizes.len() {
            if self.row_sizes[row] < 1.0 {
                self.size_row(row);
            }
            if self.excess(self.region.variables + row) != 0.0 {
                self.violation = self.violation.max(self.row_violation(row));
            }
        }
        self.measure_kkt_error();
    }

    /// Where a variable or a row with this value stands, if a relative distance of `near` counts
    /// as none. A tiny one is measured on its own scale, and a row up to its rounding.
    pub(crate) fn activity(&self, index: usize, value: f64, near: f64) -> Activity {
        let floor = match index.checked_sub(self.region.variables) {
            None => self.scales[index].min(1.0),
            Some(row) => self.row_floor(row),
        };
        let bounds = (self.region.lower[index], self.region.upper[index]);
        activity(value, bounds, near, floor)
    }

    /// The largest value or slope that a row has been seen to have.
    pub(crate) fn row_size(&self, row: usize) -> f64 {
        self.row_sizes[row]
    }

    /// The largest change in a row for a change of one unit in a variable.
    pub(crate) fn size_row(&mut self, row: usize) -> f64 {
        let slopes = self
            .jacobian
            .row(row)
            .map(|(variable, slope)| slope.abs() * self.scales[variable]);
        let slope = slopes.fold(0.0, f64::max);
        let value = self.point.constraints()[row];
        let bound = self.region.project(self.region.variables + row, value);
        let level = value.abs().max(bound.abs());
        let size = match (slope, level) {
            (0.0, 0.0) => 1.0,
            (0.0, _) => level,
            // A row that is nearly flat at one point may be steep elsewhere.
            _ => slope.max(FLAT_ROW * level),
        };
        self.row_sizes[row] = self.row_sizes[row].max(size.max(level));
        size
    }

    /// `|b| + Σ|Jᵢⱼ|·max(|xⱼ|, share·typicalⱼ)`, where `b` is the row's value within its bounds.
    pub(crate) fn row_terms(&self, row: usize, share: f64) -> f64 {
        let (index, x) = (self.region.variables + row, self.point.x());
        let terms = self.jacobian.row(row);
        let terms =
            terms.map(|(at, slope)| slope.abs() * x[at].abs().max(share * self.typical(at)));
        self.region.project(index, self.point.values[index]).abs() + terms.sum::<f64>()
    }

    /// A curved row's violation beside its own terms (Oettli and Prager). One Newton step meets a
    /// linear row, so the size that it has had serves as well, and this is zero.
    pub(crate) fn componentwise_violation(&self, row: usize) -> f64 {
        let excess = self.excess(self.region.variables + row).abs();
        match excess == 0.0 || self.has_been_linear(row) {
            true => 0.0,
            false => excess / self.row_terms(row, 0.0),
        }
    }

    pub(super) fn meets_rows_componentwise(&self) -> bool {
        let mut rows = 0..self.row_sizes.len();
        rows.all(|row| self.componentwise_violation(row) <= self.acceptable_tolerance)
    }

    /// Whether a row's gradient is the one that it had at the start.
    pub(crate) fn has_been_linear(&self, row: usize) -> bool {
        self.first_slopes.get(row) == Some(&self.row_signature(row))
    }

    /// A number that changes with a row's gradient.
    fn row_signature(&self, row: usize) -> f64 {
        self.jacobian
            .row(row)
            .fold(0.0, |sum, it| 0.9 * sum + it.1.abs())
    }

    /// A row's violation relative to its bound, or to one, or to its own size if it is a tiny row.
    /// Against one, a row multiplied by 1e-9 would hold everywhere, and one multiplied by 1e9
    /// nowhere, so rounding is allowed for, up to the tolerance of the row's size.
    fn row_violation(&self, row: usize) -> f64 {
        let index = self.region.variables + row;
        if self.excess(index) == 0.0 {
            return 0.0;
        }
        let floor = self.row_floor(row);
        let relative = self
            .region
            .relative_excess(index, self.point.values[index], floor);
        // What is acceptable beyond the tolerance does not multiply in full what rounding excuses.
        let relative = match relative / self.tolerance {
            times if times > 1.0 && floor > 1.0 => {
                let plain = self
                    .region
                    .relative_excess(index, self.point.values[index], 1.0);
                plain.min(times * relative)
            }
            _ => relative,
        };
        // Beyond the absolute limit, a row is beyond every acceptable tolerance too.
        match self.excess(index).abs() / self.absolute_violation {
            times if times > 1.0 => relative.max(times * self.acceptable_tolerance),
            _ => relative,
        }
    }

    /// The size against which a row with a small bound is measured. A bound other than zero says
    /// how small the terms are meant to be, whatever they were at the start.
    fn row_floor(&self, row: usize) -> f64 {
        let index = self.region.variables + row;
        let bound = self.region.project(index, self.point.values[index]);
        let mut floor = self.row_sizes[row];
        if floor > 1.0 && floor > bound.abs() {
            floor = floor.min((ROUNDINGS * self.rounding(row) / self.tolerance).max(1.0));
        }
        if bound != 0.0 && bound.abs() < TINY_BOUND * floor && self.excess(index) != 0.0 {
            floor = floor.min(self.row_terms(row, SOLVE_ERROR) / TINY_BOUND);
        }
        floor
    }

    /// Whether each row is met within `acceptable_tolerance`, or missed by no more than rounding explains.
    pub(crate) fn is_feasible_to_rounding(&self, acceptable_tolerance: f64) -> bool {
        self.region.rows().enumerate().all(|(row, index)| {
            self.row_violation(row) <= acceptable_tolerance
                || self.excess(index).abs()
                    <= acceptable_tolerance / self.tolerance * ROUNDINGS * self.rounding(row)
        })
    }
}
