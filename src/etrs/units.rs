//! Units in which the radius and the largest datum are near one, so that thresholds are relative.

use super::algorithm::Overlap;
use super::vector::{assign, largest, norm, scale};
use super::{Lngm, Multipliers};
use crate::linalg::Vector;

/// `x = length · u`, and `A = curvature · Â`. Both are powers of two, so scaling rounds nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Units {
    pub(super) length: f64,
    pub(super) curvature: f64,
    /// The ball's radius in these units, between 1 and 2.
    pub(super) radius: f64,
}

/// The half-space in [`Units`], with a unit normal.
#[derive(Clone, Copy, Debug)]
pub(super) struct HalfSpace {
    pub(super) region: Overlap,
    /// The hyperplane's signed distance from the centre, at most the radius.
    pub(super) offset: f64,
    /// The radius of the ball's intersection with the hyperplane.
    pub(super) radius: f64,
    /// What turns the multiplier of the unit normal into that of `b`.
    multiplier_unit: f64,
}

impl Units {
    /// Takes the largest magnitude in `A`. Returns `None` if the data, or the multiplier of the
    /// ball that they imply, are not finite.
    pub(super) fn new(matrix_size: f64, a: &[f64], delta: f64) -> Option<Self> {
        let length = power_of_two_below(delta.sqrt());
        let size = largest(&[matrix_size, largest(a) / length]);
        (size.is_finite() && delta.is_finite() && delta > 0.0).then(|| Self {
            length,
            curvature: power_of_two_below(size),
            radius: delta.sqrt() / length,
        })
    }

    pub(super) fn linear(&self, a: f64) -> f64 {
        a / self.length / self.curvature
    }

    /// Writes the unit normal, or nothing where there is none. Data that are not finite give an
    /// empty region.
    pub(super) fn cut(
        &self,
        half_space: Option<(&[f64], f64)>,
        normal: &mut impl Vector<f64>,
    ) -> HalfSpace {
        normal.clear();
        let (b, beta) = half_space.unwrap_or((&[], 0.0));
        let size = largest(b);
        let mut multiplier_unit = 0.0;
        let offset = if size == 0.0 && beta >= 0.0 {
            f64::INFINITY
        } else if size == 0.0 || !size.is_finite() {
            f64::NEG_INFINITY
        } else {
            assign(normal, b.iter().map(|b| b / size));
            let length = norm(normal);
            normal.iter_mut().for_each(|b| *b /= length);
            multiplier_unit = self.curvature * self.length / size / length;
            beta / size / length / self.length
        };
        let region = Overlap::new(offset, self.radius);
        let offset = offset.clamp(-self.radius, self.radius);
        HalfSpace {
            region,
            offset,
            radius: ((self.radius - offset) * (self.radius + offset)).sqrt(),
            multiplier_unit,
        }
    }

    /// If no point is feasible, the point of the ball that is nearest the half-space.
    pub(super) fn nearest_if_infeasible(
        &self,
        half_space: Option<(&[f64], f64)>,
        size: usize,
    ) -> Option<Vec<f64>> {
        let mut x = Vec::new();
        (self.cut(half_space, &mut x).region == Overlap::Empty).then(|| {
            scale(&mut x, -self.radius * self.length);
            x.resize(size, 0.0);
            x
        })
    }

    /// The caller's multipliers, from the ball's and from the `slope` of `(A + ball·I)x + a` along
    /// the normal. At a single feasible point, the ball takes a slope that the half-space cannot.
    pub(super) fn multipliers(&self, cut: &HalfSpace, mut ball: f64, slope: f64) -> Multipliers {
        if cut.region == Overlap::Point {
            ball = slope.max(0.0) / self.radius;
        }
        Multipliers {
            ball: ball * self.curvature,
            linear: if slope < 0.0 {
                -2.0 * slope * cut.multiplier_unit
            } else {
                0.0
            },
        }
    }

    /// The LNGM in the caller's units.
    pub(super) fn lngm(&self, mut x: Vec<f64>, multiplier: f64) -> Lngm {
        scale(&mut x, self.length);
        let multiplier = multiplier * self.curvature;
        Lngm { x, multiplier }
    }
}

/// The largest normal power of two that is at most `value`, or else the least one.
pub(super) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits()).max(f64::MIN_POSITIVE)
}
