//! The KKT matrix of an optimum on a set of active constraints.
//!
//! Variables' bounds and constraints are numbered together, bounds first. A singular matrix is
//! regularized, and refinement against the true one then shows whether there is a solution.

use super::{DEPENDENT, NOISE, NOT_STRICT};
use crate::linalg::{Inertia, PivotedKkt, SparseRows, Symmetric, add_scaled};
use crate::problem::{Problem, Structure};
use crate::sqp::Solution;

/// What is added to the diagonal of a singular matrix, once that is equilibrated.
const REGULARIZATION: f64 = 1e-9;
const REFINEMENTS: usize = 4;
const EQUILIBRATIONS: usize = 6;

pub(super) struct System {
    /// That of the Lagrangian of a minimization.
    hessian: Symmetric,
    jacobian: SparseRows,
    /// The size of the terms that cancel in each entry of the Lagrangian's gradient.
    forces: Vec<f64>,
    /// The factors of the variables and the rows that equilibrate the matrix.
    scales: Vec<f64>,
    kkt: PivotedKkt,
    /// Whether the rows are known to be dependent, and the variables to be undetermined.
    is_singular: [bool; 2],
    /// The constraints that the factors hold, and whether they are dependent.
    factored: Option<(Vec<bool>, bool)>,
}

pub(super) struct Step {
    pub(super) x: Vec<f64>,
    pub(super) prices: Vec<f64>,
    /// The largest equilibrated entry of the right-hand side and of `x`.
    pub(super) size: f64,
    pub(super) is_dependent: bool,
    /// Why this solves only the regularized system, if it does.
    pub(super) failure: Option<&'static str>,
}

fn matrix(
    structure: &Structure,
    rows: usize,
    positions: impl Iterator<Item = (usize, usize)> + Clone,
    entries: &[f64],
) -> SparseRows {
    let (mut matrix, places) = structure.workspace.pattern(rows, positions);
    matrix.assemble(&places, entries);
    matrix
}

