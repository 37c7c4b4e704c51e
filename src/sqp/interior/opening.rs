//! How a barrier run gets to its first position.

use super::hessian::Hessian;
use super::line_search::LineSearch;
use super::newton::{Matrices, Newton};
use super::problem::{BarrierProblem, Position};
use super::start;
use crate::linalg::{Buffer, Inertia, buffer, dot, scale, zeros};
use crate::problem::Problem;
use crate::sqp::iterate::State;
use crate::sqp::method::Approach;
use crate::sqp::scaling;

/// A cold start is moved this share of its size, or of the bounds' distance, inside them.
const BOUND_PUSH: f64 = 1e-2;
/// The first `μ` of a warm start whose KKT error is `WARM_ERROR`.
const WARM_MU: f64 = 1e-6;
/// It grows with the square of a larger error, up to this. Slacks that are far smaller than the
/// rows' violations would block the first steps.
const MOST_WARM_MU: f64 = 1e-3;
/// Below this KKT error the first `μ` falls in proportion.
const WARM_ERROR: f64 = 1e-2;
/// It falls by this factor at most.
const LEAST_WARM_SHARE: f64 = 1e-6;

pub(super) struct Opening<'a> {
    pub(super) problem: &'a mut dyn Problem,
    pub(super) state: &'a mut State,
    pub(super) hessian: &'a mut Hessian,
    pub(super) newton: &'a mut Newton,
    pub(super) line: &'a mut LineSearch,
    /// What the variables' scales do not fall below. The first start chooses them.
    pub(super) scales: &'a mut Buffer<f64>,
}

