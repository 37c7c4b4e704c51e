//! What the iterates of a convex quadratic program tend to when it has no solution: a ray along
//! which the objective falls without end, or multipliers that show its rows to be inconsistent.

use super::newton::{Matrices, Newton};
use super::problem::{BarrierProblem, Position};
use crate::linalg::{Inertia, dot, scale, zeros};
use crate::sqp::iterate::{Iterate, ROUNDINGS, ROUNDOFF};

/// No certificate of infeasibility is sought below this scaled violation.
const LEAST_INFEASIBILITY: f64 = 1e-6;
/// A certificate has to rule out every point within this multiple of the iterate's size.
const FARKAS_RADIUS: f64 = 1e3;
/// A ray is first sought when a scale is this share of the iterate's size.
const NEAR_SHARE: f64 = 1e-6;
/// It is sought again when the last try was at this share of the distance.
const RETRY_SHARE: f64 = 1e-2;
/// What heads for a bound may have gone this share of the distance.
const BOUNDED_SHARE: f64 = 1e-3;
/// The direction is the inverse of this long, in scaled units.
const DIRECTION_SCALE: f64 = 1e-4;
/// The most projections of one direction.
const PROJECTIONS: usize = 30;
/// The slope along a ray has to be this share of its terms.
const LEAST_SLOPE: f64 = 1e-6;
/// An entry that a projection reduces to this share is dropped.
const VANISHING: f64 = 1e-2;

/// Whether the multipliers rule out every point within an exorbitant multiple of the position's
/// size, by Farkas's lemma.
pub(super) fn is_inconsistent(
    barrier: &BarrierProblem,
    position: &Position,
    iterate: &Iterate,
) -> bool {
    // A step to a feasible point has to do at least this much work against the constraints' pull.
    let work = -dot(&position.multipliers, &position.residuals)
        - dot(&position.bound_multipliers, &position.slacks);
    if work <= 0.0 || position.infeasibility <= LEAST_INFEASIBILITY {
        return false;
    }
    let mut pulls = vec![0.0; barrier.unknowns()];
    barrier.balance(iterate.jacobian(), &position.multipliers, &mut pulls);
    barrier.balance_bounds(&position.bound_multipliers, &mut pulls);
    let free = (0..pulls.len()).filter(|&at| barrier.scales[at] > 0.0);
    let most = free.map(|at| pulls[at].abs() * barrier.scales[at].max(position.unknowns[at].abs()));
    work > FARKAS_RADIUS * most.sum::<f64>()
}

/// The search for a ray, which is made whenever the iterate has got a hundred times as far.
#[derive(Default)]
pub(super) struct Rays {
    tried_at: f64,
}

impl Rays {
    /// A direction that no constraint stops, but for rounding, and in which the objective falls.
    pub(super) fn find(
        &mut self,
        newton: &mut Newton,
        matrices: Matrices,
        iterate: &Iterate,
    ) -> Option<Vec<f64>> {
        let sizes = iterate
            .point()
            .x()
            .iter()
            .zip(matrices.barrier.least_scales());
        let sizes = sizes.filter(|it| *it.1 > 0.0);
        let distance = sizes.fold(0.0, |most, (value, scale)| (value / scale).abs().max(most));
        if distance * NEAR_SHARE < 1.0 || distance * RETRY_SHARE < self.tried_at {
            return None;
        }
        // What stays usually lags far behind what runs away. In a very narrow cone it does not.
        [distance.sqrt(), 0.0].into_iter().find_map(|lag| {
            let ray = Ray::guess(matrices.barrier, iterate, distance, lag)?;
            self.tried_at = distance;
            ray.purify(newton, matrices, iterate)
        })
    }
}

struct Ray {
    direction: Vec<f64>,
    /// The rows whose values it has to keep.
    is_held: Vec<bool>,
}