impl System {
    pub(super) fn new(
        problem: &mut dyn Problem,
        structure: &Structure,
        solution: &Solution,
    ) -> Result<Self, &'static str> {
        const UNDEFINED: &str = "the problem has no finite second derivatives at the optimum";
        let (x, sign) = (&solution.x, if structure.maximize { -1.0 } else { 1.0 });
        let pattern = structure
            .hessian_positions()
            .ok_or("the Hessian is not at hand as a matrix")?;
        let weights: Vec<f64> = solution
            .multipliers
            .iter()
            .map(|price| -sign * price)
            .collect();
        let (outer_count, outer) = structure.outer_product_positions();
        let [
            mut forces,
            mut slopes,
            mut curvatures,
            mut coefficients,
            mut vectors,
        ] = [
            x.len(),
            structure.jacobian.len(),
            pattern.len(),
            outer_count,
            outer.len(),
        ]
        .map(|size| vec![0.0; size]);
        problem
            .gradients(x, &mut forces, &mut slopes)
            .map_err(|_| UNDEFINED)?;
        problem
            .hessian(x, sign, &weights, &mut curvatures)
            .map_err(|_| UNDEFINED)?;
        if outer_count > 0 {
            problem
                .outer_products(x, sign, &weights, &mut coefficients, &mut vectors)
                .map_err(|_| UNDEFINED)?;
        }
        let jacobian = matrix(
            structure,
            weights.len(),
            structure.jacobian.iter().copied(),
            &slopes,
        );
        let lower = pattern
            .iter()
            .map(|&(row, column)| (row.max(column), row.min(column)));
        let mut hessian = Symmetric::new(
            matrix(structure, x.len(), lower, &curvatures),
            matrix(structure, outer_count, outer.iter().copied(), &vectors),
        );
        hessian.weights = coefficients.into();
        forces.iter_mut().for_each(|force| *force = force.abs());
        for ((row, column), slope) in jacobian.positions().zip(&jacobian.values) {
            forces[column] += (weights[row] * slope).abs();
        }
        Ok(Self {
            kkt: PivotedKkt::new(&hessian, &jacobian, f64::INFINITY)
                .ok_or("the KKT matrix is too large to factor")?,
            scales: equilibrate(&hessian, &jacobian),
            is_singular: [
                !solution.has_unique_multipliers,
                !solution.undetermined.is_empty(),
            ],
            factored: None,
            hessian,
            jacobian,
            forces,
        })
    }

    fn variables(&self) -> usize {
        self.forces.len()
    }

    /// The `(variable, slope)` entries of the gradient of a bound or a row.
    fn normal(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let row = index.checked_sub(self.variables());
        let bound = row.is_none().then_some((index, 1.0));
        row.into_iter()
            .flat_map(|row| self.jacobian.row(row))
            .chain(bound)
    }

    pub(super) fn rate(&self, index: usize, step: &[f64]) -> f64 {
        self.normal(index).map(|(at, slope)| slope * step[at]).sum()
    }

    /// The factor that equilibrates a change in a bound or a row. Its multiplier has the inverse.
    pub(super) fn scale(&self, index: usize) -> f64 {
        match index < self.variables() {
            true => self.scales[index].recip(),
            false => self.scales[index],
        }
    }

    /// The least force and the least curvature, per unit of a bound or a row, that any of its
    /// variables has. The curvature is zero if none has one.
    pub(super) fn resistance(&self, index: usize) -> (f64, f64) {
        let (mut force, mut curvature) = (f64::INFINITY, f64::INFINITY);
        for (at, slope) in self.normal(index).filter(|it| it.1 != 0.0) {
            force = force.min(self.forces[at] / slope.abs());
            let own = self.hessian.sparse_diagonal(at).abs() / (slope * slope);
            curvature = if own > 0.0 {
                curvature.min(own)
            } else {
                curvature
            };
        }
        (
            force,
            if curvature.is_finite() {
                curvature
            } else {
                0.0
            },
        )
    }

    /// Returns whether the rows are dependent.
    fn factor(&mut self, is_held: &[bool]) -> Result<bool, &'static str> {
        if let Some((held, is_dependent)) = &self.factored
            && held == is_held
        {
            return Ok(*is_dependent);
        }
        self.factored = None;
        let (variables, [mut is_dependent, mut is_flat]) = (self.variables(), self.is_singular);
        // Loose pivots suit steps, which are corrected, and not a result.
        while self.kkt.tighten() {}
        loop {
            let diagonal = |(index, scale): (usize, &f64)| match (index < variables, is_held[index])
            {
                (true, true) | (false, false) => f64::INFINITY,
                (true, false) => f64::from(is_flat) * REGULARIZATION / (scale * scale),
                (false, true) => f64::from(is_dependent) * REGULARIZATION / (scale * scale),
            };
            let diagonals: Vec<f64> = self.scales.iter().enumerate().map(diagonal).collect();
            match self
                .kkt
                .factor(&self.hessian, &self.jacobian, &diagonals, &self.scales)
            {
                Inertia::Definite => break,
                Inertia::Dependent if !is_dependent => is_dependent = true,
                _ if !is_flat => is_flat = true,
                _ => return Err(NOT_STRICT),
            }
        }
        if is_flat && !self.is_singular[1] {
            return Err(NOT_STRICT);
        }
        self.factored = Some((is_held.to_vec(), is_dependent));
        Ok(is_dependent)
    }

    /// What is left of the forces and of the rows' targets at `unknowns`, which are `x'` and `−y'`.
    fn residual(&self, unknowns: &[f64], forces: &[f64], targets: &[f64]) -> Vec<f64> {
        let (x, rows) = unknowns.split_at(self.variables());
        let mut left: Vec<f64> = forces.iter().map(|force| -force).collect();
        self.hessian.add_product(&mut left, x);
        self.jacobian.add_rows(&mut left, 1.0, rows);
        left.iter_mut().for_each(|it| *it = -*it);
        left.extend((x.len()..unknowns.len()).map(|index| targets[index] - self.rate(index, x)));
        left
    }

    /// The rates at which `forces` are balanced, while what `is_held` moves at its target rate.
    pub(super) fn solve(
        &mut self,
        is_held: &[bool],
        forces: &[f64],
        targets: &[f64],
    ) -> Result<Step, &'static str> {
        let is_dependent = self.factor(is_held)?;
        let variables = self.variables();
        let is_unknown = |index: usize| is_held[index] == (index >= variables);
        let start = |index: usize| {
            if index < variables && is_held[index] {
                targets[index]
            } else {
                0.0
            }
        };
        let mut unknowns: Vec<f64> = (0..is_held.len()).map(start).collect();
        let error = |this: &Self, left: &[f64], among: std::ops::Range<usize>| {
            let scaled = among
                .filter(|&at| is_unknown(at))
                .map(|at| (left[at] * this.scales[at]).abs());
            scaled.fold(0.0, f64::max)
        };
        let mut left = self.residual(&unknowns, forces, targets);
        let right = error(self, &left, 0..left.len());
        for _ in 0..REFINEMENTS {
            (0..left.len())
                .filter(|&at| !is_unknown(at))
                .for_each(|at| left[at] = 0.0);
            self.kkt.solve(&mut left);
            add_scaled(&mut unknowns, 1.0, &left);
            left = self.residual(&unknowns, forces, targets);
            if error(self, &left, 0..left.len()) <= NOISE * NOISE * right {
                break;
            }
        }
        if !unknowns.iter().all(|it| it.is_finite()) {
            return Err(NOT_STRICT);
        }
        let moves = unknowns.iter().zip(&self.scales).take(variables);
        let size = moves.fold(right, |most, (rate, scale)| (rate / scale).abs().max(most));
        let misses = |among| error(self, &left, among) > NOISE.sqrt() * right;
        let failure = (misses(variables..left.len()).then_some(DEPENDENT))
            .or(misses(0..variables).then_some(NOT_STRICT));
        // The force that is left on a variable is what its bound has to bear.
        let price = |index: usize| match (is_held[index], index < variables) {
            (false, _) => 0.0,
            (true, true) => -left[index],
            (true, false) => -unknowns[index],
        };
        let prices = (0..left.len()).map(price).collect();
        unknowns.truncate(variables);
        Ok(Step {
            x: unknowns,
            prices,
            size,
            is_dependent,
            failure,
        })
    }
}

