//! Stationary points over a ball: found in a Krylov space, and assembled only when they are needed.

use super::lanczos::project;
use super::spaces::{Over, Spaces};
use crate::etrs::secular;
use crate::etrs::vector::{add_scaled, dot, norm, pull_inside};

/// Trailing coordinates are dropped while they add under this fraction of the allowed residual.
const NEGLIGIBLE: f64 = 0.05;

/// Where a stationary point lies, and how it gets there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    Inside,
    OnSphere,
    /// The hard case: an eigenvector carries it the rest of the way to the sphere.
    AlongEigenvector,
}

pub(super) struct Candidate {
    pub(super) side: Over,
    pub(super) radius: f64,
    pub(super) place: Place,
    /// `λ` plus the least eigenvalue found.
    pub(super) shift: f64,
    pub(super) multiplier: f64,
    /// The side's own objective.
    pub(super) objective: f64,
    /// The coordinates of the point, and of the direction in which it moves as `λ` falls.
    coordinates: [Vec<f64>; 2],
    /// The point, once it is assembled.
    x: Option<Vec<f64>>,
}

impl<const LANES: usize> Spaces<'_, LANES> {
    /// A side's global minimizer, from the rightmost eigenvalue of its projected pencil.
    pub(super) fn trs(&mut self, side: Over, radius: f64) -> Candidate {
        self.grow_until(|spaces| {
            let least = spaces.matrix(side.linear()).least();
            let pole = least.min(spaces.matrix(side.probe()).least());
            if pole == f64::INFINITY || radius == 0.0 {
                return (Candidate::centre(side), true);
            }
            let margin = spaces.margin();
            let lowest = pole.max(margin);
            let (place, shift) = match spaces.matrix(side.linear()).rightmost(pole, lowest, radius)
            {
                Some(root) => (Place::OnSphere, root.sampled),
                None if pole < -margin => (Place::AlongEigenvector, lowest),
                None => (Place::Inside, lowest),
            };
            let (candidate, is_stationary) = spaces.candidate(side, radius, place, pole, shift);
            let converged = is_stationary
                && spaces.is_clear(side, pole, shift)
                && (place != Place::AlongEigenvector || spaces.has_eigenvector(side.probe(), pole));
            (candidate, converged)
        })
    }

    /// The LNGM, from the second rightmost eigenvalue, if its multiplier exceeds `floor ≥ -λ₂`.
    pub(super) fn lngm(&mut self, trs: &Candidate, floor: f64) -> Option<Candidate> {
        if trs.place != Place::OnSphere {
            return None;
        }
        let (lane, radius) = (Over::Whole.linear(), trs.radius);
        self.grow_until(|spaces| {
            let (margin, matrix) = (spaces.margin(), spaces.matrix(lane));
            let pole = matrix.least();
            // φ is larger left of the pole than as far to its right, so the LNGM lies no nearer.
            let nearest = matrix
                .rightmost(pole, margin, radius)
                .map_or(margin, |root| root.sampled);
            let root = secular::root(-nearest, radius, |shift| {
                (shift - pole > floor).then(|| matrix.sample(pole, shift))
            });
            if let Some(root) = root {
                let (found, converged) =
                    spaces.candidate(Over::Whole, radius, Place::OnSphere, pole, root.sampled);
                return (Some(found), converged);
            }
            // Once the pole has converged, more steps only raise φ. And without a pole, there is no root.
            let (head, share) = (matrix.head, matrix.share_below(-floor));
            let has_no_pole = head * share <= spaces.acceptable_tolerance(head, radius);
            (None, has_no_pole || spaces.has_eigenvector(lane, pole))
        })
    }

    /// The point last sampled, and whether its residual is small enough.
    fn candidate(
        &mut self,
        side: Over,
        radius: f64,
        place: Place,
        pole: f64,
        shift: f64,
    ) -> (Candidate, bool) {
        let matrix = &self.lanczos.lanes[side.linear()].matrix;
        let (length, multiplier) = match place {
            Place::Inside => (norm(&matrix.point), 0.0),
            _ => (radius, shift - pole),
        };
        let allowance = self.acceptable_tolerance(matrix.head, length);
        let matters = |entry: &f64| entry.abs() * self.magnitude() > NEGLIGIBLE * allowance;
        // The first coordinate also has to cancel the linear term.
        let kept = (matrix
            .point
            .iter()
            .rposition(matters)
            .map_or(1, |last| last + 2))
        .min(matrix.point.len());
        let linear_part = matrix.head * matrix.point.first().unwrap_or(&0.0);
        let candidate = Candidate {
            side,
            radius,
            place,
            shift,
            multiplier,
            objective: linear_part - multiplier * radius * radius,
            coordinates: [
                matrix.point[..kept].to_vec(),
                matrix.tangent[..kept].to_vec(),
            ],
            x: None,
        };
        (candidate, matrix.residual() <= allowance)
    }
}

