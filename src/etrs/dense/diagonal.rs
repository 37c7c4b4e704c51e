//! The TRS and the LNGM in the eigenbasis of `A`, where the hard case and its neighbours are exact.
//!
//! The unknown is the shift `λ + λ₁`, which keeps all its digits however close `λ` is to `-λ₁`.

use super::eigenbasis::Eigenbasis;
use super::quadratic::BallProblem;
use crate::etrs::secular::{self, Sample};
use crate::etrs::vector::{assign, dot, norm, zeros};
use crate::linalg::Buffer;

#[derive(Default)]
pub(super) struct Diagonal {
    basis: Eigenbasis,
    /// The index of `λ₁`.
    first: usize,
    /// `λᵢ - λ₁`.
    gaps: Buffer<f64>,
    /// `a` in the eigenbasis.
    linear: Buffer<f64>,
    point: Buffer<f64>,
    /// The part of a minimizer along the stiff eigenvectors, and `A · estimate + a`.
    estimate: Buffer<f64>,
    residual: Buffer<f64>,
}

impl Diagonal {
    pub(super) fn reserve(&mut self, order: usize) {
        self.basis.reserve(order);
    }

    pub(super) fn compute(&mut self, problem: &BallProblem) {
        self.basis.compute(problem);
        let values = &self.basis.values;
        self.first = (0..values.len())
            .min_by(|&i, &j| values[i].total_cmp(&values[j]))
            .unwrap_or(0);
        assign(
            &mut self.gaps,
            values.iter().map(|w| w - values[self.first]),
        );
        let components = self.basis.vectors().map(|v| dot(v, &problem.linear));
        assign(&mut self.linear, components);
        self.correct_linear(problem);
        if self.least() <= 0.0 {
            self.recognize_hard_case(problem);
        }
    }

    /// The computed basis leaves couplings of size `ε‖A‖`, through which a stiff coordinate would
    /// swamp the flat ones. Stiff coordinates barely depend on `λ`, so their true effect is
    /// measured once, at `estimate`, and moved into `linear`.
    fn correct_linear(&mut self, problem: &BallProblem) {
        self.sample(self.least().max(0.0));
        for y in &mut self.point {
            *y = if y.abs() <= problem.radius { *y } else { 0.0 };
        }
        zeros(&mut self.estimate, problem.size());
        self.basis.combine(&self.point, &mut self.estimate);
        problem.residual(&self.estimate, 0.0, &mut self.residual);
        let terms = self
            .basis
            .vectors()
            .zip(&self.basis.values)
            .zip(&self.point);
        let components = terms.map(|((v, value), y)| dot(v, &self.residual) - value * y);
        assign(&mut self.linear, components);
    }

    /// Zeroes the components of `a` in the eigenspace of `λ₁` that are within the rounding error of
    /// `Ax + a`, so that no step follows them.
    fn recognize_hard_case(&mut self, problem: &BallProblem) {
        let point_magnitude = problem.centre_magnitude + problem.magnitude_along(&self.estimate);
        let vector_magnitude = problem.linear_magnitude + norm(&self.residual);
        for ((g, &gap), v) in self
            .linear
            .iter_mut()
            .zip(&self.gaps)
            .zip(self.basis.vectors())
        {
            if gap == 0.0 {
                let product_magnitude = (problem.magnitude_along(v) * point_magnitude).sqrt();
                if g.abs() <= problem.rounding() * (vector_magnitude + product_magnitude) {
                    *g = 0.0;
                }
            }
        }
    }

    /// `λ₁`.
    pub(super) fn least(&self) -> f64 {
        self.basis.values[self.first]
    }

    /// `λ₂ - λ₁`, which is infinite in one dimension.
    pub(super) fn gap(&self) -> f64 {
        self.others()
            .map(|(gap, ..)| gap)
            .fold(f64::INFINITY, f64::min)
    }

    /// `λᵢ - λ₁`, `vᵢ'a` and `vᵢ` for every `i` but the first.
    pub(super) fn others(&self) -> impl Iterator<Item = (f64, f64, &[f64])> {
        (0..self.gaps.len())
            .filter(|&index| index != self.first)
            .map(|index| {
                (
                    self.gaps[index],
                    self.linear[index],
                    self.basis.vector(index),
                )
            })
    }

    /// `v₁`.
    pub(super) fn vector(&self) -> &[f64] {
        self.basis.vector(self.first)
    }

    /// `v₁'a`.
    pub(super) fn along_linear(&self) -> f64 {
        self.linear[self.first]
    }

    /// Writes a global minimizer and returns its multiplier. Of several, it is the shortest if the
    /// problem is convex, and otherwise one that lies low along `normal`, which may be empty.
    pub(super) fn trs(&mut self, radius: f64, normal: &[f64], x: &mut [f64]) -> f64 {
        let lowest = self.least().max(0.0);
        // No single coordinate may exceed the radius, which bounds the shift from below.
        let terms = self.linear.iter().zip(&self.gaps);
        let mut shift = terms.fold(lowest, |shift, (g, gap)| shift.max(g.abs() / radius - gap));
        self.sample(shift);
        let length = norm(&self.point);
        if length > radius {
            let root = secular::root(shift, radius, |shift| Some(self.sample(shift)));
            shift = root.map_or(f64::NAN, |root| root.shift().max(lowest));
            self.sample(shift);
        } else if shift == 0.0 && self.least() < 0.0 {
            let uphill = !normal.is_empty() && dot(self.vector(), normal) > 0.0;
            let room = ((radius - length) * (radius + length)).sqrt();
            self.point[self.first] = if uphill { -room } else { room };
        }
        self.basis.combine(&self.point, x);
        shift - self.least()
    }

    /// Whether the multiplier with this shift lies in `(max(0, -λ₂), -λ₁)`.
    pub(super) fn allows_lngm(&self, shift: f64) -> bool {
        shift < 0.0 && -shift < self.gap().min(-self.least())
    }

    /// Writes the LNGM, if there is one, and returns its multiplier.
    pub(super) fn lngm(&mut self, radius: f64, x: &mut [f64]) -> Option<f64> {
        let start = -self.along_linear().abs() / radius;
        let root = secular::root(start, radius, |shift| {
            self.allows_lngm(shift).then(|| self.sample(shift))
        });
        let shift = Some(root?.shift()).filter(|&shift| self.allows_lngm(shift))?;
        self.sample(shift);
        self.basis.combine(&self.point, x);
        Some(shift - self.least())
    }

    /// Sets `point` to the shortest stationary point at this shift.
    fn sample(&mut self, shift: f64) -> Sample {
        let (mut phi, mut descent) = (0.0, 0.0);
        let coordinates = self.linear.iter().zip(&self.gaps).map(|(&g, gap)| {
            if g == 0.0 {
                return 0.0;
            }
            let y = -g / (gap + shift);
            phi += y * y;
            descent += y * y / (gap + shift);
            y
        });
        assign(&mut self.point, coordinates);
        Sample { phi, descent }
    }
}
