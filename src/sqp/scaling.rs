//! The units in which steps and violations are measured. Each is a power of two, so that scaling
//! adds no rounding error.

use super::region::{Point, Region};
use crate::linalg::{SparseRows, largest};

pub(super) struct Scaling {
    /// The change in each variable that counts as a step of one.
    pub(super) variables: Vec<f64>,
    /// The factor on each constraint.
    pub(super) rows: Vec<f64>,
}

impl Scaling {
    pub(super) fn new(region: &Region) -> Self {
        Self {
            variables: vec![1.0; region.variables],
            rows: vec![1.0; region.rows().len()],
        }
    }

    /// Measures each variable against its size.
    pub(super) fn fit_variables(&mut self, region: &Region, x: &[f64]) {
        let (power, from) = (crate::tune("vpow", 1.0), crate::tune("vfrom", 1.0));
        let narrow = crate::tune("narrow", 0.0);
        for (index, (unit, value)) in self.variables.iter_mut().zip(x).enumerate() {
            let mut size = (value.abs() / from).max(1.0).powf(power);
            let width = region.upper[index] - region.lower[index];
            if narrow > 0.0 && width > 0.0 {
                size = size.min(narrow * width);
            }
            *unit = power_of_two(size);
        }
    }

    /// Brings the largest entry in each row of the unscaled `jacobian` near one.
    pub(super) fn fit_rows(&mut self, region: &Region, point: &Point, jacobian: &SparseRows) {
        let (floor, share) = (crate::tune("rfloor", 1e-2), crate::tune("rviol", 0.0));
        for (row, factor) in self.rows.iter_mut().enumerate() {
            let slopes = jacobian
                .row(row)
                .map(|(variable, slope)| slope.abs() * self.variables[variable]);
            let index = region.variables + row;
            let size = slopes.fold(
                share * region.excess(index, point.values[index]).abs(),
                f64::max,
            );
            let is_flat = largest(&jacobian.values[jacobian.span(row)]) == 0.0;
            *factor = if is_flat {
                1.0
            } else {
                1.0 / power_of_two(size.max(floor))
            };
        }
    }

    /// The factor that takes a change in a variable or a constraint to scaled units.
    pub(super) fn factor(&self, index: usize) -> f64 {
        match index.checked_sub(self.variables.len()) {
            None => 1.0 / self.variables[index],
            Some(row) => self.rows[row],
        }
    }
}

/// The largest power of two that is at most `size`, kept well clear of overflow.
fn power_of_two(size: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(size.clamp(1e-100, 1e100).to_bits() & EXPONENT)
}
