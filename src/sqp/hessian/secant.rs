//! Quasi-Newton updates (Nocedal and Wright, chapter 6).
//!
//! The symmetric rank-one (SR1) estimate may be indefinite, which suits steps that are global
//! minimizers of the model. With limited memory, BFGS is the far better one. So it is in a curved
//! valley, where SR1 keeps inventing negative curvature. A long solve therefore takes the BFGS update
//! for each step that shows positive curvature and would cost SR1 its definiteness.

use std::collections::VecDeque;

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::limited_bfgs::{LimitedBfgs, MEMORY};
use crate::linalg::{SparseRows, Symmetric, add_scaled, dot, scale};
use crate::sqp::iterate::SOLVE_ERROR;

/// The diagonal that SR1 starts from, as a multiple of the curvature along the first step, and in
/// the limited-memory form, of the greatest curvature that the last step suggests.
const FIRST_DIAGONAL: f64 = 0.5;
const LIMITED_DIAGONAL: f64 = 1.5;

/// A measured diagonal entry counts as at least this share of the curvature along the first step.
const LEAST_MEASURED: f64 = 1e-2;

/// SR1 has learnt a quadratic well within `2n` and so many updates. It gives way to BFGS after that,
/// unless it keeps the matrix positive definite by this factor.
const SPARE_UPDATES: usize = 10;
const DEFINITE_MARGIN: f64 = 2.0;

/// Powell's damping keeps this share of the curvature along the step.
const DAMPING: f64 = 0.2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rule {
    Sr1,
    Bfgs,
    /// SR1 from a matrix of zeros, for the part of a Hessian that may well be nothing.
    Remainder,
}

pub(super) struct Secant {
    rule: Rule,
    /// The estimate, in the problem's own units: a full triangle, or else a diagonal and outer
    /// products.
    pub(super) matrix: Symmetric,
    /// For limited SR1, the latest steps, each with the change in the gradient along it.
    pairs: VecDeque<[Vec<f64>; 2]>,
    limited: LimitedBfgs,
    is_fresh: bool,
    /// The updates of a whole matrix, which a reset does not take back.
    updates: usize,
}

/// The lengths of a step and of a change in the gradient, in scaled units.
fn lengths(step: &[f64], change: &[f64], scales: &[f64]) -> (f64, f64) {
    let of_step = step.iter().zip(scales).map(|(it, by)| (it / by).powi(2));
    let of_change = change.iter().zip(scales).map(|(it, by)| (it * by).powi(2));
    (of_step.sum::<f64>().sqrt(), of_change.sum::<f64>().sqrt())
}

impl Secant {
    pub(super) fn new(variables: usize, rule: Rule, is_dense: bool) -> Self {
        let diagonal = || SparseRows::with_pattern(variables, (0..variables).map(|at| (at, at))).0;
        let (lower, terms) = match rule {
            _ if is_dense => (SparseRows::with_lengths(variables, |row| row + 1), 0),
            Rule::Bfgs => (diagonal(), 2 * MEMORY),
            Rule::Sr1 | Rule::Remainder => (diagonal(), MEMORY),
        };
        Self {
            rule,
            matrix: Symmetric::new(lower, SparseRows::with_lengths(terms, |_| variables)),
            pairs: VecDeque::new(),
            limited: LimitedBfgs::default(),
            is_fresh: true,
            updates: 0,
        }
    }

    /// Whether no step has been learnt from.
    pub(super) fn is_fresh(&self) -> bool {
        self.is_fresh
    }

    fn is_limited(&self) -> bool {
        !self.matrix.weights.is_empty()
    }

    pub(super) fn is_limited_bfgs(&self) -> bool {
        self.is_limited() && self.rule == Rule::Bfgs
    }

    /// Forgets every step, and starts again from no curvature.
    pub(super) fn reset(&mut self) {
        self.pairs.clear();
        self.limited = LimitedBfgs::default();
        self.is_fresh = true;
        self.set_diagonal(|_| 0.0);
    }

