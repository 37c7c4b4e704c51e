//! The Newton homotopy, for as many equations as unknowns.
//!
//! Steps that lower the violation end where the Jacobian is singular. The curve on which the rows
//! miss by `t` times their first misses only turns there, so it is followed from `t = 1` to zero by
//! Keller's pseudo-arclength method (see Allgower and Georg, *Numerical continuation methods*).

use super::line::Line;
use super::newton::{Matrices, Newton};
use super::space::{Position, Space};
use super::stagnation::TRIES;
use crate::linalg::{Inertia, add_scaled, scale, zeros};
use crate::problem::Problem;
use crate::sqp::state::{Iterate, REACH, SLIGHT};

/// Each vector holds the unknowns, and then `t`.
pub(super) struct Path {
    misses: Vec<f64>,
    /// The last point on the curve, the unit tangent there, and how far that has been followed.
    base: Vec<f64>,
    tangent: Vec<f64>,
    stride: f64,
    /// The point that is being brought back to the curve, and the corrections that it has had.
    point: Vec<f64>,
    corrections: usize,
    /// The length of a unit change in `t`, which is that of the first Newton step.
    span: f64,
    /// The start, and the tangent that leaves it the other way, until that has been tried.
    other_way: Option<[Vec<f64>; 2]>,
}

impl Path {
    pub(super) fn new(position: &Position) -> Self {
        let point: Vec<f64> = position.unknowns.iter().copied().chain([1.0]).collect();
        Self {
            misses: position.residuals.clone(),
            base: point.clone(),
            tangent: Vec::new(),
            stride: 0.0,
            point,
            corrections: 0,
            span: 0.0,
            other_way: None,
        }
    }

    /// Whether `t` has reached zero, where Newton steps take over.
    pub(super) fn has_arrived(&self) -> bool {
        self.point.last() <= Some(&0.0)
    }

    pub(super) fn stride(&self) -> f64 {
        self.stride
    }

    fn product(&self, space: &Space, a: &[f64], b: &[f64]) -> f64 {
        let units = space.units.iter().copied().chain([self.span.recip()]);
        let terms = a.iter().zip(b).zip(units).filter(|it| it.1 > 0.0);
        terms.map(|((a, b), unit)| a * b / (unit * unit)).sum()
    }

    /// Corrects the point by a Newton step across the tangent, and goes on along the curve once the
    /// correction is small. `None` if the Jacobian is singular.
    pub(super) fn aim(
        &mut self,
        newton: &mut Newton,
        matrices: Matrices,
        position: &Position,
    ) -> Option<()> {
        let (space, level) = (matrices.space, self.point[position.unknowns.len()]);
        zeros(&mut newton.stiffness, space.unknowns());
        (newton.factor_with(matrices, 1.0) == Inertia::Definite).then_some(())?;
        let mut respond = |change: &dyn Fn(usize) -> f64, last: f64| {
            let mut step = newton.respond(space, |_| 0.0, change);
            step.truncate(space.unknowns());
            step.push(last);
            step
        };
        let mut along = respond(&|row| self.misses[row], 1.0);
        let mut back = respond(
            &|row| level * self.misses[row] - position.residuals[row],
            0.0,
        );
        if self.tangent.is_empty() {
            self.span = space.length(&along);
            (self.stride, self.corrections) = (REACH * self.span, TRIES);
            let length = self.product(space, &along, &along).sqrt();
            let towards = |sign: f64| along.iter().map(|it| sign * it / length).collect();
            (self.tangent, self.other_way) =
                (towards(-1.0), Some([self.base.clone(), towards(1.0)]));
        }
        let ahead = self.product(space, &self.tangent, &along);
        let across = -self.product(space, &self.tangent, &back) / ahead;
        add_scaled(&mut back, across, &along);
        add_scaled(&mut self.point, 1.0, &back);
        let correction = self.product(space, &back, &back).sqrt() / self.stride;
        self.corrections += 1;
        if correction <= REACH * REACH {
            let length = self.product(space, &along, &along).sqrt();
            scale(&mut along, ahead.signum() / length);
            self.tangent = along;
            self.base.clone_from(&self.point);
            self.predict(if 2 * self.corrections <= TRIES {
                2.0
            } else {
                1.0
            });
        } else if correction > 0.5 || self.corrections >= TRIES {
            self.predict(0.5);
        }
        correction.is_finite().then_some(())
    }

    /// Changes the stride by a factor, and takes it from the base, though not beyond `t = 0`.
    fn predict(&mut self, factor: f64) {
        let last = self.base.len() - 1;
        let rest = -self.base[last] / self.tangent[last];
        self.stride *= factor;
        let is_last = (0.0..=self.stride).contains(&rest);
        self.stride = if is_last { rest } else { self.stride };
        self.point.clone_from(&self.base);
        add_scaled(&mut self.point, self.stride, &self.tangent);
        self.point[last] *= f64::from(!is_last);
        self.corrections = 0;
    }

    /// Moves the iterate and the line's trial to the point, or to one nearer the base. `None` if
    /// both ends of the curve leave the bounds or the problem's domain, or lead off.
    pub(super) fn go(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        space: &Space,
        line: &mut Line,
    ) -> Option<()> {
        loop {
            if !(self.stride > SLIGHT * self.span && self.base.last() < Some(&REACH.powi(-2))) {
                [self.base, self.tangent] = self.other_way.take()?;
                self.stride = REACH * self.span;
                self.predict(1.0);
            }
            let unknowns = &self.point[..space.unknowns()];
            line.trial.unknowns.copy_from_slice(unknowns);
            let mut walls = space.walls.iter().filter(|it| it.index < space.variables);
            if walls.all(|wall| wall.sign * (unknowns[wall.index] - wall.at) >= 0.0)
                && line.evaluate(problem, iterate, space)
                && line.arrive(problem, iterate)
            {
                return Some(());
            }
            self.predict(0.5);
        }
    }
}
