//! The eTRS of a barrier model that is not convex.
//!
//! The shifted Newton step `d` has no radius, and no part along negative curvature unless the
//! gradient has one. So the step is sought on `d + V·u`, where `V` keeps the linearized rows and is
//! spanned by solves with the same factors: the tangential part of `d`, two steps of inverse
//! iteration, and the response to the bound that is in the way. With `W = H + Σ`, the whole eTRS
//! module then solves
//!
//! ```text
//! minimize ∇φᵀp + ½pᵀWp   subject to   ‖p‖ ≤ Δ,   p leaves that bound a tenth of its slack
//! ```

use faer::MatRef;

use super::direction::{Direction, Subproblem};
use super::problem::BarrierProblem;
use crate::etrs::Workspace;
use crate::linalg::{Buffer, Kept, Symmetric, add_scaled, buffer, dot, scale};
use crate::sqp::random::directions;

/// The most vectors in `V`.
const DIMENSION: usize = 4;
/// A vector is new if this share of it lies outside the subspace.
const NEW_SHARE: f64 = 1e-4;
/// The share of the radius that the part of the step across the rows may use.
const NORMAL_SHARE: f64 = 0.8;
/// The bounds have to allow this share of the length that they allow Newton's step.
const KEPT_LENGTH: f64 = 0.8;
/// The radius is this multiple of the last step.
const GROWTH: f64 = 2.0;
/// It is at most this multiple of Newton's step, or of one, since the scales may have changed.
const WIDEST: f64 = 10.0;
/// A step is widened only up to this scaled infeasibility. Further off, negative curvature comes
/// mostly from poor multipliers.
const WIDENING_INFEASIBILITY: f64 = 1e-6;

const ANY_RADIUS: (f64, f64) = (0.0, f64::INFINITY);

pub(super) struct TrustRegion {
    etrs: Kept<Workspace>,
    /// `Δ` is the length of Newton's step, moved into this range.
    range: (f64, f64),
    /// The last estimate of the direction of least curvature.
    softest: Buffer<f64>,
}

/// `base + V·u`, with `V` orthonormal in the ball's norm and `base` orthogonal to it. Each vector
/// carries along the change of the rows' multipliers that belongs to it.
struct Subspace<'a> {
    barrier: &'a BarrierProblem,
    hessian: &'a Symmetric,
    base: Buffer<f64>,
    vectors: Buffer<Buffer<f64>>,
    /// `VᵀWV`, and the coordinates of Newton's step.
    matrix: [[f64; DIMENSION]; DIMENSION],
    newton: [f64; DIMENSION],
}

impl Subspace<'_> {
    fn push(&mut self, mut vector: Buffer<f64>, sigma: &[f64]) {
        let (barrier, last) = (self.barrier, self.vectors.len());
        let first = barrier.length(&vector);
        for other in self.vectors.iter().chain(&self.vectors) {
            let overlap = barrier.inner_product(&vector, other);
            add_scaled(&mut vector, -overlap, other);
        }
        let length = barrier.length(&vector);
        if !(length.is_normal() && length > NEW_SHARE * first) {
            return;
        }
        scale(&mut vector, length.recip());
        let mut image: Buffer<f64> = sigma.iter().zip(&vector).map(|(a, b)| a * b).collect();
        self.hessian.add_product(
            &mut image[..barrier.variables],
            &vector[..barrier.variables],
        );
        self.newton[last] = barrier.inner_product(&self.base, &vector);
        add_scaled(&mut self.base, -self.newton[last], &vector);
        self.vectors.push(vector);
        for (other, vector) in self.vectors.iter().enumerate() {
            let entry = dot(&image, &vector[..image.len()]);
            (self.matrix[last][other], self.matrix[other][last]) = (entry, entry);
        }
    }
}

impl TrustRegion {
    pub(super) fn new(etrs: Kept<Workspace>) -> Self {
        Self {
            etrs,
            range: ANY_RADIUS,
            softest: Buffer::new(),
        }
    }

    pub(super) fn forget(&mut self) {
        self.range = ANY_RADIUS;
        self.softest.clear();
    }

    /// Sets the radius after a step of this length. A step may be wider than Newton's only after one
    /// that `has_gained` in an exact penalty function, since the filter also accepts what trades
    /// feasibility away. Any other step, and one that the line search has cut back, bounds the next.
    pub(super) fn note_step(&mut self, length: f64, has_gained: bool, was_cut_back: bool) {
        self.range = match (was_cut_back, has_gained) {
            (true, _) if length > 0.0 => (0.0, GROWTH * length),
            (false, true) => (GROWTH * length, f64::INFINITY),
            (false, false) if length > 0.0 => (0.0, length / GROWTH),
            _ => ANY_RADIUS,
        };
    }