impl Ray {
    /// Takes what has got beyond `lag` towards a side without a bound to be running away, and the
    /// rest to stay. `None` if that is plainly no ray.
    fn guess(barrier: &BarrierProblem, iterate: &Iterate, distance: f64, lag: f64) -> Option<Self> {
        let (region, x) = (iterate.region(), iterate.point().x());
        let runs = |index: usize, way: f64| {
            let is_open = region.slack(index, 0.0, -way).is_infinite();
            (is_open || way.abs() <= BOUNDED_SHARE * distance).then_some(is_open && way.abs() > lag)
        };
        // The curvature then outweighs a relative change by half the digits.
        let factor = (DIRECTION_SCALE * distance).recip();
        let direction = (0..x.len())
            .zip(barrier.least_scales())
            .map(|(index, &scale)| {
                let is_running = scale > 0.0 && runs(index, x[index] / scale)?;
                Some(f64::from(is_running) * factor * x[index])
            });
        let is_held = region.rows().enumerate().map(|(row, index)| {
            let way = barrier.row_scales[row] * iterate.jacobian().row_dot(row, x);
            Some(barrier.row_scales[row] > 0.0 && !runs(index, way)?)
        });
        let ray = Self {
            direction: direction.collect::<Option<_>>()?,
            is_held: is_held.collect::<Option<_>>()?,
        };
        ray.is_downhill(iterate).then_some(ray)
    }

    /// Projects the direction until it is a ray, unless it stops leading down.
    fn purify(
        mut self,
        newton: &mut Newton,
        given: Matrices,
        iterate: &Iterate,
    ) -> Option<Vec<f64>> {
        for _ in 0..PROJECTIONS {
            let change = self.project(newton, given, iterate)?;
            (self.is_downhill(iterate) && !given.clock.has_run_out()).then_some(())?;
            if self.hold_broken_rows(iterate) && change <= ROUNDOFF {
                return Some(self.direction);
            }
        }
        None
    }

    fn is_downhill(&self, iterate: &Iterate) -> bool {
        let (slope, size) = self.along(iterate.gradient().iter().copied().enumerate());
        slope < -LEAST_SLOPE * size
    }

    /// The product with a sparse vector, and the sum of the sizes of its terms.
    fn along(&self, entries: impl Iterator<Item = (usize, f64)>) -> (f64, f64) {
        let terms = entries.map(|(at, entry)| entry * self.direction[at]);
        terms.fold((0.0, 0.0), |(sum, size), it| (sum + it, size + it.abs()))
    }

    /// Holds each row that the direction takes to a bound, and returns whether there is none.
    fn hold_broken_rows(&mut self, iterate: &Iterate) -> bool {
        let mut is_clear = true;
        for (row, index) in iterate.region().rows().enumerate() {
            let (change, size) = self.along(iterate.jacobian().row(row));
            if change.abs() > ROUNDINGS * f64::EPSILON * size
                && iterate.region().slack(index, 0.0, -change).is_finite()
            {
                (self.is_held[row], is_clear) = (true, false);
            }
        }
        is_clear
    }

    /// Makes the least relative changes that keep the held rows and remove the curvature, as
    /// Mehrotra and Ye project on an optimal face, and returns the largest. An entry that all but
    /// vanishes is dropped, so none changes its sign.
    fn project(&mut self, newton: &mut Newton, given: Matrices, iterate: &Iterate) -> Option<f64> {
        let scales = self.direction.iter().map(|it| it.abs()).collect();
        let mut barrier = BarrierProblem::new(scales, self.is_held.len());
        let mut changes = Vec::new();
        for (row, row_scale) in barrier.row_scales.iter_mut().enumerate() {
            let (change, size) = self.along(iterate.jacobian().row(row));
            let counts = self.is_held[row] && size > 0.0;
            *row_scale = if counts { size.recip() } else { 0.0 };
            changes.push(if counts { -change } else { 0.0 });
        }
        let matrices = Matrices {
            barrier: &barrier,
            ..given
        };
        zeros(&mut newton.sigma, barrier.unknowns());
        (newton.factor_with(matrices, 1.0) == Inertia::Definite).then_some(())?;
        let mut forces = vec![0.0; barrier.unknowns()];
        given.hessian.add_product(&mut forces, &self.direction);
        scale(&mut forces, -1.0);
        let step = newton.respond(&barrier, |at| forces[at], |row| changes[row]);
        let mut most = 0.0_f64;
        for (entry, change) in self.direction.iter_mut().zip(step) {
            if *entry != 0.0 {
                most = most.max((change / *entry).abs());
                let stays = 1.0 + change / *entry > VANISHING;
                *entry = if stays { *entry + change } else { 0.0 };
            }
        }
        Some(most)
    }
}
