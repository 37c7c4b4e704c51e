//! The Hessian of the Lagrangian, estimated from the first derivatives at successive iterates.
//!
//! Of a sum of squares only the remainder `A` beside the Gauss-Newton matrix `G` is estimated, from
//! `A·s = y − ½(G + G₊)·s`. It is used while it would have foretold the last step better than `G`
//! alone, as in NL2SOL (Dennis, Gay and Welsch, 1981).

use super::gauss_newton;
use super::measurer::Measurer;
use super::secant::{Rule, Secant};
use crate::linalg::{SparseRows, Symmetric, add_scaled, dot, scale};
use crate::problem::{Problem, Structure};
use crate::sqp::HessianMode;
use crate::sqp::iterate::{Iterate, Point, State, Weights};

/// Gauss-Newton's model serves alone while a step leaves less than this share of the objective
/// (Fletcher and Xu, 1987).
const SLOW: f64 = 0.8;

/// It also serves alone while it misses the gain by less than this share.
const CLEAR_MISS: f64 = 0.02;

/// After a failed step, the remainder is taken up if it would have left at most this share of the miss.
const BETTER: f64 = 0.5;

/// The most entries of `JᵀJ`.
const LARGEST_GAUSS_NEWTON: usize = 50_000_000;

/// An iterate that has been learnt from.
struct Seen {
    x: Vec<f64>,
    objective: f64,
    constraints: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: SparseRows,
    /// The Jacobian of the residuals, with the factor that makes `G` of its square.
    residuals: Option<(f64, SparseRows)>,
}

impl Seen {
    /// Adds `factor·G·step`.
    fn add_gauss_newton(&self, sum: &mut [f64], factor: f64, step: &[f64]) {
        if let Some((own, jacobian)) = &self.residuals {
            for row in 0..jacobian.rows() {
                jacobian.add_row(sum, factor * own * jacobian.row_dot(row, step), row);
            }
        }
    }

    fn lagrangian(&self, weights: &Weights) -> (f64, Vec<f64>) {
        let mut gradient = self.gradient.clone();
        scale(&mut gradient, weights.objective);
        (self.jacobian).add_rows(&mut gradient, 1.0, &weights.constraints);
        let rows = dot(&self.constraints, &weights.constraints);
        (weights.objective * self.objective + rows, gradient)
    }
}

pub(crate) struct QuasiNewton {
    secant: Secant,
    seen: Option<Seen>,
    /// Where the steps began that have been too short to show a change in differenced slopes.
    unresolved: Option<Seen>,
    /// The pattern of `G + A`, if the objective is a sum of squares.
    fit: Option<Symmetric>,
    uses_remainder: bool,
    measurer: Option<Measurer>,
}

impl QuasiNewton {
    /// A whole matrix if `is_dense`, and otherwise one of limited memory.
    pub(crate) fn new(structure: &Structure, mode: HessianMode, is_dense: bool) -> Self {
        let variables = structure.variables.len();
        let is_fit = mode == HessianMode::Auto && structure.residual_count > 0;
        let lower = is_fit.then(|| gauss_newton_pattern(structure, is_dense));
        let lower = lower.flatten();
        let rule = match mode {
            _ if lower.is_some() => Rule::Remainder,
            HessianMode::Sr1 => Rule::Sr1,
            HessianMode::Auto if is_dense => Rule::Sr1,
            _ => Rule::Bfgs,
        };
        let secant = Secant::new(variables, rule, is_dense);
        Self {
            fit: lower.map(|lower| Symmetric::new(lower, secant.matrix.outer.clone())),
            secant,
            seen: None,
            unresolved: None,
            uses_remainder: false,
            measurer: None,
        }
    }

    /// Lets a whole SR1 matrix be measured now and then, within the solve's limits.
    pub(super) fn measured_within(mut self, state: &State) -> Self {
        self.measurer = self.secant.is_whole_sr1().then(|| Measurer::new(state));
        self
    }

    /// A matrix for [`write`](Self::write) to fill.
    pub(crate) fn pattern(&self) -> Symmetric {
        self.fit.as_ref().unwrap_or(&self.secant.matrix).clone()
    }

