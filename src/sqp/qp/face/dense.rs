//! The dense route: the eTRS in an explicit basis of the null space.

use super::interface::{Cut, Face, Minimum};
use crate::etrs::Workspace;
use crate::linalg::{Buffer, Kept, NullSpace, buffer, dot, norm};
use crate::sqp::Subproblem;
use crate::sqp::iterate::SOLVE_ERROR;
use crate::sqp::qp::quadratic::{Quadratic, Side};

/// A constraint depends on those held if this share of its gradient, or less, is new. Smaller
/// pivots would magnify rounding errors beyond the default tolerance.
pub(crate) const DEPENDENT: f64 = 1e-10;

pub(crate) struct DenseFace {
    pub(super) space: NullSpace,
    /// The constraint behind each row of `space`.
    pub(super) held: Buffer<usize>,
    /// Whether `space` holds the present objective's Hessian.
    has_hessian: bool,
    etrs: Kept<Workspace>,
    /// The calls of the eTRS module, each of which factors the reduced Hessian.
    calls: usize,
    gradient: Buffer<f64>,
    pub(super) reduced: [Buffer<f64>; 3],
}

impl DenseFace {
    pub(crate) fn new(variables: usize, subproblem: Subproblem) -> Self {
        let mut etrs = subproblem.workspace();
        etrs.reserve(variables);
        Self {
            space: NullSpace::new(variables),
            held: Buffer::with_capacity(variables),
            has_hessian: false,
            etrs,
            calls: 0,
            gradient: buffer![0.0; variables],
            reduced: std::array::from_fn(|_| buffer![0.0; variables]),
        }
    }

    fn load_hessian(&mut self, program: &Quadratic, sides: &[Side]) {
        debug_assert!(
            program.products.is_none(),
            "the dense route assembles its Hessian"
        );
        if std::mem::replace(&mut self.has_hessian, true) {
            return;
        }
        let matrix = self.space.new_matrix();
        if let Some(hessian) = program.hessian {
            hessian.add_to_dense(matrix);
        }
        for (row, _) in program.penalized(sides) {
            program
                .jacobian
                .add_square(matrix, program.variables(), 1.0, row);
        }
    }

    /// Writes the step on the face that is nearest to the origin.
    pub(super) fn nearest(&mut self, program: &Quadratic, sides: &[Side], step: &mut [f64]) {
        let held = &self.held;
        self.space
            .shortest(|row| program.bound(held[row], sides[held[row]]), step);
    }
}

impl Face for DenseFace {
    fn is_updated(&self) -> bool {
        true
    }

    fn factorizations(&self) -> usize {
        self.calls
    }

    fn clear(&mut self) {
        self.space.clear();
        self.held.clear();
        self.has_hessian = false;
    }

    fn refresh(&mut self) {
        self.has_hessian = false;
    }

    fn hold(&mut self, program: &Quadratic, constraint: usize) -> bool {
        if program.is_soft(constraint) {
            self.has_hessian = false;
            return true;
        }
        if self.space.rank() == program.variables() {
            return false;
        }
        self.space.express(program.normal(constraint));
        let is_new = self.space.push(DEPENDENT * program.norms[constraint]);
        if is_new {
            self.held.push(constraint);
        }
        is_new
    }

    fn release(&mut self, program: &Quadratic, constraint: usize) {
        if program.is_soft(constraint) {
            self.has_hessian = false;
        } else if let Some(position) = self.held.iter().position(|&held| held == constraint) {
            self.held.remove(position);
            self.space.remove(position);
        }
    }

    fn minimize(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        cut: Option<Cut>,
        _near: &[f64],
        step: &mut [f64],
    ) -> Option<Minimum> {
        self.nearest(program, sides, step);
        let room = 1.0 - (norm(step) / program.radius).powi(2);
        let free = step.len() - self.space.rank();
        if free == 0 || room <= 0.0 {
            return (room >= -SOLVE_ERROR).then(Minimum::default);
        }
        self.load_hessian(program, sides);
        program.evaluate(sides, step, &mut self.gradient);
        let [gradient, normal, minimizer] = self.reduced.each_mut().map(|all| &mut all[..free]);
        self.space.restrict(&self.gradient, gradient);
        let cut = cut.and_then(|cut| {
            self.space.restrict(cut.normal, normal);
            let is_new = norm(normal) > DEPENDENT * norm(cut.normal);
            is_new.then(|| (&*normal, cut.offset - dot(cut.normal, step)))
        });
        let delta = room * program.radius.powi(2);
        self.calls += 1;
        let found = self
            .etrs
            .solve(self.space.reduced(), gradient, cut, delta, minimizer)?;
        self.space.add_lifted(step, 1.0, minimizer);
        Some(Minimum {
            case: Some(found.case),
            ball: found.ball,
        })
    }

    fn fit(&mut self, program: &Quadratic, _: &[Side], gradient: &[f64], rows: &mut [f64]) {
        let weights = &mut self.reduced[0][..self.held.len()];
        self.space.fit(gradient, weights);
        rows.fill(0.0);
        for (&constraint, &weight) in self.held.iter().zip(&*weights) {
            if let Some(row) = constraint.checked_sub(program.variables()) {
                rows[row] = weight;
            }
        }
    }

    fn correct(&mut self, program: &Quadratic, _: &[Side], changes: &[f64], step: &mut [f64]) {
        let row = |position: usize| self.held[position].checked_sub(program.variables());
        self.space.shortest(
            |position| row(position).map_or(0.0, |row| changes[row]),
            step,
        );
    }

    fn least_curvature(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        direction: &mut [f64],
    ) -> Option<f64> {
        let free = direction.len() - self.space.rank();
        if free == 0 {
            return None;
        }
        self.load_hessian(program, sides);
        let vector = &mut self.reduced[0][..free];
        self.calls += 1;
        let least = self.etrs.least_eigenpair(self.space.reduced(), vector);
        direction.fill(0.0);
        self.space.add_lifted(direction, 1.0, vector);
        Some(least.unwrap_or(f64::NAN))
    }

    fn least_distance(
        &mut self,
        program: &Quadratic,
        sides: &mut [Side],
        point: &mut [f64],
    ) -> bool {
        self.hold_equalities(program, sides, point) && self.hold_inequalities(program, sides, point)
    }
}
