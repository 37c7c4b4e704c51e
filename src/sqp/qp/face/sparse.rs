//! The sparse and matrix-free routes: a face that is known only through KKT solves.

use super::interface::{Cut, Face, Minimum};
use super::subspace::Subspace;
use super::system::{System, curvature_size};
use crate::linalg::{Boxed, Buffer, SparseRows, Symmetric, add_scaled, buffer, dot, largest, norm};
use crate::problem::Error;
use crate::resources::shortage;
use crate::sqp::iterate::{ROUNDINGS, ROUNDOFF, SOLVE_ERROR};
use crate::sqp::qp::quadratic::{Quadratic, Side};
use crate::sqp::shift::ShiftSearch;
use crate::sqp::{Route, Subproblem};

pub(crate) struct SparseFace {
    pub(super) system: System,
    pub(super) subspace: Subspace,
    /// The size of the objective's curvature, once known.
    size: Option<f64>,
    /// The ball's last multiplier for hard and for soft rows, which is the next first shift.
    pub(super) balls: [f64; 2],
    shifts: ShiftSearch,
    /// The rows' latest multipliers. Solving for their change keeps the solves accurate.
    multipliers: Buffer<f64>,
    /// A direction of negative curvature, which the gradient's Krylov space may miss.
    pub(super) escape: Option<Buffer<f64>>,
    pub(super) gradient: Buffer<f64>,
    pub(super) residual: Buffer<f64>,
    pub(super) solution: Buffer<f64>,
}

impl SparseFace {
    /// Inlined, its large frame would cost each dense solve a page fault for every 4 kB.
    #[inline(never)]
    pub(crate) fn new(
        route: Route,
        subproblem: Subproblem,
        hessian: &Symmetric,
        jacobian: &SparseRows,
    ) -> Result<Boxed<Self>, Error> {
        let (variables, rows) = (hessian.lower.rows(), jacobian.rows());
        let system = System::new(route, hessian, jacobian)
            .ok_or_else(|| Error::value("problem", shortage(None)))?;
        Ok(Boxed::new(Self {
            system,
            subspace: Subspace::new(subproblem),
            size: None,
            balls: [0.0; 2],
            shifts: ShiftSearch::default(),
            multipliers: buffer![0.0; rows],
            escape: None,
            gradient: buffer![0.0; variables],
            residual: buffer![0.0; variables],
            solution: buffer![0.0; variables + rows],
        }))
    }

    pub(super) fn size(&mut self, program: &Quadratic) -> f64 {
        *self.size.get_or_insert_with(|| curvature_size(program))
    }

    /// Factors with the least shift found, from `wanted` on, that makes the Hessian definite.
    pub(super) fn factor(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        wanted: f64,
    ) -> Option<f64> {
        let size = self.size(program);
        let factor = |shift| self.system.factor(program, sides, size, shift);
        self.shifts.find(wanted, size, false, program.clock, factor)
    }

    /// Makes sure that the factors belong to this face.
    pub(super) fn prepare(&mut self, program: &Quadratic, sides: &[Side]) -> Option<f64> {
        let ball = self.balls[usize::from(program.soft)];
        self.system
            .shift
            .or_else(|| self.factor(program, sides, ball))
    }

    /// Solves for the direction on the face that `residual` calls for, and the multipliers that
    /// balance the rest of it. Returns the gain that the direction promises, doubled.
    pub(super) fn solve_residual(&mut self, program: &Quadratic, sides: &[Side]) -> f64 {
        let variables = program.variables();
        if !program.soft {
            let believable = largest(&self.residual) / SOLVE_ERROR;
            let is_stale = !self
                .multipliers
                .iter()
                .all(|multiplier| multiplier.abs() <= believable);
            for (multiplier, side) in self.multipliers.iter_mut().zip(&sides[variables..]) {
                if is_stale || !side.is_held() {
                    *multiplier = 0.0;
                }
            }
            program
                .jacobian
                .add_rows(&mut self.residual, -1.0, &self.multipliers);
        }
        self.solution[..variables].copy_from_slice(&self.residual);
        self.solution[variables..].fill(0.0);
        self.system.solve(&mut self.solution);
        dot(&self.residual, &self.solution[..variables])
    }

