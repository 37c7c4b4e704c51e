//! The way back to the constraints from a trial point, by Newton steps of least length:
//!
//! ```text
//! minimize ‖S⁻¹d‖   subject to   l ≤ (x + d, c + Jd) ≤ u
//! ```

use crate::linalg::{Buffer, SparseRows, Symmetric, buffer, norm};
use crate::problem::Problem;
use crate::sqp::iterate::{Point, ROUNDINGS, SOLVE_ERROR, State};
use crate::sqp::qp::{DENSE_STURDIER, QpSolver, Quadratic};
use crate::sqp::{Route, Subproblem};

/// The most Newton steps. Towards a degenerate point they only halve the distance.
const NEWTON_STEPS: usize = 60;

/// The steps after which a point that has lost its gain is given up.
const TRIAL_STEPS: usize = 2;

pub(super) struct Projection<'a> {
    /// The diagonal of `S`.
    sizes: &'a [f64],
    qp: Option<QpSolver>,
    identity: Symmetric,
    jacobian: SparseRows,
    gradient: Buffer<f64>,
}

impl<'a> Projection<'a> {
    pub(super) fn new(state: &State, sizes: &'a [f64]) -> Self {
        let diagonal = (0..sizes.len()).map(|at| (at, at));
        let mut lower = SparseRows::with_pattern(sizes.len(), diagonal).0;
        lower.values.fill(1.0);
        Self {
            sizes,
            qp: None,
            identity: Symmetric::new(lower, SparseRows::with_lengths(0, |_| 0)),
            jacobian: state.iterate.jacobian().clone(),
            gradient: buffer![0.0; sizes.len()],
        }
    }

    /// Moves an evaluated point until it meets the rows to rounding. Returns whether it got there
    /// with an objective below `goal`, and with derivatives.
    pub(super) fn ends_below(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        point: &mut Point,
        goal: f64,
    ) -> bool {
        for steps in 0..NEWTON_STEPS {
            let (iterate, is_low) = (&mut state.iterate, point.objective < goal);
            let is_final = steps >= TRIAL_STEPS || iterate.region().violation(point) == 0.0;
            if (is_final && !is_low)
                || (iterate.linearize(problem, point.x(), &mut self.gradient, &mut self.jacobian))
                    .is_err()
            {
                return false;
            }
            if self.is_feasible(state, point) {
                return is_low;
            }
            if self.step(state, point).is_none() || state.iterate.evaluate(problem, point).is_err()
            {
                return false;
            }
        }
        false
    }

    fn is_feasible(&self, state: &State, point: &Point) -> bool {
        let region = state.iterate.region();
        region.rows().enumerate().all(|(row, index)| {
            let size = |at: usize| point.values[at].abs().max(SOLVE_ERROR * self.sizes[at]);
            let terms = self
                .jacobian
                .row(row)
                .map(|(at, slope)| slope.abs() * size(at));
            let terms = point.values[index].abs() + terms.sum::<f64>();
            let excess = region.excess(index, point.values[index]);
            excess.abs() <= ROUNDINGS * ROUNDINGS * f64::EPSILON * terms
        })
    }

    /// `None` if the step changes nothing, or there is no time or memory for it.
    fn step(&mut self, state: &State, point: &mut Point) -> Option<()> {
        let (region, variables) = (state.iterate.region(), self.sizes.len());
        self.jacobian.rescale(|_| 1.0, self.sizes);
        let mut factors: Buffer<f64> = self.sizes.iter().map(|size| size.recip()).collect();
        let mut norms = buffer![1.0; variables];
        for row in 0..self.jacobian.rows() {
            let length = norm(&self.jacobian.values[self.jacobian.span(row)]);
            let factor = if length.is_normal() {
                length.recip()
            } else {
                1.0
            };
            self.jacobian
                .row_mut(row)
                .for_each(|(_, entry)| *entry *= factor);
            factors.push(factor);
            norms.push(length * factor);
        }
        let shifted = |bounds: &[f64]| -> Buffer<f64> {
            let ends = bounds.iter().zip(&point.values).zip(&factors);
            ends.map(|((bound, value), factor)| (bound - value) * factor)
                .collect()
        };
        let (lower, upper) = (shifted(&region.lower), shifted(&region.upper));
        if self.qp.is_none() {
            let route = if variables <= DENSE_STURDIER {
                Route::Dense
            } else {
                Route::Sparse
            };
            self.qp = QpSolver::new(route, Subproblem::Auto, &self.identity, &self.jacobian).ok();
        }
        let qp = self.qp.as_mut()?;
        self.gradient.fill(0.0);
        qp.solve(&Quadratic {
            gradient: &self.gradient,
            hessian: Some(&self.identity),
            products: None,
            jacobian: &self.jacobian,
            norms: &norms,
            lower: &lower,
            upper: &upper,
            soft: false,
            radius: (variables as f64).sqrt(),
            negligible: 0.0,
            is_stationary: false,
            clock: state.clock(),
        });
        qp.remember();
        let mut has_moved = false;
        for (at, (value, step)) in point.split().0.iter_mut().zip(qp.step()).enumerate() {
            let new = match *step {
                step if step <= lower[at] => region.lower[at],
                step if step >= upper[at] => region.upper[at],
                step => region.project(at, *value + step * self.sizes[at]),
            };
            has_moved |= std::mem::replace(value, new) != new;
        }
        (has_moved && !qp.was_struggling() && !state.clock().has_run_out()).then_some(())
    }
}
