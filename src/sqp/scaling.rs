//! The units in which steps and violations are measured. Each is a power of two, so that scaling
//! adds no rounding error.

use super::region::{Point, Region};
use crate::linalg::{SparseRows, Symmetric, largest};

pub(super) struct Scaling {
    /// The change in each variable that counts as a step of one.
    pub(super) variables: Vec<f64>,
    /// The factor on each constraint.
    pub(super) rows: Vec<f64>,
    stiffness: Vec<f64>,
    turn: usize,
    sizes: Vec<f64>,
}

impl Scaling {
    pub(super) fn new(region: &Region) -> Self {
        Self {
            variables: vec![1.0; region.variables],
            rows: vec![1.0; region.rows().len()],
            stiffness: vec![0.0; region.variables],
            sizes: Vec::new(),
            turn: 0,
        }
    }

    pub(super) fn rotate(&mut self, _: &Region, _: &[f64]) {
        self.turn += 1;
        self.sizes.clear();
        self.stiffness.fill(0.0);
    }
    pub(super) fn note_curvature(&mut self, hessian: &Symmetric) {
        let decay = crate::tune("hdecay", 1.0);
        for (index, stiffness) in self.stiffness.iter_mut().enumerate() {
            *stiffness = (decay * *stiffness).max(hessian.sparse_diagonal(index).abs().sqrt());
        }
    }

    /// Measures each variable against its size.
    pub(super) fn fit_variables(&mut self, region: &Region, x: &[f64]) {
        let (power, from) = (crate::tune("vpow", 0.0), crate::tune("vfrom", 1.0));
        let (power, hpow, spread) = match (
            self.turn,
            (self.turn + crate::tune("turn0", 0.0) as usize) % 3,
        ) {
            (0, _) => (
                power,
                crate::tune("hpow", 1.0),
                crate::tune("hspread", 30.0),
            ),
            (_, 1) => (0.0, 1.0, 1.0),
            (_, 2) => (1.0, 0.0, 1.0),
            _ => (0.0, 0.0, 1.0),
        };
        let narrow = crate::tune("narrow", 0.0);
        let is_dynamic = crate::tune("vdyn", 0.0) > 0.0;
        if self.sizes.is_empty() || is_dynamic {
            self.sizes = x
                .iter()
                .enumerate()
                .map(|(index, value)| {
                    let mut size = (value.abs() / from).max(1.0).powf(power);
                    let width = region.upper[index] - region.lower[index];
                    if narrow > 0.0 && width > 0.0 {
                        size = size.min(narrow * width);
                    }
                    size
                })
                .collect();
        }

        let (sum, count) = self
            .stiffness
            .iter()
            .zip(&self.sizes)
            .filter(|it| *it.0 > 0.0)
            .fold((0.0, 0.0), |(sum, count), (a, b)| {
                (sum + (a * b).ln(), count + 1.0)
            });
        let mean: f64 = (sum / count as f64).exp();
        let up = crate::tune("hup", 1e4);
        for (index, unit) in self.variables.iter_mut().enumerate() {
            let mut size = self.sizes[index];
            let ratio = mean / (self.stiffness[index] * size);
            if self.stiffness[index] > 0.0 && hpow > 0.0 {
                size *= (ratio / ratio.clamp(1.0 / spread, spread))
                    .powf(hpow)
                    .min(up);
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