impl Candidate {
    pub(super) fn centre(side: Over) -> Self {
        Self {
            side,
            radius: 0.0,
            place: Place::Inside,
            shift: f64::INFINITY,
            multiplier: 0.0,
            objective: 0.0,
            coordinates: Default::default(),
            x: None,
        }
    }

    /// `b'x`. It comes from the coordinates where those leave no doubt that it exceeds `beta`.
    pub(super) fn height<const LANES: usize>(
        &mut self,
        spaces: &mut Spaces<'_, LANES>,
        beta: f64,
    ) -> f64 {
        let coordinates = &self.coordinates[0];
        let heights = &spaces.lanczos.lanes[self.side.linear()].heights;
        let estimate = dot(coordinates, &heights[..coordinates.len()]);
        // Assembly moves the point by the pole's error, which the margin bounds, over its distance.
        let doubt = 2.0 * spaces.margin() / self.shift.abs() + secular::LAST_STEP;
        if estimate > beta + doubt * self.radius {
            return estimate;
        }
        let normal = spaces.lanczos.sweeps.normal;
        dot(self.point(spaces), normal)
    }

    pub(super) fn point<const LANES: usize>(&mut self, spaces: &mut Spaces<'_, LANES>) -> &[f64] {
        let x = self.x.take().unwrap_or_else(|| self.assemble(spaces));
        self.x.insert(x)
    }

    /// The Lanczos vectors are not orthogonal, so their combination misses the sphere slightly. It is
    /// moved there along a direction that keeps it stationary.
    fn assemble<const LANES: usize>(&mut self, spaces: &mut Spaces<'_, LANES>) -> Vec<f64> {
        let coordinates = self.coordinates.each_ref().map(Vec::as_slice);
        let [mut x, mut direction] = spaces.lanczos.combine(self.side.linear(), coordinates);
        if self.place == Place::AlongEigenvector {
            let (margin, probe) = (spaces.margin(), spaces.matrix(self.side.probe()));
            probe.eigenvector(probe.least(), margin);
            direction = spaces.eigenvector(self.side);
        }
        let normal = spaces.lanczos.sweeps.normal;
        if self.side == Over::Projected {
            project(&mut x, normal);
            project(&mut direction, normal);
        }
        match (self.place, steps_to_sphere(&x, &direction, self.radius)) {
            (Place::OnSphere, Some([near, _])) => {
                add_scaled(&mut x, near, &direction);
                self.multiplier = (self.multiplier - near).max(0.0);
            }
            (Place::AlongEigenvector, Some([near, far])) => {
                let far_is_lower = (far - near) * dot(&direction, normal) < 0.0;
                add_scaled(&mut x, if far_is_lower { far } else { near }, &direction);
            }
            _ => {}
        }
        pull_inside(&mut x, self.radius);
        x
    }
}

/// The shorter and the longer `t` with `‖x + t·direction‖ = radius`.
fn steps_to_sphere(x: &[f64], direction: &[f64], radius: f64) -> Option<[f64; 2]> {
    let (length, speed) = (norm(x), norm(direction));
    let (room, along) = (
        (radius - length) * (radius + length),
        dot(x, direction) / speed,
    );
    let far = -along - (along * along + room).sqrt().copysign(along);
    let steps = [-room / far / speed, far / speed];
    steps.iter().all(|step| step.is_finite()).then_some(steps)
}
