//! The Newton homotopy, for as many equations as unknowns.
//!
//! Steps that lower the violation end where the Jacobian is singular. The curve on which the rows
//! miss by `t` times their first misses only turns there, so it is followed from `t = 1` to zero by
//! Keller's pseudo-arclength method (see Allgower and Georg, *Numerical continuation methods*).

use super::line_search::LineSearch;
use super::newton::{Matrices, Newton};
use super::problem::{BarrierProblem, Position};
use crate::linalg::{Inertia, add_scaled, scale, zeros};
use crate::problem::Problem;
use crate::sqp::iterate::Iterate;

/// The first arc length, as a share of the Newton step's length.
const FIRST_ARC: f64 = 0.1;
/// The most corrector steps for one predictor.
const CORRECTORS: usize = 4;
/// A point is on the curve once its correction is this share of the arc.
const ON_CURVE: f64 = 1e-2;
/// The curve is given up where the arc falls to this share of the Newton step.
const SHORTEST_ARC: f64 = 1e-6;
/// The curve is given up where `t` passes this.
const HIGHEST_LEVEL: f64 = 100.0;

/// Each vector holds the unknowns, and then `t`.
pub(super) struct Homotopy {
    misses: Vec<f64>,
    /// The last point on the curve, the unit tangent there, and how far that has been followed.
    base: Vec<f64>,
    tangent: Vec<f64>,
    arc: f64,
    /// The point that is being brought back to the curve, and the corrections that it has had.
    point: Vec<f64>,
    corrections: usize,
    /// The length of a unit change in `t`, which is that of the first Newton step.
    span: f64,
    /// The start, and the tangent that leaves it the other way, until that has been tried.
    other_way: Option<[Vec<f64>; 2]>,
}

impl Homotopy {
    pub(super) fn new(position: &Position) -> Self {
        let point: Vec<f64> = position.unknowns.iter().copied().chain([1.0]).collect();
        Self {
            misses: position.residuals.clone(),
            base: point.clone(),
            tangent: Vec::new(),
            arc: 0.0,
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

    pub(super) fn arc(&self) -> f64 {
        self.arc
    }

    fn product(&self, barrier: &BarrierProblem, a: &[f64], b: &[f64]) -> f64 {
        let scales = barrier.scales.iter().copied().chain([self.span.recip()]);
        let terms = a.iter().zip(b).zip(scales).filter(|it| it.1 > 0.0);
        terms.map(|((a, b), scale)| a * b / (scale * scale)).sum()
    }

    /// Corrects the point by a Newton step across the tangent, and goes on along the curve once the
    /// correction is small. `None` if the Jacobian is singular.
    pub(super) fn correct(
        &mut self,
        newton: &mut Newton,
        matrices: Matrices,
        position: &Position,
    ) -> Option<()> {
        let (barrier, level) = (matrices.barrier, self.point[position.unknowns.len()]);
        zeros(&mut newton.sigma, barrier.unknowns());
        (newton.factor_with(matrices, 1.0) == Inertia::Definite).then_some(())?;
        let mut respond = |change: &dyn Fn(usize) -> f64, last: f64| {
            let mut step = newton.respond(barrier, |_| 0.0, change);
            step.truncate(barrier.unknowns());
            step.push(last);
            step
        };
        let mut along = respond(&|row| self.misses[row], 1.0);
        let mut back = respond(
            &|row| level * self.misses[row] - position.residuals[row],
            0.0,
        );
        if self.tangent.is_empty() {
            self.span = barrier.length(&along);
            (self.arc, self.corrections) = (FIRST_ARC * self.span, CORRECTORS);
            let length = self.product(barrier, &along, &along).sqrt();
            let towards = |sign: f64| along.iter().map(|it| sign * it / length).collect();
            (self.tangent, self.other_way) =
                (towards(-1.0), Some([self.base.clone(), towards(1.0)]));
        }
        let ahead = self.product(barrier, &self.tangent, &along);
        let across = -self.product(barrier, &self.tangent, &back) / ahead;
        add_scaled(&mut back, across, &along);
        add_scaled(&mut self.point, 1.0, &back);
        let correction = self.product(barrier, &back, &back).sqrt() / self.arc;
        self.corrections += 1;
        if correction <= ON_CURVE {
            let length = self.product(barrier, &along, &along).sqrt();
            scale(&mut along, ahead.signum() / length);
            self.tangent = along;
            self.base.clone_from(&self.point);
            self.predict(if 2 * self.corrections <= CORRECTORS {
                2.0
            } else {
                1.0
            });
        } else if correction > 0.5 || self.corrections >= CORRECTORS {
            self.predict(0.5);
        }
        correction.is_finite().then_some(())
    }

    /// Changes the arc length by a factor, and takes it from the base, though not beyond `t = 0`.
    fn predict(&mut self, factor: f64) {
        let last = self.base.len() - 1;
        let rest = -self.base[last] / self.tangent[last];
        self.arc *= factor;
        let is_last = (0.0..=self.arc).contains(&rest);
        self.arc = if is_last { rest } else { self.arc };
        self.point.clone_from(&self.base);
        add_scaled(&mut self.point, self.arc, &self.tangent);
        self.point[last] *= f64::from(!is_last);
        self.corrections = 0;
    }

    /// Moves the iterate and the line's trial to the point, or to one nearer the base. `None` if
    /// both ends of the curve leave the bounds or the problem's domain, or lead off.
    pub(super) fn go(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        barrier: &BarrierProblem,
        line: &mut LineSearch,
    ) -> Option<()> {
        loop {
            if !(self.arc > SHORTEST_ARC * self.span && self.base.last() < Some(&HIGHEST_LEVEL)) {
                [self.base, self.tangent] = self.other_way.take()?;
                self.arc = FIRST_ARC * self.span;
                self.predict(1.0);
            }
            let unknowns = &self.point[..barrier.unknowns()];
            line.trial.unknowns.copy_from_slice(unknowns);
            let mut bounds = barrier
                .bounds
                .iter()
                .filter(|it| it.index < barrier.variables);
            if bounds.all(|bound| bound.sign * (unknowns[bound.index] - bound.at) >= 0.0)
                && line.evaluate(problem, iterate, barrier)
                && line.arrive(problem, iterate)
            {
                return Some(());
            }
            self.predict(0.5);
        }
    }
}