    /// Replaces the shifted Newton step in `direction` by the solution of the eTRS, if there is one.
    pub(super) fn solve(
        &mut self,
        subproblem: &mut Subproblem,
        hessian: &Symmetric,
        [direction, spare]: &mut [Direction; 2],
    ) {
        let mut subspace = self.span(subproblem, hessian, direction);
        let barrier = subproblem.barrier;
        let (natural, mut blocker) = (barrier.length(&direction.step), None);
        let is_feasible = subproblem.position.infeasibility <= WIDENING_INFEASIBILITY;
        let wanted = natural
            .max(f64::from(is_feasible) * self.range.0.min(WIDEST * natural.max(1.0)))
            .min(self.range.1);
        let mut has_cut = false;
        let mut radii = buffer![wanted; 1];
        if wanted > natural {
            radii.extend([(wanted * natural).sqrt(), natural]);
        }
        for (tries, &radius) in radii.iter().enumerate() {
            if self
                .minimize(subproblem, &subspace, radius, blocker, direction, spare)
                .is_none()
            {
                return;
            }
            if let (false, Some(bound)) = (has_cut, spare.blocker) {
                let index = barrier.bounds[bound].index;
                let response =
                    subproblem
                        .newton
                        .respond(barrier, |at| f64::from(at == index), |_| 0.0);
                subspace.push(response, &subproblem.newton.sigma);
                let mut cut = Direction::default();
                let is_solved = self.minimize(
                    subproblem,
                    &subspace,
                    radius,
                    Some(bound),
                    direction,
                    &mut cut,
                );
                if is_solved.is_some() && cut.is_longer_than(spare) {
                    (*spare, blocker) = (cut, Some(bound));
                }
                has_cut = true;
            }
            if spare.primal >= KEPT_LENGTH * direction.primal || tries + 1 == radii.len() {
                return std::mem::swap(direction, spare);
            }
        }
    }

    fn span<'a, 'b: 'a>(
        &mut self,
        subproblem: &mut Subproblem<'b>,
        hessian: &'a Symmetric,
        direction: &Direction,
    ) -> Subspace<'a> {
        let (barrier, newton) = (subproblem.barrier, &mut *subproblem.newton);
        let mut subspace = Subspace {
            barrier,
            hessian,
            base: direction.step.clone(),
            vectors: Buffer::new(),
            matrix: Default::default(),
            newton: Default::default(),
        };
        let mut tangential = direction.step.clone();
        if subproblem.position.infeasibility > 0.0 {
            let normal = newton.respond(barrier, |_| 0.0, |row| -subproblem.residuals[row]);
            add_scaled(&mut tangential, -1.0, &normal);
        }
        if barrier.length(&tangential) > NEW_SHARE * barrier.length(&direction.step) {
            subspace.push(tangential, &newton.sigma);
        }
        if !barrier.length(&self.softest).is_normal() {
            self.softest = directions(0)
                .zip(&barrier.scales)
                .map(|(way, scale)| way * scale)
                .collect();
        }
        for _ in 0..2 {
            let length = barrier.length(&self.softest);
            let rhs = |at: usize| match barrier.scales[at] {
                0.0 => 0.0,
                scale => self.softest[at] / (length * scale * scale),
            };
            self.softest = newton.respond(barrier, rhs, |_| 0.0);
            // Where the rows leave no freedom, the solve is nothing but its error.
            if barrier.length(&self.softest) * newton.shift() > NEW_SHARE {
                subspace.push(self.softest.clone(), &newton.sigma);
            }
        }
        subspace
    }

    /// Writes the eTRS's solution to `found`, with a bound as the half-space if one is given.
    fn minimize(
        &mut self,
        subproblem: &Subproblem,
        subspace: &Subspace,
        radius: f64,
        blocker: Option<usize>,
        newton: &Direction,
        found: &mut Direction,
    ) -> Option<()> {
        let (barrier, size) = (
            subspace.barrier,
            Some(subspace.vectors.len()).filter(|&it| it > 0)?,
        );
        let across = barrier.length(&subspace.base);
        let radius = radius.max((across / NORMAL_SHARE).min(barrier.length(&newton.step)));
        // Along the rows, the model's gradient at Newton's step is `−λ` times that step.
        let (at, shift) = (&subspace.newton, subproblem.newton.shift());
        let gradient = [0, 1, 2, 3]
            .map(|row| -shift * at[row] - dot(&subspace.matrix[row][..size], &at[..size]));
        let mut normal = [0.0; DIMENSION];
        let cut = blocker.map(|bound| {
            let limit = subproblem.limit(bound);
            for (entry, vector) in normal.iter_mut().zip(&subspace.vectors) {
                *entry = limit.sign * vector[limit.index];
            }
            (
                &normal[..size],
                limit.offset - limit.sign * subspace.base[limit.index],
            )
        });
        let matrix = MatRef::from_column_major_slice_with_stride(
            subspace.matrix.as_flattened(),
            size,
            size,
            DIMENSION,
        );
        let (mut u, delta) = ([0.0; DIMENSION], radius * radius - across * across);
        let solved = self
            .etrs
            .solve(matrix, &gradient[..size], cut, delta, &mut u[..size])?;
        found.clone_from(newton);
        found.step.clone_from(&subspace.base);
        for (vector, &coordinate) in subspace.vectors.iter().zip(&u) {
            add_scaled(&mut found.step, coordinate, vector);
        }
        found.offset.clone_from(&found.step);
        add_scaled(&mut found.offset, -1.0, &newton.step);
        (found.case, found.radius) = (Some(solved.case), radius);
        let cut = blocker.map(|bound| (bound, 0.5 * solved.linear));
        subproblem.complete(found, cut).then_some(())
    }
}
