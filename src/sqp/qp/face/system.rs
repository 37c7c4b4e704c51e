//! The KKT system of a face, whose solves lie in its null space.

use crate::linalg::{
    Buffer, Inertia, Kept, PivotedKkt, SparseRows, Symmetric, add_scaled, buffer, dot, norm, scale,
};
use crate::sqp::Route;
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::qp::quadratic::{Quadratic, Side};
use crate::sqp::qp::route::FILLS_IN;

/// The preconditioner's diagonal is at least this share of the Hessian's size.
const LEAST_PRECONDITIONER: f64 = 1e-3;
/// The most steps of iterative refinement.
const REFINEMENTS: usize = 10;
/// A residual that a solve changes by this share belongs to dependent rows.
const UNMOVED: f64 = 1e-6;
/// Refinement ends once a step would remove this share of the residual.
const LEAST_PROGRESS: f64 = 1e-3;

/// The held rows may depend on each other, so both diagonal blocks are perturbed by this share of
/// their size. More slows the refinement, and less lets rounding errors swamp the Hessian.
const REGULARIZATION: f64 = 1e-9;

pub(super) struct System {
    kkt: Kept<PivotedKkt>,
    /// Whether the analysis made room for the Hessian, and the matrix in its place if not.
    has_hessian: bool,
    zero: Symmetric,
    /// The factors that bring the matrix's entries near one.
    scales: Buffer<f64>,
    pub(super) diagonals: Buffer<f64>,
    /// The shift of the Hessian in the factors, if they are those of the present face.
    pub(super) shift: Option<f64>,
    pub(super) regularization: f64,
    residual: Buffer<f64>,
    /// Earlier corrections, each followed by its effect on the residual.
    corrections: Buffer<Buffer<f64>>,
}

/// The size of the objective's curvature, or without any, of the shift that the ball imposes.
pub(super) fn curvature_size(program: &Quadratic) -> f64 {
    let rows = &program.norms[program.variables()..];
    let squares = if program.soft {
        crate::linalg::largest(rows).powi(2)
    } else {
        0.0
    };
    let sizes = [
        squares + program.hessian.map_or(0.0, |hessian| hessian.size()),
        norm(program.gradient) / program.radius,
    ];
    sizes
        .into_iter()
        .find(|size| size.is_normal())
        .unwrap_or(1.0)
}

impl System {
    /// Leaves the Hessian out on the matrix-free route, and where it alone would fill the factors.
    /// `None` if they are too large to hold.
    pub(super) fn new(route: Route, hessian: &Symmetric, jacobian: &SparseRows) -> Option<Self> {
        let (variables, rows) = (hessian.lower.rows(), jacobian.rows());
        let empty = |rows| SparseRows::with_lengths(rows, |_| 0);
        let zero = Symmetric::new(empty(variables), empty(0));
        let tries: &[(bool, f64)] = match route {
            Route::MatrixFree => &[(false, f64::INFINITY)],
            Route::Auto => &[(true, FILLS_IN), (false, FILLS_IN), (true, f64::INFINITY)],
            _ => &[(true, f64::INFINITY)],
        };
        let (kkt, has_hessian) = tries.iter().find_map(|&(has_hessian, fill)| {
            let hessian = if has_hessian { hessian } else { &zero };
            Some((PivotedKkt::kept(hessian, jacobian, fill)?, has_hessian))
        })?;
        Some(Self {
            kkt,
            has_hessian,
            zero,
            scales: buffer![1.0; variables + rows],
            diagonals: buffer![0.0; variables + rows],
            shift: None,
            regularization: REGULARIZATION,
            residual: buffer![0.0; rows],
            corrections: Buffer::new(),
        })
    }

    pub(super) fn factorizations(&self) -> usize {
        self.kkt.count()
    }

    /// Solves in place for the variables and the rows. Those left out come back as zero.
    pub(super) fn solve(&mut self, x: &mut [f64]) {
        solve(&mut self.kkt, &self.diagonals, x);
    }

    /// Whether the factors are those of the program's Hessian, and not of a stand-in.
    pub(super) fn is_exact(&self, program: &Quadratic) -> bool {
        program.products.is_none() && (self.has_hessian || program.hessian.is_none())
    }

