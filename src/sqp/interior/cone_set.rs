//! The variables that lie in second-order cones: their barrier, and the room that they have.

use std::ops::Range;

use crate::linalg::cone::{self, margin, root_determinant};
use crate::linalg::{Buffer, dot};

/// A step uses up at most this share of the way to a cone's boundary. From any nearer, the next
/// steps could hardly move along it.
const LARGEST_TAU: f64 = 0.99;

/// The variables of each cone, in rising order.
#[derive(Default)]
pub(super) struct Cones(pub(super) Vec<Range<usize>>);

/// The multipliers of the cones.
#[derive(Clone, Default)]
pub(super) struct ConeMultipliers {
    pub(super) values: Buffer<f64>,
    /// The number of cones. Each counts as one bound in `μ`.
    pub(super) count: usize,
}

impl Cones {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn each(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().cloned()
    }

    /// The length of a vector that covers them all.
    pub(super) fn extent(&self) -> usize {
        self.0.last().map_or(0, |cone| cone.end)
    }

    /// The barrier per unit of `μ`, which is NaN outside.
    pub(super) fn log_terms(&self, unknowns: &[f64]) -> f64 {
        let logs = self.each().map(|at| root_determinant(&unknowns[at]).ln());
        -logs.sum::<f64>()
    }

    /// The rate at which that falls along `step`.
    pub(super) fn fall(&self, unknowns: &[f64], step: &[f64]) -> f64 {
        let rate = |at: Range<usize>| {
            let (s, d) = (&unknowns[at.clone()], &step[at]);
            (s[0] * d[0] - dot(&s[1..], &d[1..])) / root_determinant(s).powi(2)
        };
        self.each().map(rate).sum()
    }

    /// The share of `step` that `point` can take, if `tau` of the way to a boundary may be used up.
    pub(super) fn step_length(&self, point: &[f64], step: &[f64], tau: f64) -> f64 {
        let tau = if tau < 1.0 { tau.min(LARGEST_TAU) } else { tau };
        let rate = |at: Range<usize>| cone::inverse_step(&point[at.clone()], &step[at]);
        tau / self.each().map(rate).fold(tau, f64::max)
    }

    /// Gives the variables of each cone one scale, the geometric mean of those in its tail.
    pub(super) fn level(&self, scales: &mut [f64]) {
        for at in self.each() {
            let tail = &scales[at.start + 1..at.end];
            let mean = tail.iter().map(|it| it.ln()).sum::<f64>() / tail.len() as f64;
            scales[at].fill(mean.exp());
        }
    }

    /// Raises each head until it lies `room(head, length)` above the length of its tail.
    pub(super) fn push_inside(&self, point: &mut [f64], room: impl Fn(usize, f64) -> f64) {
        for at in self.each() {
            let length = point[at.start] - margin(&point[at.clone()]);
            point[at.start] = point[at.start].max(length + room(at.start, length));
        }
    }

    /// The least scaled distance of `point` inside a cone, or zero.
    pub(super) fn least_margin(&self, point: &[f64], scale: impl Fn(usize) -> f64) -> f64 {
        let margins = self
            .each()
            .map(|at| margin(&point[at.clone()]) / scale(at.start));
        margins.fold(0.0, f64::min)
    }
}