    pub(super) fn set_diagonal(&mut self, diagonal: impl Fn(usize) -> f64) {
        self.matrix.weights.fill(0.0);
        for row in 0..self.matrix.lower.rows() {
            for (column, value) in self.matrix.lower.row_mut(row) {
                *value = if column == row { diagonal(row) } else { 0.0 };
            }
        }
    }

    pub(super) fn is_whole_sr1(&self) -> bool {
        self.rule == Rule::Sr1 && !self.is_limited()
    }

    /// Takes a whole matrix in place of what the steps have taught.
    pub(super) fn set_entries(&mut self, entry: impl Fn(usize, usize) -> f64) {
        self.is_fresh = false;
        for row in 0..self.matrix.lower.rows() {
            (self.matrix.lower.row_mut(row))
                .for_each(|(column, value)| *value = entry(row, column));
        }
    }

    pub(super) fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; step.len()];
        self.matrix.add_product(&mut product, step);
        product
    }

    /// Learns that the gradient changed by `change` along `step`. `scales` are the variables'. The
    /// function `is_unconstrained` if it is not a Lagrangian, which may be indefinite at a minimum.
    pub(super) fn update(
        &mut self,
        step: &[f64],
        change: &mut [f64],
        scales: &[f64],
        is_unconstrained: bool,
    ) {
        let (length, steepness) = lengths(step, change, scales);
        let (along, steepness) = (dot(step, change), steepness / length);
        if !steepness.is_finite() || (self.is_fresh && steepness == 0.0) {
            return;
        }
        if std::mem::take(&mut self.is_fresh) {
            let curvature = match self.rule {
                Rule::Sr1 => FIRST_DIAGONAL * along.abs() / length / length,
                Rule::Bfgs => steepness,
                Rule::Remainder => 0.0,
            };
            self.start_from(curvature, scales);
        }
        match self.rule {
            Rule::Bfgs => self.update_bfgs(step, change, is_unconstrained),
            _ if self.is_limited() => {
                let curvature = match self.rule {
                    Rule::Remainder => 0.0,
                    _ if along > 0.0 => LIMITED_DIAGONAL * (steepness * length).powi(2) / along,
                    _ => steepness,
                };
                self.set_diagonal(|at| curvature / scales[at].powi(2));
                self.update_limited_sr1([step.to_vec(), change.to_vec()], scales);
            }
            _ => {
                self.updates += 1;
                let is_curved = self.updates >= 2 * step.len() + SPARE_UPDATES;
                if self.rule == Rule::Sr1
                    && is_curved
                    && is_unconstrained
                    && along > 0.0
                    && !self.is_rank_one_definite(step, change, scales)
                {
                    return self.add_rank_two(step, &self.times(step), change);
                }
                if self.rule == Rule::Remainder {
                    // Dennis, Gay and Welsch's sizing lets it vanish with the residuals.
                    let share = (along / dot(step, &self.times(step))).abs().min(1.0);
                    scale(&mut self.matrix.lower.values, share);
                }
                if let Some((weight, residual)) = self.rank_one(step, change, scales) {
                    self.add_square(weight, &residual);
                }
            }
        }
    }

    /// Whether the rank-one update keeps the matrix positive definite, with a margin. That is so if
    /// `yᵀs > sᵀBs` or `yᵀs > yᵀB⁻¹y`. A matrix that is not definite is made so, by turning the signs
    /// of its negative eigenvalues.
    fn is_rank_one_definite(&mut self, step: &[f64], change: &[f64], scales: &[f64]) -> bool {
        let size = step.len();
        let mut scaled = Mat::<f64>::zeros(size, size);
        for row in 0..size {
            for (column, value) in self.matrix.lower.row(row) {
                scaled[(row, column)] = value * scales[row] * scales[column];
            }
        }
        if let Ok(factor) = scaled.llt(Side::Lower) {
            let y = Mat::from_fn(size, 1, |at, _| change[at] * scales[at]);
            let inverse = dot(factor.solve(&y).col_as_slice(0), y.col_as_slice(0));
            return dot(step, change) > DEFINITE_MARGIN * inverse.min(dot(step, &self.times(step)));
        }
        if let Ok(split) = scaled.self_adjoint_eigen(Side::Lower) {
            for at in (0..size).filter(|&at| split.S()[at] < 0.0) {
                let vector = (0..size).map(|row| split.U()[(row, at)] / scales[row]);
                self.add_square(-2.0 * split.S()[at], &vector.collect::<Vec<_>>());
            }
        }
        false
    }

    pub(super) fn may_be_indefinite(&self) -> bool {
        self.rule != Rule::Bfgs
    }

    /// Adds `amount` to `sᵀBs` by the least change, if the matrix is whole.
    pub(super) fn bend(&mut self, step: &[f64], amount: f64, scales: &[f64]) -> bool {
        let way: Vec<_> = step
            .iter()
            .zip(scales)
            .map(|(it, by)| it / by / by)
            .collect();
        let weight = amount / dot(step, &way).powi(2);
        let is_possible = !self.is_limited() && !self.is_fresh && weight.is_finite();
        if is_possible {
            self.add_square(weight, &way);
        }
        is_possible
    }

    /// Makes the matrix a diagonal with this scaled curvature, unless one has been measured.
    fn start_from(&mut self, curvature: f64, scales: &[f64]) {
        let measured = (0..scales.len()).map(|at| self.matrix.sparse_diagonal(at).abs());
        let is_measured = measured.clone().any(|entry| entry > 0.0);
        let least = curvature * if is_measured { LEAST_MEASURED } else { 1.0 };
        let entries = measured.zip(scales).map(|(it, by)| it.max(least / by / by));
        let diagonal: Vec<_> = entries.collect();
        self.set_diagonal(|at| diagonal[at]);
        self.limited.diagonal = diagonal;
    }

    fn add_square(&mut self, weight: f64, vector: &[f64]) {
        for (row, entry) in vector.iter().enumerate() {
            let span = self.matrix.lower.span(row);
            let values = &mut self.matrix.lower.values[span];
            add_scaled(values, weight * entry, &vector[..=row]);
        }
    }

    /// `B − aaᵀ/(aᵀs) + yyᵀ/(yᵀs)` with `a = Bs`, after `y` is moved towards `a` as far as `B`
    /// needs to stay positive definite.
    fn update_bfgs(&mut self, step: &[f64], change: &mut [f64], is_unconstrained: bool) {
        let image = self.times(step);
        let (old, new) = (dot(step, &image), dot(step, change));
        if !(old.is_normal() && old > 0.0) {
            return self.reset();
        }
        if new < DAMPING * old {
            let share = (1.0 - DAMPING) * old / (old - new);
            scale(change, share);
            add_scaled(change, 1.0 - share, &image);
        }
        if self.is_limited() {
            self.limited
                .update(step, change, is_unconstrained, &mut self.matrix);
        } else {
            self.add_rank_two(step, &image, change);
        }
    }

    /// The BFGS update of a whole matrix, of which `image` is the product with the step.
    fn add_rank_two(&mut self, step: &[f64], image: &[f64], change: &[f64]) {
        let weights = [-dot(step, image).recip(), dot(step, change).recip()];
        if weights[0] < 0.0 && (weights[0] + weights[1]).is_finite() {
            self.add_square(weights[0], image);
            self.add_square(weights[1], change);
        }
    }

    fn update_limited_sr1(&mut self, pair: [Vec<f64>; 2], scales: &[f64]) {
        if self.pairs.len() == MEMORY {
            self.pairs.pop_front();
        }
        self.pairs.push_back(pair);
        for (term, [step, change]) in self.pairs.iter().enumerate() {
            if let Some((weight, residual)) = self.rank_one(step, change, scales) {
                let span = self.matrix.outer.span(term);
                self.matrix.weights[term] = weight;
                self.matrix.outer.values[span].copy_from_slice(&residual);
            }
        }
    }

    /// `r = Bs − y`, and the weight with which `rrᵀ` corrects `B`. `None` if its denominator cancels.
    fn rank_one(&self, step: &[f64], change: &[f64], scales: &[f64]) -> Option<(f64, Vec<f64>)> {
        let mut residual = self.times(step);
        add_scaled(&mut residual, -1.0, change);
        let (along, (length, miss)) = (dot(&residual, step), lengths(step, &residual, scales));
        let is_safe = along.abs() > SOLVE_ERROR * miss * length
            && miss > SOLVE_ERROR * lengths(step, change, scales).1;
        (is_safe && (miss * miss / along).is_finite()).then(|| (-1.0 / along, residual))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::norm;

    const STEPS: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, -1.0, 2.0]];

    fn miss(secant: &Secant, hessian: [[f64; 3]; 3], way: &[f64]) -> f64 {
        let mut error = secant.times(way);
        add_scaled(&mut error, -1.0, &hessian.map(|row| dot(&row, way)));
        norm(&error)
    }

    #[test]
    fn independent_steps_recover_an_indefinite_hessian() {
        let hessian = [[2.0, 1.0, 0.0], [1.0, -3.0, 0.5], [0.0, 0.5, 4.0]];
        for is_dense in [true, false] {
            let mut secant = Secant::new(3, Rule::Sr1, is_dense);
            for step in STEPS {
                secant.update(
                    &step,
                    &mut hessian.map(|row| dot(&row, &step)),
                    &[1.0; 3],
                    true,
                );
            }
            assert!(miss(&secant, hessian, &[0.3, -0.7, 0.2]) < 1e-12);
        }
    }

    #[test]
    fn bfgs_meets_the_latest_secant_equation_and_stays_definite() {
        let hessian = [[2.0, 1.0, 0.0], [1.0, 3.0, 0.5], [0.0, 0.5, 4.0]];
        for is_dense in [true, false] {
            let mut secant = Secant::new(3, Rule::Bfgs, is_dense);
            for step in STEPS.iter().cycle().take(2 * MEMORY) {
                secant.update(
                    step,
                    &mut hessian.map(|row| dot(&row, step)),
                    &[1.0; 3],
                    true,
                );
                assert!(miss(&secant, hessian, step) < 1e-12);
            }
            let before = dot(&STEPS[1], &secant.times(&STEPS[1]));
            secant.update(&STEPS[1], &mut [-5.0, -1.0, 0.0], &[1.0; 3], true);
            let after = dot(&STEPS[1], &secant.times(&STEPS[1]));
            assert!((after - DAMPING * before).abs() < 1e-12);
        }
    }

    #[test]
    fn a_long_solve_stays_definite_while_its_steps_show_positive_curvature() {
        let is_ever_indefinite = |is_unconstrained: bool| {
            let mut secant = Secant::new(2, Rule::Sr1, true);
            (0..60).fold(false, |was, turn| {
                // A valley that turns by a tenth of a radian at each step.
                let (sin, cos) = (0.1 * f64::from(turn)).sin_cos();
                let step = [(1.7 * f64::from(turn)).cos(), 1.0];
                let across = 100.0 * dot(&[cos, sin], &step);
                let mut change = [step[0] + across * cos, step[1] + across * sin];
                secant.update(&step, &mut change, &[1.0; 2], is_unconstrained);
                let entries = &secant.matrix.lower.values;
                was || (turn > 20 && entries[0] * entries[2] < entries[1].powi(2))
            })
        };
        assert!(is_ever_indefinite(false) && !is_ever_indefinite(true));
    }
}