/// Ruiz's factors for the variables and the rows of `[[H, Jᵀ], [J, 0]]`.
fn equilibrate(hessian: &Symmetric, jacobian: &SparseRows) -> Vec<f64> {
    let variables = hessian.lower.rows();
    let rows = jacobian
        .positions()
        .map(|(row, column)| (variables + row, column));
    let outer = hessian.outer.positions().zip(&hessian.outer.values);
    let outer = outer.map(|((term, at), entry)| ((at, at), hessian.weights[term] * entry * entry));
    let entries = (hessian
        .lower
        .positions()
        .zip(hessian.lower.values.iter().copied()))
    .chain(rows.zip(jacobian.values.iter().copied()))
    .chain(outer);
    let mut scales = vec![1.0; variables + jacobian.rows()];
    for _ in 0..EQUILIBRATIONS {
        let mut peaks = vec![0.0_f64; scales.len()];
        for ((row, column), entry) in entries.clone() {
            let size = (entry * scales[row] * scales[column]).abs();
            (peaks[row], peaks[column]) = (peaks[row].max(size), peaks[column].max(size));
        }
        for (scale, peak) in scales.iter_mut().zip(peaks).filter(|it| it.1.is_normal()) {
            *scale /= peak.sqrt();
        }
    }
    scales
}
