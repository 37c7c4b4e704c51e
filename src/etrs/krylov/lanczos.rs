//! Lanczos recurrences that advance together, a SIMD lane each, and keep no basis.
//!
//! Nothing is reorthogonalized. A converged eigenvalue then returns as copies, but `T` still gives
//! the right quadratic forms (Greenbaum, 1989). A vector is assembled by running its lane again.

use std::array::from_fn;

use super::panel::Panel;
use super::sweep::{Recurrence, Sums, Sweeps};
use crate::etrs::tridiagonal::Tridiagonal;
use crate::etrs::vector::{add_scaled, dot, norm};

/// A vector that leaves the hyperplane by more than this fraction of its norm is projected again.
const OFF_HYPERPLANE: f64 = 32.0 * f64::EPSILON;

/// One recurrence: of `A`, or of its projection `(I - bb')A(I - bb')` on the hyperplane.
pub(super) struct Lane {
    pub(super) matrix: Tridiagonal,
    /// `b'qⱼ` for each Lanczos vector.
    pub(super) heights: Vec<f64>,
    projected: bool,
    start: Vec<f64>,
    steps: Vec<Recurrence>,
    /// The first half of the coming step. Its scale is zero once the Krylov space is exhausted.
    coming: Recurrence,
}

impl Lane {
    /// A lane that starts from `start`, or from its projection on the hyperplane.
    pub(super) fn new(mut start: Vec<f64>, normal: &[f64], projected: bool) -> Self {
        let given = norm(&start);
        if projected {
            // The second projection removes the rounding error of the first.
            project(&mut start, normal);
            project(&mut start, normal);
        }
        let length = norm(&start);
        let is_open = length > f64::EPSILON * given;
        for entry in &mut start {
            *entry = if is_open { *entry / length } else { 0.0 };
        }
        let mut matrix = Tridiagonal::default();
        matrix.reset(if is_open { length } else { 0.0 });
        Self {
            matrix,
            heights: vec![dot(&start, normal)],
            projected,
            start,
            steps: Vec::new(),
            coming: Recurrence {
                scale: f64::from(is_open),
                ..Recurrence::default()
            },
        }
    }

    /// Completes the coming step from the products of its first half.
    fn orthogonalize(&self, along_own: f64, along_normal: f64) -> Recurrence {
        let scale = self.coming.scale;
        let alpha = along_own * scale;
        let height = self.heights[self.heights.len() - 1];
        let across = if self.projected {
            along_normal - alpha * height
        } else {
            0.0
        };
        Recurrence {
            own: alpha * scale,
            across: [across, 0.0],
            ..self.coming
        }
    }

    fn record(&mut self, step: Recurrence, alpha: f64, beta: f64, along_normal: f64) {
        if step.scale == 0.0 {
            return;
        }
        let is_open = beta > f64::EPSILON * self.matrix.magnitude().max(alpha.abs());
        let (beta, scale) = if is_open {
            (beta, beta.recip())
        } else {
            (0.0, 0.0)
        };
        self.matrix.push(alpha, beta);
        self.heights.push(along_normal * scale);
        self.steps.push(step);
        self.coming = Recurrence {
            scale,
            back: beta * step.scale,
            ..Recurrence::default()
        };
    }
}

pub(super) fn project(vector: &mut [f64], normal: &[f64]) {
    let height = dot(vector, normal);
    add_scaled(vector, -height, normal);
}

pub(super) struct Lanczos<'a, const LANES: usize> {
    pub(super) sweeps: Sweeps<'a>,
    pub(super) lanes: [Lane; LANES],
    pub(super) steps: usize,
    pub(super) products: usize,
    current: Panel<LANES>,
    previous: Panel<LANES>,
}

impl<'a, const LANES: usize> Lanczos<'a, LANES> {
    pub(super) fn new(sweeps: Sweeps<'a>, lanes: [Lane; LANES]) -> Self {
        let size = sweeps.normal.len();
        let mut current = Panel::zeros(size);
        for (index, lane) in lanes.iter().enumerate() {
            current.set_lane(index, &lane.start);
        }
        Self {
            sweeps,
            lanes,
            steps: 0,
            products: 0,
            current,
            previous: Panel::zeros(size),
        }
    }

    /// Takes one step in every lane. Returns `None` if the product is not finite.
    pub(super) fn advance(&mut self) -> Option<()> {
        let (current, next) = (self.current.rows(), self.previous.rows_mut());
        let coming = self.lanes.each_ref().map(|lane| lane.coming);
        let first = self.sweeps.multiply(&coming, current, next);
        let mut steps: [Recurrence; LANES] =
            from_fn(|at| self.lanes[at].orthogonalize(first.own[at], first.normal[at]));
        let factors = (steps.map(|step| step.own), steps.map(|step| step.across[0]));
        let mut last = self.sweeps.subtract(factors, current, next);

        let Sums { own, normal } = last;
        let is_off = |at: usize| normal[at].abs() > OFF_HYPERPLANE * own[at].sqrt();
        let again = from_fn(|at| {
            if self.lanes[at].projected && is_off(at) {
                normal[at]
            } else {
                0.0
            }
        });
        if again != [0.0; LANES] {
            last = self.sweeps.subtract(([0.0; LANES], again), current, next);
        }
        if !last.own.iter().all(|square| square.is_finite()) {
            return None;
        }
        for (at, lane) in self.lanes.iter_mut().enumerate() {
            steps[at].across[1] = again[at];
            let alpha = first.own[at] * steps[at].scale;
            lane.record(steps[at], alpha, last.own[at].sqrt(), last.normal[at]);
        }
        std::mem::swap(&mut self.current, &mut self.previous);
        self.steps += 1;
        self.products += LANES;
        Some(())
    }

    /// The combinations of a lane's Lanczos vectors with these coordinates, which are equally many.
    pub(super) fn combine<const COUNT: usize>(
        &mut self,
        lane: usize,
        coordinates: [&[f64]; COUNT],
    ) -> [Vec<f64>; COUNT] {
        let (lane, length) = (&self.lanes[lane], coordinates[0].len());
        let mut current = lane.start.clone();
        let mut previous = vec![0.0; current.len()];
        let weights = |j: usize| match length {
            0 => [0.0; COUNT],
            _ => coordinates.map(|coordinates| coordinates[j] * lane.steps[j].scale),
        };
        let first = weights(0);
        let mut totals: Vec<_> = (current.iter())
            .map(|entry| first.map(|weight| weight * entry))
            .collect();
        for j in 1..length {
            let factors = (lane.steps[j - 1], weights(j));
            (self.sweeps).repeat(factors, &current, &mut previous, &mut totals);
            std::mem::swap(&mut current, &mut previous);
            self.products += 1;
        }
        from_fn(|at| totals.iter().map(|row| row[at]).collect())
    }
}