impl Opening<'_> {
    /// Moves the iterate to a first position near `x`. `None` if the problem is undefined there.
    pub(super) fn open(
        &mut self,
        x: &[f64],
        approach: Approach,
    ) -> Option<(BarrierProblem, Position)> {
        let push = if approach == Approach::Warm {
            0.0
        } else {
            BOUND_PUSH
        };
        self.enter(x, push)?;
        self.newton.loosen();
        self.hessian
            .classify(self.problem, &mut self.state.iterate)
            .ok()?;
        if self.hessian.is_convex()
            && matches!(approach, Approach::Cold | Approach::FeasibilityOnly)
        {
            let (barrier, position) = self.lay_out(0.0, approach);
            if barrier.bounds.is_empty() {
                return Some((barrier, position));
            }
            if self.jump(&barrier, &position).is_some() {
                self.hessian.confirm_convexity();
                return Some((barrier, self.line.trial.clone()));
            }
            self.hessian.deny_convexity();
        }
        let (barrier, mut position) = self.lay_out(push, approach);
        let iterate = &mut self.state.iterate;
        if approach == Approach::Warm {
            let share = (iterate.error() / WARM_ERROR).max(LEAST_WARM_SHARE);
            let mu = (WARM_MU * share * share.max(1.0)).min(MOST_WARM_MU);
            start::warm(&barrier, iterate, &mut position, mu);
            if position.unknowns[..x.len()] == *iterate.point().x() {
                barrier.assess(&mut position, iterate.point());
            } else {
                self.line.trial = position;
                let has_moved = self.line.evaluate(self.problem, iterate, &barrier)
                    && self.line.arrive(self.problem, iterate);
                position = has_moved.then(|| self.line.trial.clone())?;
            }
        }
        if !self.hessian.is_convex() {
            let scales = barrier.scales[..x.len()]
                .iter()
                .map(|&scale| if scale > 0.0 { scale } else { 1.0 });
            iterate.set_scales(&scales.collect::<Buffer<_>>());
        }
        Some((barrier, position))
    }

    fn lay_out(&self, push: f64, approach: Approach) -> (BarrierProblem, Position) {
        let iterate = &self.state.iterate;
        let mut barrier = start::problem(
            iterate,
            self.state.options(),
            self.scales,
            self.hessian.is_convex(),
        );
        if approach == Approach::FeasibilityOnly {
            barrier.objective_scale = 0.0;
        }
        let position = start::position(&barrier, iterate, push);
        (barrier, position)
    }

    /// Visits `x`, and then moves the iterate this share off the bounds.
    fn enter(&mut self, x: &[f64], push: f64) -> Option<()> {
        let visited = self.state.start_at(self.problem, x);
        if visited.is_ok() {
            self.choose_scales();
            self.state.iterate.measure();
            self.state.visit(false);
        }
        let (point, iterate) = (&mut self.line.point, &mut self.state.iterate);
        let scales = if self.scales.is_empty() {
            &buffer![1.0; x.len()]
        } else {
            &*self.scales
        };
        start::place(iterate, x, scales, push, point);
        if point.x() == x {
            return visited.ok();
        }
        iterate.evaluate(self.problem, point).ok()?;
        self.line.arrive(self.problem, iterate).then_some(())?;
        if let (Err(error), 0) = (visited, self.state.log.iterations())
            && x == self.state.origin()
        {
            self.state
                .note_moved_start(self.line.point.x(), error.to_string());
        }
        self.choose_scales();
        Some(())
    }

    /// Chooses the variables' scales at the iterate, unless that has been done.
    fn choose_scales(&mut self) {
        if !self.scales.is_empty() {
            return;
        }
        let state = &mut *self.state;
        let hessian = self.hessian.of_objective(self.problem, &mut state.iterate);
        let earlier = std::mem::take(&mut state.scales);
        let given = &state.options().scaling.variables;
        state.scales = scaling::coarse_scales(&state.iterate, hessian, given, earlier);
        self.scales.clone_from(&state.scales.scales);
        let iterate = &mut state.iterate;
        iterate.set_scales(self.scales);
        iterate.note_curvature(hessian, true);
    }

    /// Moves to Mehrotra's start, which becomes the line's trial, if the problem is a convex
    /// quadratic program as far as that.
    fn jump(&mut self, barrier: &BarrierProblem, position: &Position) -> Option<()> {
        let clock = &self.state.clock().clone();
        let (iterate, hessian) = (&mut self.state.iterate, &mut self.hessian.matrix);
        scale(&mut hessian.lower.values, barrier.objective_scale);
        scale(&mut hessian.weights, barrier.objective_scale);
        self.newton.reset(true);
        zeros(&mut self.newton.sigma, barrier.unknowns());
        self.newton.cones.clear();
        let jacobian = iterate.jacobian();
        let matrices = Matrices {
            barrier,
            hessian,
            jacobian,
            clock,
        };
        (self.newton.factor_with(matrices, 1.0) == Inertia::Definite).then_some(())?;
        let (mut slopes, rows) = (Buffer::new(), jacobian.values.clone());
        barrier.slopes(position, iterate.gradient(), &mut slopes);
        let mut step: Buffer<f64> = slopes
            .iter()
            .chain(&position.residuals)
            .map(|it| -it)
            .collect();
        self.newton.solve(barrier, &mut step, false);
        self.line.trial.clone_from(position);
        start::shift_inside(barrier, &mut self.line.trial, &step);
        self.line
            .evaluate(self.problem, iterate, barrier)
            .then_some(())?;

        let ends = self.line.point.x().iter().zip(iterate.point().x());
        let moved: Buffer<f64> = ends.map(|(new, old)| new - old).collect();
        let mut bend = buffer![0.0; moved.len()];
        hessian.add_product(&mut bend, &moved);
        let linear = dot(&slopes[..moved.len()], &moved);
        let quadratic = 0.5 * dot(&bend, &moved);
        let error = self.line.trial.objective - position.objective - linear - quadratic;
        let is_quadratic = error.abs() <= f64::EPSILON.sqrt() * (linear.abs() + quadratic.abs());
        (is_quadratic && self.line.arrive(self.problem, iterate)).then_some(())?;
        if iterate.jacobian().values != rows {
            let _ = iterate.step_back(self.problem);
            return None;
        }
        Some(())
    }
}
