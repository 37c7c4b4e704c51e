//! Compares a problem's derivatives with finite differences.

use std::collections::BTreeMap;
use std::fmt;

use super::differences::{Stencil, stencil, visit_stencil};
use super::{Error, EvaluationError, Problem, SecondDerivatives, Structure};

/// The relative difference that is let pass. A second-order difference is good to about `1e-10`
/// on a well-scaled function, and a mistake in a formula is seldom below `1e-3`.
const RELATIVE_TOLERANCE: f64 = 1e-6;

/// The rounding error assumed in a function's value, relative to the size of its terms.
const ROUNDING: f64 = 100.0 * f64::EPSILON;

/// The multiple of the gap between two estimates that is allowed for truncation. For a smooth
/// function the error of the finer one is a third of that gap.
const TRUNCATION_MARGIN: f64 = 4.0;

/// One entry of a derivative that disagrees with finite differences. It prints as a sentence that
/// names the entry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The constraint that is differentiated, or `None` for the objective.
    pub constraint: Option<usize>,
    /// The variable by which it is differentiated.
    pub variable: usize,
    /// The other variable, for an entry of a Hessian. It is no less than `variable`.
    pub second_variable: Option<usize>,
    /// What the problem gives; zero for an entry that its sparsity leaves out.
    pub supplied: f64,
    /// What finite differences give.
    pub estimated: f64,
    entry: String,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} is given as {:.7e}, but differences give {:.7e}",
            self.entry, self.supplied, self.estimated
        )
    }
}

/// Lists the entries of the gradient, the Jacobian and each function's Hessian that disagree with
/// finite differences at `x`. An entry missing from the sparsity counts too.
///
/// First derivatives are listed first. Mend those first, because the Hessians are compared with
/// their differences. The check evaluates the problem four times for each variable, within the
/// bounds, and skips fixed variables. Choose an `x` without zeros or symmetry, which hide mistakes.
///
/// ```
/// use etrsqp::{Function, Program, check_derivatives};
///
/// let wrong = Function::with_gradient(|x| x[0] * x[1], |x| [x[1], x[1]]);
/// let mut problem = Program::builder(&[0.0, 0.0]).minimize_with(wrong).build()?;
/// let mismatches = check_derivatives(&mut problem, &[2.0, 3.0])?;
/// assert_eq!(
///     mismatches[0].to_string(),
///     "the derivative of the objective by x[1] is given as 3.0000000e0, \
///      but differences give 2.0000000e0"
/// );
/// # Ok::<(), etrsqp::Error>(())
/// ```
///
/// # Errors
///
/// If the structure is inconsistent, or `x` has the wrong size, lies outside the bounds or is at
/// or next to a point where the problem is undefined.
pub fn check_derivatives<'v>(
    problem: &mut dyn Problem,
    x: impl IntoIterator<Item = &'v f64>,
) -> Result<Vec<Mismatch>, Error> {
    let structure = problem.structure();
    structure.validate()?;
    let x: Vec<f64> = x.into_iter().copied().collect();
    Error::check_size("x", structure.variables.len(), x.len())?;
    Error::check_finite("x", &x)?;
    let mut pairs = x.iter().zip(&structure.variables);
    if let Some(index) = pairs.position(|(&x, bounds)| x < bounds.lower || x > bounds.upper) {
        let reason = format!("is outside the bounds at entry {index}");
        return Err(Error::value("x", reason));
    }
    let mut checker = Checker {
        problem,
        structure,
        x,
    };
    checker.run().map_err(|error| {
        let reason = format!("is at or next to a point where the problem fails: {error}");
        Error::value("x", reason)
    })
}

/// Numbers keyed by a function (`None` is the objective) and by the variable, if any, by which it
/// has been differentiated. What is absent is zero.
type Sample = BTreeMap<Key, f64>;
type Key = (Option<usize>, Option<usize>);

/// What is known of the size of each function's terms. Rounding errors are relative to that, since
/// a small value may be the difference of larger terms.
#[derive(Default)]
struct Sizes {
    /// The largest value or derivative seen.
    largest: BTreeMap<Option<usize>, f64>,
    /// `Σ|xⱼ·∂f/∂xⱼ|`.
    linear: BTreeMap<Option<usize>, f64>,
}