    /// What to add to a variable's diagonal in place of a Hessian that is not factored.
    fn stand_in(&self, program: &Quadratic, size: f64, variable: usize) -> f64 {
        match program.hessian {
            _ if program.products.is_some() => size,
            Some(hessian) if !self.has_hessian => hessian
                .sparse_diagonal(variable)
                .abs()
                .max(LEAST_PRECONDITIONER * size),
            _ => 0.0,
        }
    }

    /// Factors with the shifted Hessian, and tells whether that is positive definite on the face.
    pub(super) fn factor(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        size: f64,
        shift: f64,
    ) -> bool {
        let variables = program.variables();
        for (index, side) in sides.iter().enumerate() {
            let length = program.norms[index];
            self.diagonals[index] = match (index < variables, side.is_held()) {
                (true, false) => {
                    shift + self.regularization * size + self.stand_in(program, size, index)
                }
                (false, true) if program.soft => 1.0,
                (false, true) if length > 0.0 => {
                    self.regularization * length * length / (size + shift)
                }
                _ => f64::INFINITY,
            };
        }
        let root = (size + shift).sqrt();
        for (index, scale) in self.scales.iter_mut().enumerate() {
            *scale = match program.norms[index] {
                length if index >= variables && length > 0.0 => root / length,
                _ => root.recip(),
            };
        }
        let hessian = (program.hessian.filter(|_| self.has_hessian)).unwrap_or(&self.zero);
        let inertia = (self.kkt).factor(hessian, program.jacobian, &self.diagonals, &self.scales);
        let is_definite = inertia == Inertia::Definite;
        self.shift = is_definite.then_some(shift);
        is_definite
    }

    /// Removes the regularization's error from a solution `x`, so that each held row of its step
    /// equals `value(row)`. Returns the length of the error that remains.
    ///
    /// The method is the generalized conjugate residual, which also copes with the few directions
    /// in which nearly dependent rows make plain refinement crawl.
    pub(super) fn refine(
        &mut self,
        program: &Quadratic,
        value: impl Fn(usize) -> f64,
        x: &mut [f64],
    ) -> f64 {
        if program.soft {
            return 0.0;
        }
        let variables = program.variables();
        let (norms, diagonals) = (&program.norms[variables..], &self.diagonals[variables..]);
        let held = || (0..norms.len()).filter(|&row| diagonals[row].is_finite());
        self.residual.fill(0.0);
        for row in held() {
            self.residual[row] = (value(row) - program.jacobian.row_dot(row, x)) / norms[row];
        }
        let first = norm(&self.residual);
        let (mut error, mut steps) = (first, 0);
        while error > ROUNDOFF * norm(&x[..variables]).max(first) && steps < REFINEMENTS {
            if self.corrections.len() == steps {
                self.corrections.push(buffer![0.0; x.len() + norms.len()]);
            }
            let (earlier, next) = self.corrections.split_at_mut(steps);
            let next = &mut next[0];
            next.fill(0.0);
            let (correction, effect) = next.split_at_mut(x.len());
            for row in held() {
                correction[variables + row] = self.residual[row] * norms[row];
            }
            solve(&mut self.kkt, &self.diagonals, correction);
            for row in held() {
                effect[row] = program.jacobian.row_dot(row, correction) / norms[row];
            }
            for earlier in earlier {
                let overlap = dot(&next[x.len()..], &earlier[x.len()..]);
                add_scaled(next, -overlap, earlier);
            }
            let length = norm(&next[x.len()..]);
            // A residual that the solve hardly moves belongs to dependent rows.
            if length <= UNMOVED * error || length.is_nan() {
                return error;
            }
            scale(next, 1.0 / length);
            let (correction, effect) = next.split_at(x.len());
            let amount = dot(effect, &self.residual);
            if amount.abs() <= LEAST_PROGRESS * error {
                return error;
            }
            add_scaled(x, amount, correction);
            add_scaled(&mut self.residual, -amount, effect);
            error = norm(&self.residual);
            steps += 1;
        }
        // Nearly dependent rows make the refinement slow, and call for less regularization.
        if 2 * steps >= REFINEMENTS {
            self.regularization = (0.1 * self.regularization).max(ROUNDOFF);
        }
        error
    }
}

fn solve(kkt: &mut PivotedKkt, diagonals: &[f64], x: &mut [f64]) {
    for (entry, diagonal) in x.iter_mut().zip(diagonals) {
        *entry = if diagonal.is_finite() { *entry } else { 0.0 };
    }
    kkt.solve(x);
}