    /// Whether the estimate is built on the Gauss-Newton matrix.
    pub(crate) fn is_fit(&self) -> bool {
        self.fit.is_some()
    }

    /// Whether it is a positive diagonal, or zero, and a few dense outer products.
    pub(crate) fn is_limited_bfgs(&self) -> bool {
        self.secant.is_limited_bfgs()
    }

    pub(crate) fn forget(&mut self) {
        self.secant.reset();
        self.measurer.iter_mut().for_each(Measurer::forget);
        (self.seen, self.unresolved, self.uses_remainder) = (None, None, false);
    }

    /// Takes back negative curvature that has made a failed step look good, if the values at its end
    /// show none. A fit also takes up its remainder, if that explains the failure. Returns whether the
    /// matrix has changed.
    pub(crate) fn doubt(&mut self, iterate: &Iterate, trial: &Point, weights: &Weights) -> bool {
        let mut step = trial.x().to_vec();
        add_scaled(&mut step, -1.0, iterate.point().x());
        let (Some(seen), true) = (&self.seen, self.secant.may_be_indefinite()) else {
            return false;
        };
        let expected = dot(&step, &self.secant.times(&step));
        if self.uses_remainder {
            self.uses_remainder = expected >= 0.0;
            return !self.uses_remainder;
        }
        let (old, slope) = seen.lagrangian(weights);
        let new = trial.objective + dot(trial.constraints(), &weights.constraints);
        let found = 2.0 * (new - old - dot(&slope, &step));
        if self.is_fit() {
            let mut image = vec![0.0; step.len()];
            seen.add_gauss_newton(&mut image, 1.0, &step);
            let miss = found - dot(&image, &step);
            self.uses_remainder = (miss - expected).abs() < BETTER * miss;
            return self.uses_remainder;
        }
        let is_refuted = expected < 0.0 && found > 0.0;
        is_refuted && (self.secant).bend(&step, found.min(-expected) - expected, iterate.scales())
    }

    /// Learns from the way to an iterate whose first derivatives are known, and writes the estimate.
    pub(crate) fn write(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        weights: &Weights,
        hessian: &mut Symmetric,
    ) {
        let is_fit = self.is_fit() && weights.objective > 0.0;
        let mut residuals = None;
        if self.is_fit() {
            hessian.lower.values.fill(0.0);
            let given = is_fit.then(|| iterate.residuals(problem)).flatten();
            let added = given.filter(|residuals| gauss_newton::add_to(hessian, residuals));
            residuals = added.map(|it| (2.0 * it.factor, it.jacobian.clone()));
            scale(&mut hessian.lower.values, weights.objective);
        } else if self.secant.is_fresh() {
            self.take_measured_diagonal(problem, weights, iterate.evaluator().sign());
        }
        let point = iterate.point();
        let now = Seen {
            x: point.x().to_vec(),
            objective: point.objective,
            constraints: point.constraints().to_vec(),
            gradient: iterate.gradient().to_vec(),
            jacobian: iterate.jacobian().clone(),
            residuals,
        };
        if let Some(before) = self.seen.take().filter(|it| it.x != now.x) {
            self.measurer.iter_mut().for_each(Measurer::count_step);
            let before = self.unresolved.take().unwrap_or(before);
            let mut step = now.x.to_vec();
            add_scaled(&mut step, -1.0, &before.x);
            match problem.differencers().iter().all(|it| it.resolves(&step)) {
                true => self.learn(&step, [&before, &now], weights, iterate.scales()),
                false => self.unresolved = Some(before),
            }
        }
        self.seen = Some(now);
        if let (Some(measurer), Some(seen)) = (&mut self.measurer, &self.seen)
            && measurer.is_due(seen.x.len())
            && let Some(columns) =
                measurer.columns(problem, iterate, weights, &seen.lagrangian(weights).1)
        {
            (self.secant).set_entries(|row, at| 0.5 * (columns[row][at] + columns[at][row]));
        }

        let own = &self.secant.matrix;
        if !self.is_fit() {
            return hessian.copy_values(own);
        }
        hessian.weights.fill(0.0);
        if self.uses_remainder || !is_fit {
            hessian.weights.copy_from_slice(&own.weights);
            hessian.outer.values.copy_from_slice(&own.outer.values);
            if own.weights.is_empty() {
                add_scaled(&mut hessian.lower.values, 1.0, &own.lower.values);
            }
        }
    }

