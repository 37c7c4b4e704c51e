//! The slopes at a point: the latest ones where they still serve, or else those of a new search.

use super::differencer::Differencer;
use super::sampler::Sampler;
use crate::linalg::largest;

/// The share of each variable's length within which slopes may be kept.
const KEPT_WITHIN: f64 = 1e-4;

impl Differencer {
    /// The slopes at `x`, where the rows have the values `center`. `evaluate` writes all rows at a
    /// point, or NaN. A fixed variable's slopes are zero.
    pub(crate) fn run(
        &mut self,
        x: &[f64],
        center: &[f64],
        evaluate: &mut dyn FnMut(&[f64], &mut [f64]),
    ) -> &[f64] {
        let is_near = |at: usize| (x[at] - self.x[at]).abs() <= KEPT_WITHIN * self.length(at);
        if self.learnt.keeps_slopes && self.learnt.is_current && (0..x.len()).all(is_near) {
            x.clone_into(&mut self.x);
        }
        if !(self.learnt.is_current && self.x == x) {
            x.clone_into(&mut self.x);
            self.center.copy_from_slice(center);
            match largest(center).is_finite() {
                true => Sampler::new(self, evaluate).differentiate(),
                false => self.slopes.fill(f64::NAN),
            }
            self.learnt.is_current = true;
        }
        &self.slopes
    }
}