impl Sizes {
    fn new(center: &Sample, x: &[f64]) -> Self {
        let mut sizes = Self::default();
        sizes.include(center);
        for (&(function, variable), slope) in center.iter().filter(|entry| entry.1.is_finite()) {
            let term = variable.map_or(0.0, |index| slope * x[index]);
            *sizes.linear.entry(function).or_default() += term.abs();
        }
        sizes
    }

    fn include(&mut self, sample: &Sample) {
        for (&(function, _), value) in sample {
            let largest = self.largest.entry(function).or_default();
            *largest = largest.max(value.abs());
        }
    }

    /// The size assumed of the terms of `value`: at least 1, unless the whole function is smaller.
    fn of_terms(&self, (function, variable): Key, value: f64) -> f64 {
        let linear = variable.map_or(self.linear[&function], |_| 0.0);
        value
            .abs()
            .max(linear)
            .max(self.largest[&function].min(1.0))
    }
}

struct Checker<'a> {
    problem: &'a mut dyn Problem,
    structure: Structure,
    x: Vec<f64>,
}

impl Checker<'_> {
    fn run(&mut self) -> Result<Vec<Mismatch>, EvaluationError> {
        let center = self.sample(&self.x.clone())?;
        let supplied = self.supplied_columns(&center)?;
        let mut mismatches = Vec::new();
        let mut sizes = Sizes::new(&center, &self.x);
        for (variable, supplied) in supplied.iter().enumerate() {
            let bounds = &self.structure.variables[variable];
            let stencils = [1.0, 2.0].map(|stretch| stencil(bounds, self.x[variable], stretch));
            let [Some(fine), Some(coarse)] = stencils else {
                continue;
            };
            let amplification = fine[0].1.abs() + fine[1].1.abs();
            let fine = self.estimate(fine, variable, &center)?;
            let coarse = self.estimate(coarse, variable, &center)?;
            sizes.include(&fine);
            let mut keys: Vec<_> = fine.keys().chain(supplied.keys()).copied().collect();
            keys.sort_unstable();
            keys.dedup();
            for key in keys {
                let entry = |sample: &Sample| sample.get(&key).copied().unwrap_or(0.0);
                let (supplied, estimated) = (entry(supplied), entry(&fine));
                let allowance = RELATIVE_TOLERANCE * estimated.abs()
                    + TRUNCATION_MARGIN * (estimated - entry(&coarse)).abs()
                    + ROUNDING * amplification * sizes.of_terms(key, entry(&center));
                let agrees = (supplied - estimated).abs() <= allowance;
                if !agrees
                    && key
                        .1
                        .is_none_or(|row| self.checks_hessian_entry(row, variable))
                {
                    mismatches.push(self.mismatch(key, variable, supplied, estimated));
                }
            }
        }
        let entry = |m: &Mismatch| (m.second_variable.is_some(), m.constraint, m.variable);
        mismatches.sort_by_key(entry);
        Ok(mismatches)
    }

    /// A stored Hessian is symmetric, so one triangle tells all. Products need not be.
    fn checks_hessian_entry(&self, row: usize, column: usize) -> bool {
        match self.structure.hessian {
            SecondDerivatives::None => false,
            SecondDerivatives::Sparse(_) => row >= column,
            SecondDerivatives::Products => true,
        }
    }

    fn mismatch(
        &self,
        (constraint, row): Key,
        column: usize,
        supplied: f64,
        estimated: f64,
    ) -> Mismatch {
        let variable = row.map_or(column, |row| row.min(column));
        let second_variable = row.map(|row| row.max(column));
        let function = constraint.map(|index| self.problem.constraint_name(index));
        let function = function.unwrap_or_else(|| "the objective".into());
        let by = self.problem.variable_name(variable);
        let entry = match second_variable.map(|index| self.problem.variable_name(index)) {
            None => format!("the derivative of {function} by {by}"),
            Some(second) => format!("the second derivative of {function} by {by} and {second}"),
        };
        Mismatch {
            constraint,
            variable,
            second_variable,
            supplied,
            estimated,
            entry,
        }
    }

    /// The values and the first derivatives at `x`.
    fn sample(&mut self, x: &[f64]) -> Result<Sample, EvaluationError> {
        let mut constraints = vec![0.0; self.structure.constraints.len()];
        let objective = self.problem.values(x, &mut constraints)?;
        if !constraints
            .iter()
            .chain([&objective])
            .all(|v| v.is_finite())
        {
            return Err(EvaluationError::new("a value is not finite"));
        }
        let mut gradient = vec![0.0; x.len()];
        let mut jacobian = vec![0.0; self.structure.jacobian.len()];
        self.problem.gradients(x, &mut gradient, &mut jacobian)?;

        let mut sample = Sample::from([((None, None), objective)]);
        let constraints = constraints.into_iter().enumerate();
        sample.extend(constraints.map(|(row, value)| ((Some(row), None), value)));
        let gradient = gradient.into_iter().enumerate();
        sample.extend(gradient.map(|(column, value)| ((None, Some(column)), value)));
        for (&(row, column), value) in self.structure.jacobian.iter().zip(jacobian) {
            *sample.entry((Some(row), Some(column))).or_default() += value;
        }
        Ok(sample)
    }

    /// The derivative of a sample along one variable, by differences.
    fn estimate(
        &mut self,
        stencil: Stencil,
        variable: usize,
        center: &Sample,
    ) -> Result<Sample, EvaluationError> {
        let mut estimate = Sample::new();
        visit_stencil(stencil, &mut self.x.clone(), variable, |point, weight| {
            for (key, value) in self.sample(point)? {
                *estimate.entry(key).or_default() += weight * (value - center[&key]);
            }
            Ok::<_, EvaluationError>(())
        })?;
        Ok(estimate)
    }

    /// The derivative of a sample along each variable, as the problem gives it.
    fn supplied_columns(&mut self, center: &Sample) -> Result<Vec<Sample>, EvaluationError> {
        let mut columns = vec![Sample::new(); self.x.len()];
        for (&(function, variable), &value) in center {
            if let Some(variable) = variable {
                columns[variable].insert((function, None), value);
            }
        }
        let constraints = (0..self.structure.constraints.len()).map(Some);
        for function in [None].into_iter().chain(constraints) {
            self.visit_hessian(function, |row, column, value| {
                if value != 0.0 {
                    *columns[column].entry((function, Some(row))).or_default() += value;
                }
            })?;
        }
        Ok(columns)
    }

    /// Visits the `(row, column, value)` terms of one function's Hessian, in whichever form the
    /// problem offers it.
    fn visit_hessian(
        &mut self,
        function: Option<usize>,
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Result<(), EvaluationError> {
        let Self {
            problem,
            structure,
            x,
        } = self;
        let unit = |length, one| (0..length).map(move |index| f64::from(Some(index) == one));
        let weights: Vec<_> = unit(structure.constraints.len(), function).collect();
        let objective = f64::from(function.is_none());
        if structure.hessian == SecondDerivatives::Products {
            for column in 0..x.len() {
                let vector: Vec<_> = unit(x.len(), Some(column)).collect();
                let mut product = vec![0.0; x.len()];
                problem.hessian_product(x, objective, &weights, &vector, &mut product)?;
                let entries = product.into_iter().enumerate();
                entries.for_each(|(row, value)| visit(row, column, value));
            }
        }
        let Some(positions) = structure.hessian_positions() else {
            return Ok(());
        };
        let mut entries = vec![0.0; positions.len()];
        problem.hessian(x, objective, &weights, &mut entries)?;
        for (&(row, column), value) in positions.iter().zip(entries) {
            visit(row.max(column), row.min(column), value);
        }
        if structure.outer_count > 0 {
            let mut coefficients = vec![0.0; structure.outer_count];
            let mut entries = vec![0.0; structure.outer_entries.len()];
            problem.outer_products(x, objective, &weights, &mut coefficients, &mut entries)?;
            let mut vectors = vec![Vec::new(); structure.outer_count];
            for (&(term, variable), value) in structure.outer_entries.iter().zip(entries) {
                vectors[term].push((variable, value));
            }
            let terms = coefficients.into_iter().zip(vectors);
            for (coefficient, vector) in terms.filter(|term| term.0 != 0.0) {
                for &(row, left) in &vector {
                    for &(column, right) in &vector {
                        visit(row, column, coefficient * left * right);
                    }
                }
            }
        }
        Ok(())
    }
}
