//! The reduced problem: the user's functions at `x = Pz + q`, in the rows that are kept.

use super::reduction::Reduction;
use crate::linalg::zeros;
use crate::problem::{EvaluationError, Problem, Structure, Variable};
use crate::sqp::Options;

type Positions = Vec<(usize, usize)>;

/// The entries of a reduced matrix, each a multiple of one of the user's.
#[derive(Default)]
pub(super) struct Gather {
    sources: Vec<(u32, f64)>,
    /// The user's entries.
    pub(super) entries: Vec<f64>,
}

impl Gather {
    /// `A·P`, in the rows that `row_of` keeps.
    fn of_rows(
        reduction: &Reduction,
        positions: &[(usize, usize)],
        row_of: impl Fn(usize) -> Option<usize>,
    ) -> (Self, Positions) {
        Self::new(positions, |row, column, put| {
            if let Some(row) = row_of(row) {
                (reduction.slopes(column)).for_each(|(kept, slope)| put((row, kept), slope));
            }
        })
    }

    /// `PᵀAP`, by one triangle.
    fn of_triangle(reduction: &Reduction, positions: &[(usize, usize)]) -> (Self, Positions) {
        Self::new(positions, |row, column, put| {
            for (a, first) in reduction.slopes(row) {
                for (b, second) in reduction
                    .slopes(column)
                    .filter(|it| row != column || it.0 <= a)
                {
                    let count = if row != column && a == b { 2.0 } else { 1.0 };
                    put((a, b), count * first * second);
                }
            }
        })
    }

    fn new(
        positions: &[(usize, usize)],
        spread: impl Fn(usize, usize, &mut dyn FnMut((usize, usize), f64)),
    ) -> (Self, Positions) {
        let (mut sources, mut reduced) = (Vec::new(), Vec::new());
        for (&(row, column), entry) in positions.iter().zip(0..) {
            spread(row, column, &mut |position, factor| {
                sources.push((entry, factor));
                reduced.push(position);
            });
        }
        let entries = vec![0.0; positions.len()];
        (Self { sources, entries }, reduced)
    }

    /// Has `evaluate` write the user's entries, and writes the reduced ones.
    fn fill(
        &mut self,
        reduced: &mut [f64],
        evaluate: impl FnOnce(&mut [f64]) -> Result<(), EvaluationError>,
    ) -> Result<(), EvaluationError> {
        self.entries.fill(0.0);
        evaluate(&mut self.entries)?;
        for (value, &(entry, factor)) in reduced.iter_mut().zip(&self.sources) {
            *value = factor * self.entries[entry as usize];
        }
        Ok(())
    }
}

pub(super) struct Reduced<'a> {
    pub(super) problem: &'a mut dyn Problem,
    pub(super) reduction: Reduction,
    pub(super) structure: Structure,
    /// The user's variables, gradient, and values or weights of the rows.
    pub(super) x: Vec<f64>,
    pub(super) gradient: Vec<f64>,
    rows: Vec<f64>,
    pub(super) jacobian: Gather,
    hessian: Gather,
    outer: Gather,
    residuals: Gather,
}

impl<'a> Reduced<'a> {
    pub(super) fn new(
        problem: &'a mut dyn Problem,
        whole: Structure,
        reduction: Reduction,
    ) -> Self {
        let (variables, rows) = (whole.variables.len(), whole.constraints.len());
        let variable = |&at: &usize| {
            let [lower, upper] = reduction.bounds[at].ends;
            Variable::new(whole.variables[at].start)
                .at_least(lower)
                .at_most(upper)
        };
        let ends = |&row: &usize| reduction.bounds[variables + row].ends.into();
        let mut row_of = vec![None; rows];
        for (index, &row) in reduction.kept_rows.iter().enumerate() {
            row_of[row] = Some(index);
        }
        let jacobian = Gather::of_rows(&reduction, &whole.jacobian, |row| row_of[row]);
        let hessian =
            Gather::of_triangle(&reduction, whole.hessian_positions().unwrap_or_default());
        let outer = Gather::of_rows(&reduction, &whole.outer_entries, Some);
        let residuals = Gather::of_rows(&reduction, &whole.residual_entries, Some);
        let mut structure = Structure::new(reduction.kept_variables.iter().map(variable))
            .constraints(reduction.kept_rows.iter().map(ends))
            .jacobian(jacobian.1)
            .outer_products(whole.outer_count, outer.1)
            .residuals(whole.residual_count, residuals.1);
        if whole.hessian_positions().is_some() {
            structure = structure.hessian(hessian.1);
        }
        structure.maximize = whole.maximize;
        structure.has_curved_rows = whole.has_curved_rows;
        structure.has_linear_residuals = whole.has_linear_residuals;
        structure.residual_factor = whole.residual_factor;
        Self {
            problem,
            reduction,
            structure,
            x: Vec::new(),
            gradient: vec![0.0; variables],
            rows: vec![0.0; rows],
            jacobian: jacobian.0,
            hessian: hessian.0,
            outer: outer.0,
            residuals: residuals.0,
        }
    }

    /// The user's options for this problem. New starts are left to the solve that follows.
    pub(super) fn options(&self, given: &Options) -> Options {
        let kept = |factors: &[f64], kept: &[usize]| -> Vec<f64> {
            kept.iter()
                .filter_map(|&at| factors.get(at).copied())
                .collect()
        };
        let mut options = given.clone();
        options.scaling.variables = kept(&given.scaling.variables, &self.reduction.kept_variables);
        options.scaling.constraints = kept(&given.scaling.constraints, &self.reduction.kept_rows);
        options.restarts = 0;
        options
    }

    /// Sets the user's variables, and the weights of the user's rows.
    fn weigh(&mut self, z: &[f64], weights: &[f64]) {
        self.reduction.expand(z, &mut self.x);
        self.rows.fill(0.0);
        for (&row, &weight) in self.reduction.kept_rows.iter().zip(weights) {
            self.rows[row] = weight;
        }
    }
}

impl Problem for Reduced<'_> {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, z: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        self.weigh(z, &[]);
        let objective = self.problem.values(&self.x, &mut self.rows)?;
        for (value, &row) in constraints.iter_mut().zip(&self.reduction.kept_rows) {
            *value = self.rows[row];
        }
        Ok(objective)
    }

    fn gradients(
        &mut self,
        z: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.reduction.expand(z, &mut self.x);
        zeros(&mut self.gradient, self.x.len());
        (self.jacobian).fill(jacobian, |entries| {
            self.problem.gradients(&self.x, &mut self.gradient, entries)
        })?;
        gradient.fill(0.0);
        for (variable, own) in self.gradient.iter().enumerate() {
            (self.reduction.slopes(variable))
                .for_each(|(kept, slope)| gradient[kept] += slope * own);
        }
        Ok(())
    }

    fn hessian(
        &mut self,
        z: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.weigh(z, weights);
        (self.hessian).fill(entries, |entries| {
            self.problem
                .hessian(&self.x, objective_weight, &self.rows, entries)
        })
    }

    fn outer_products(
        &mut self,
        z: &[f64],
        objective_weight: f64,
        weights: &[f64],
        coefficients: &mut [f64],
        vectors: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.weigh(z, weights);
        self.outer.fill(vectors, |vectors| {
            (self.problem).outer_products(
                &self.x,
                objective_weight,
                &self.rows,
                coefficients,
                vectors,
            )
        })
    }

    fn residuals(
        &mut self,
        z: &[f64],
        residuals: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.reduction.expand(z, &mut self.x);
        (self.residuals).fill(jacobian, |entries| {
            self.problem.residuals(&self.x, residuals, entries)
        })
    }
}