    /// Refines the last solve and takes its multipliers. Returns whether its step is on the face.
    pub(super) fn finish_solve(&mut self, program: &Quadratic) -> bool {
        let error = self.system.refine(program, |_| 0.0, &mut self.solution);
        let (direction, change) = self.solution.split_at(program.variables());
        if !program.soft {
            add_scaled(&mut self.multipliers, 1.0, change);
        }
        error <= SOLVE_ERROR * norm(direction)
    }

    /// Solves for a step that changes the held rows by `change`. Returns the error left.
    fn solve_rows(&mut self, program: &Quadratic, change: impl Fn(usize) -> f64) -> f64 {
        let (step, rows) = self.solution.split_at_mut(program.variables());
        step.fill(0.0);
        rows.iter_mut()
            .enumerate()
            .for_each(|(row, entry)| *entry = change(row));
        self.system.solve(&mut self.solution);
        self.system.refine(program, change, &mut self.solution)
    }

    /// Writes a step on the face near the given one. `None` if the held rows contradict each other.
    pub(super) fn land(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        near: &[f64],
        step: &mut [f64],
    ) -> Option<()> {
        let variables = program.variables();
        for (variable, entry) in step.iter_mut().enumerate() {
            let side = sides[variable];
            *entry = if side.is_held() {
                program.bound(variable, side)
            } else {
                near[variable]
            };
        }
        let slack = |row: usize| match sides[variables + row] {
            side if side.is_held() => {
                program.bound(variables + row, side) - program.jacobian.row_dot(row, step)
            }
            _ => 0.0,
        };
        let rounding = ROUNDINGS * f64::EPSILON * norm(step);
        let is_off = |row: usize| slack(row).abs() > rounding * program.norms[variables + row];
        if program.soft || !(0..program.jacobian.rows()).any(is_off) {
            return Some(());
        }
        let error = self.solve_rows(program, slack);
        add_scaled(step, 1.0, &self.solution[..variables]);
        (error <= (SOLVE_ERROR * norm(step)).max(f64::EPSILON * program.radius.min(1.0)))
            .then_some(())
    }
}

impl Face for SparseFace {
    fn is_updated(&self) -> bool {
        false
    }

    fn factorizations(&self) -> usize {
        self.system.factorizations()
    }

    fn clear(&mut self) {
        self.refresh();
    }

    fn refresh(&mut self) {
        (self.system.shift, self.size) = (None, None);
    }

    fn hold(&mut self, _: &Quadratic, _: usize) -> bool {
        self.system.shift = None;
        true
    }

    fn release(&mut self, _: &Quadratic, _: usize) {
        self.system.shift = None;
    }

    fn minimize(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        cut: Option<Cut>,
        near: &[f64],
        step: &mut [f64],
    ) -> Option<Minimum> {
        self.minimize_on_subspace(program, sides, cut, near, step)
    }

    fn least_curvature(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        direction: &mut [f64],
    ) -> Option<f64> {
        self.least_curvature_on_subspace(program, sides, direction)
    }

    fn fit(&mut self, program: &Quadratic, sides: &[Side], gradient: &[f64], rows: &mut [f64]) {
        rows.fill(0.0);
        let holds_rows = sides[program.variables()..]
            .iter()
            .any(|side| side.is_held());
        if holds_rows && self.prepare(program, sides).is_some() {
            self.residual.copy_from_slice(gradient);
            self.solve_residual(program, sides);
            let change = &self.solution[program.variables()..];
            if largest(change) > ROUNDOFF * largest(&self.multipliers) {
                self.finish_solve(program);
            } else {
                add_scaled(&mut self.multipliers, 1.0, change);
            }
            rows.copy_from_slice(&self.multipliers);
        }
    }

    fn correct(&mut self, program: &Quadratic, sides: &[Side], changes: &[f64], step: &mut [f64]) {
        step.fill(0.0);
        if self.prepare(program, sides).is_some() {
            self.solve_rows(program, |row| changes[row]);
            step.copy_from_slice(&self.solution[..program.variables()]);
        }
    }
}
