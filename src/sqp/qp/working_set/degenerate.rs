//! The way out of a degenerate point, where more constraints are active than can be held.
//!
//! Pivots there may go round without moving. Projecting the gradient on the cone of feasible
//! directions either shows that the point is stationary or gives a direction that gains.

use super::pivot::{Guard, Stage};
use super::set::WorkingSet;
use crate::linalg::{add_scaled, dot, norm, scale};
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::qp::quadratic::{Quadratic, Side};

impl WorkingSet {
    /// Takes a step of projected steepest descent from a point inside the ball. `None` if there
    /// is none, and then the working set has the multipliers that show it.
    pub(crate) fn descend_steepest(&mut self, program: &Quadratic) -> Option<Stage> {
        let variables = program.variables();
        let found = self.project_gradient(program);
        if !found {
            self.clear();
            self.hold_equalities(program);
            self.restore(program);
        }
        let way = &self.trial[..variables];
        let slope = dot(&self.gradient, way);
        if !found || norm(way) <= ROUNDOFF || slope >= 0.0 {
            self.multiplier_at_point(program);
            return None;
        }

        program.product(&self.sides, way, &mut self.work);
        let (curvature, step) = (dot(&self.work, way), &self.point[..variables]);
        let (along, squared) = (dot(step, way), dot(way, way));
        let room = (program.radius.powi(2) - dot(step, step)).max(0.0);
        let mut length = ((along * along + squared * room).sqrt() - along) / squared;
        if curvature > 0.0 {
            length = length.min(-slope / curvature);
        }
        let mut block = None;
        for (index, &rate) in self.trial.iter().enumerate() {
            let (side, cone) = if rate < 0.0 {
                (Side::Lower, &self.cone[0])
            } else {
                (Side::Upper, &self.cone[1])
            };
            let reach = (program.bound(index, side) - self.point[index]) / rate;
            if rate != 0.0
                && cone[index].is_infinite()
                && !self.sides[index].is_held()
                && reach < length
            {
                (length, block) = (reach, Some((index, side)));
            }
        }
        add_scaled(&mut self.point, length, &self.trial);
        if let Some((constraint, side)) = block {
            self.hold(program, constraint, side);
        }
        self.evaluate(program);
        Some(Stage::Aim(Guard::None))
    }

    /// Writes the projection of the unit downhill direction to `trial`, and holds what binds it.
    fn project_gradient(&mut self, program: &Quadratic) -> bool {
        let variables = program.variables();
        let uphill = &mut self.target;
        uphill[..variables].copy_from_slice(&self.gradient);
        scale(
            &mut uphill[..variables],
            norm(&self.gradient).max(f64::MIN_POSITIVE).recip(),
        );
        program.complete(uphill);
        let near = ROUNDOFF * norm(&self.point[..variables]).max(program.radius.min(1.0));
        for (index, &value) in self.point.iter().enumerate() {
            for (cone, side) in self.cone.iter_mut().zip([Side::Lower, Side::Upper]) {
                let slack = side.sign() * (value - program.bound(index, side));
                let is_active = slack <= near * program.norms[index]
                    || self.sides[index] == side
                    || program.is_equality(index);
                cone[index] = if is_active {
                    uphill[index]
                } else {
                    -side.sign() * f64::INFINITY
                };
            }
        }
        let [lower, upper] = &self.cone;
        let cone = Quadratic {
            lower,
            upper,
            radius: 2.0,
            ..*program
        };
        self.saved.copy_from_slice(&self.sides);
        self.face.clear();
        self.sides.fill(Side::Free);
        let found = self
            .face
            .least_distance(&cone, &mut self.sides, &mut self.trial);
        add_scaled(&mut self.trial, -1.0, uphill);
        found
    }
}