    /// Whether the matrix comes from differences of the gradient at the iterate.
    pub(crate) fn is_measured(&self) -> bool {
        self.measurer.as_ref().is_some_and(Measurer::is_current)
    }

    /// Has the next matrix measured, if that can be.
    pub(crate) fn ask_to_measure(&mut self) {
        self.measurer.iter_mut().for_each(Measurer::ask);
    }

    /// Central differences have measured the diagonal on their way. The limited-memory BFGS matrix
    /// finds its own.
    fn take_measured_diagonal(&mut self, problem: &mut dyn Problem, weights: &Weights, sign: f64) {
        let mut diagonal = vec![0.0; self.secant.matrix.lower.rows()];
        let weight = |function: usize| match function.checked_sub(1) {
            None => sign * weights.objective,
            Some(row) => weights.constraints[row],
        };
        for differencer in problem.differencers() {
            differencer.add_diagonal(weight, &mut diagonal);
        }
        if !self.is_limited_bfgs() && diagonal.iter().all(|entry| entry.is_finite()) {
            self.secant.set_diagonal(|at| diagonal[at].abs());
        }
    }

    fn learn(
        &mut self,
        step: &[f64],
        [before, now]: [&Seen; 2],
        weights: &Weights,
        scales: &[f64],
    ) {
        let ((old, slope), (new, mut change)) =
            (before.lagrangian(weights), now.lagrangian(weights));
        add_scaled(&mut change, -1.0, &slope);
        if self.is_fit() {
            let mut image = vec![0.0; step.len()];
            before.add_gauss_newton(&mut image, 0.5 * weights.objective, step);
            let miss = new - old - dot(&slope, step) - dot(&image, step);
            now.add_gauss_newton(&mut image, 0.5 * weights.objective, step);
            add_scaled(&mut change, -1.0, &image);
            let remainder = match self.secant.is_fresh() {
                true => dot(step, &change),
                false => dot(step, &self.secant.times(step)),
            };
            let is_slow = now.objective > SLOW * before.objective;
            let is_better = (miss - 0.5 * remainder).abs() < miss.abs()
                && miss.abs() > CLEAR_MISS * (old - new).abs();
            self.uses_remainder =
                is_better && is_slow || weights.constraints.iter().any(|&it| it != 0.0);
        }
        let is_unconstrained =
            weights.objective == 0.0 || weights.constraints.iter().all(|&it| it == 0.0);
        self.secant
            .update(step, &mut change, scales, is_unconstrained);
    }
}

/// The lower triangle of `JᵀJ`, with its whole diagonal. `None` if it would be too large.
fn gauss_newton_pattern(structure: &Structure, is_dense: bool) -> Option<SparseRows> {
    let variables = structure.variables.len();
    if is_dense {
        return Some(SparseRows::with_lengths(variables, |row| row + 1));
    }
    let (count, positions) = structure.residual_positions();
    let rows = SparseRows::with_pattern(count, positions.iter().copied()).0;
    let columns = SparseRows::with_pattern(variables, positions.iter().map(|it| (it.1, it.0))).0;
    let (mut entries, mut last_seen_in) = (Vec::new(), vec![usize::MAX; variables]);
    for variable in 0..variables {
        entries.push((variable, variable));
        let (first, mut found) = (entries.len(), 0);
        for (row, _) in columns.row(variable) {
            for (other, _) in rows.row(row).take_while(|it| it.0 < variable) {
                if std::mem::replace(&mut last_seen_in[other], variable) != variable {
                    entries.push((variable, other));
                    found += 1;
                }
            }
            if found == variable {
                break;
            }
        }
        if first + found > LARGEST_GAUSS_NEWTON {
            return None;
        }
    }
    Some(SparseRows::with_pattern(variables, entries.iter().copied()).0)
}
