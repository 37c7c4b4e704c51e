//! The KKT system of a face, whose solves lie in its null space.

use crate::linalg::{Kkt, add_scaled, dot, norm, scale};
use crate::sqp::step::quadratic::{Quadratic, Side};

/// The factorization does not pivot, so both diagonal blocks are perturbed by this share of their
/// size. More slows the refinement, and less lets rounding errors swamp the Hessian.
const REGULARIZATION: f64 = 1e-9;
const LEAST_REGULARIZATION: f64 = 1e-13;

/// Refinement ends when the rows' residual is this share of the solution, or of its first value.
const REFINED: f64 = 1e-12;
const MOST_REFINEMENTS: usize = 15;

/// A refinement that takes more steps than this calls for less regularization.
const SLOW_REFINEMENT: usize = 4;

/// A residual that a solve moves by less than this share belongs to dependent rows.
const IMMOVABLE: f64 = 1e-6;

/// Without the Hessian, its diagonal stands in, raised to this share of the largest entry.
const LEAST_DIAGONAL: f64 = 1e-4;

/// A Hessian is graded if its largest entry is this many times its typical one.
const GRADED: f64 = 1e3;

/// The most shifts tried for one factorization. Data that has overflowed is definite under none.
pub(super) const MOST_SHIFTS: usize = 100;

pub(super) struct System {
    pub(super) kkt: Kkt,
    pub(super) factorizations: usize,
    pub(super) diagonals: Vec<f64>,
    /// The shift of the Hessian in the factors, if they are those of the present face.
    pub(super) shift: Option<f64>,
    pub(super) regularization: f64,
    residual: Vec<f64>,
    /// Earlier corrections, each followed by its effect on the residual.
    corrections: Vec<Vec<f64>>,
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

/// `size`, unless that is far above most entries of the Hessian, as it is beside a pole.
fn typical_size(program: &Quadratic, size: f64) -> f64 {
    let entries = program
        .hessian
        .filter(|_| !program.soft && program.products.is_none())
        .map_or(&[][..], |hessian| &hessian.lower.values);
    // The mean of the bit patterns is the geometric mean, but for a few percent.
    let patterns = entries
        .iter()
        .filter(|entry| entry.is_normal())
        .map(|entry| entry.abs().to_bits() >> 32);
    let (sum, count) = patterns.fold((0, 0), |(sum, count), pattern| (sum + pattern, count + 1));
    u64::checked_div(sum, count).map_or(size, |mean| size.min(GRADED * f64::from_bits(mean << 32)))
}

/// The curvature against which a variable's diagonal is perturbed.
fn own_size(program: &Quadratic, typical: f64, variable: usize) -> f64 {
    program.hessian.map_or(typical, |hessian| {
        hessian.sparse_diagonal(variable).abs().max(typical)
    })
}

/// An estimate of a row's diagonal entry in `JH⁻¹Jᵀ`, against which the row is perturbed.
fn compliance(program: &Quadratic, typical: f64, constraint: usize) -> f64 {
    let entries = program.jacobian.row(constraint - program.variables());
    entries
        .map(|(variable, entry)| entry * entry / own_size(program, typical, variable))
        .sum()
}

impl System {
    pub(super) fn new(kkt: Kkt, variables: usize, rows: usize) -> Self {
        Self {
            kkt,
            factorizations: 0,
            diagonals: vec![0.0; variables + rows],
            shift: None,
            regularization: REGULARIZATION,
            residual: vec![0.0; rows],
            corrections: Vec::new(),
        }
    }

    /// Whether the factors are those of the program's Hessian, and not of a stand-in.
    pub(super) fn is_exact(&self, program: &Quadratic) -> bool {
        program.products.is_none() && (self.kkt.has_hessian() || program.hessian.is_none())
    }

    /// What to add to a variable's diagonal in place of a Hessian that is not factored.
    fn stand_in(&self, program: &Quadratic, size: f64, variable: usize) -> f64 {
        match program.hessian {
            _ if program.products.is_some() => size,
            Some(hessian) if !self.kkt.has_hessian() => hessian
                .sparse_diagonal(variable)
                .abs()
                .max(LEAST_DIAGONAL * size),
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
        let (variables, typical) = (program.variables(), typical_size(program, size));
        for (index, side) in sides.iter().enumerate() {
            let length = program.norms[index];
            self.diagonals[index] = match (index < variables, side.is_held()) {
                (true, false) => {
                    shift
                        + self.regularization * own_size(program, typical, index)
                        + self.stand_in(program, size, index)
                }
                (false, true) if program.soft => 1.0,
                (false, true) if length > 0.0 => {
                    self.regularization * compliance(program, typical + shift, index)
                }
                _ => f64::INFINITY,
            };
        }
        self.factorizations += 1;
        let is_definite = self
            .kkt
            .factor(program.hessian, program.jacobian, &self.diagonals);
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
        while error > REFINED * norm(&x[..variables]).max(first) && steps < MOST_REFINEMENTS {
            if self.corrections.len() == steps {
                self.corrections.push(vec![0.0; x.len() + norms.len()]);
            }
            let (earlier, next) = self.corrections.split_at_mut(steps);
            let next = &mut next[0];
            next.fill(0.0);
            let (correction, effect) = next.split_at_mut(x.len());
            for row in held() {
                correction[variables + row] = self.residual[row] * norms[row];
            }
            self.kkt.solve(correction);
            for row in held() {
                effect[row] = program.jacobian.row_dot(row, correction) / norms[row];
            }
            for earlier in earlier {
                let overlap = dot(&next[x.len()..], &earlier[x.len()..]);
                add_scaled(next, -overlap, earlier);
            }
            let length = norm(&next[x.len()..]);
            if length <= IMMOVABLE * error || length.is_nan() {
                return error;
            }
            scale(next, 1.0 / length);
            let (correction, effect) = next.split_at(x.len());
            let amount = dot(effect, &self.residual);
            if amount.abs() <= IMMOVABLE.sqrt() * error {
                return error;
            }
            add_scaled(x, amount, correction);
            add_scaled(&mut self.residual, -amount, effect);
            error = norm(&self.residual);
            steps += 1;
        }
        if steps > SLOW_REFINEMENT {
            self.regularization = (0.1 * self.regularization).max(LEAST_REGULARIZATION);
        }
        error
    }
}
