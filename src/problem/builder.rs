//! Describes a problem with closures, vectors and matrices.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use super::function::{Form, Residuals};
use super::matrix::Nonzeros;
use super::{AsMatrix, Dual, Error, Function, Program, Structure, Variable};

/// Builds a [`Program`]. It comes from [`Program::builder`].
///
/// A range gives a pair of bounds: `0.0..`, `..=5.0`, `1.0..=5.0`, or `2.0..=2.0` for an equality.
/// Both ends always belong to it. A vector may be a reference to a slice, an array, a `Vec` or a
/// nalgebra vector. Constraints are numbered from zero in the order they are added.
///
/// Mistakes in the arguments are reported by [`build`](Self::build).
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder<'a> {
    structure: Structure,
    objective: Option<Function<'a>>,
    residuals: Option<Residuals<'a>>,
    constraints: Vec<Function<'a>>,
    /// The first mistake.
    error: Option<Error>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(start: impl Iterator<Item = f64>) -> Self {
        Self {
            structure: Structure::new(start.map(Variable::new)),
            objective: None,
            residuals: None,
            constraints: Vec::new(),
            error: None,
        }
    }

    /// Keeps every variable within `range`.
    pub fn bounds(mut self, range: impl RangeBounds<f64>) -> Self {
        for variable in &mut self.structure.variables {
            (variable.lower, variable.upper) = ends(&range);
        }
        self
    }

    /// Keeps variable `index` within `range`, in place of its earlier bounds.
    pub fn bound(self, index: usize, range: impl RangeBounds<f64>) -> Self {
        self.attempt(|builder| {
            let size = builder.size();
            let variable = builder.structure.variables.get_mut(index).ok_or_else(|| {
                Error::value(
                    "index",
                    format!("is {index}, but there are {size} variables"),
                )
            })?;
            (variable.lower, variable.upper) = ends(&range);
            Ok(())
        })
    }

    /// Sets each variable's lower bound, which may be `-∞`.
    pub fn lower_bounds<'v>(self, lower: impl IntoIterator<Item = &'v f64>) -> Self {
        self.set_each("lower", lower, Variable::at_least)
    }

    /// Sets each variable's upper bound, which may be `+∞`.
    pub fn upper_bounds<'v>(self, upper: impl IntoIterator<Item = &'v f64>) -> Self {
        self.set_each("upper", upper, Variable::at_most)
    }

    /// Minimizes a closure, whose derivatives are exact. Without an objective the solver looks
    /// for any feasible point.
    pub fn minimize(self, objective: impl Fn(&[Dual]) -> Dual + Send + Sync + 'a) -> Self {
        self.minimize_with(Form::Automatic(Arc::new(objective)).into())
    }

    /// Minimizes the sum of the squares of `residual(x, i)` for `i` in `0..count`, whose
    /// derivatives are exact. The solution then has a [`Fit`](crate::Fit). To weigh a residual,
    /// divide it by the standard deviation of its measurement.
    pub fn least_squares(
        mut self,
        count: usize,
        residual: impl Fn(&[Dual], usize) -> Dual + Send + Sync + 'a,
    ) -> Self {
        let each = Arc::new(residual);
        self.residuals = Some(Residuals {
            count,
            each: each.clone(),
        });
        self.minimize(move |x| (0..count).map(|index| each(x, index).powi(2)).sum())
    }

    /// Maximizes a closure, whose derivatives are exact.
    pub fn maximize(self, objective: impl Fn(&[Dual]) -> Dual + Send + Sync + 'a) -> Self {
        self.maximize_with(Form::Automatic(Arc::new(objective)).into())
    }

    /// Keeps a closure's value within `range`. Its derivatives are exact.
    pub fn constraint(
        self,
        function: impl Fn(&[Dual]) -> Dual + Send + Sync + 'a,
        range: impl RangeBounds<f64>,
    ) -> Self {
        self.constraint_with(Form::Automatic(Arc::new(function)).into(), range)
    }

    /// Minimizes a [`Function`].
    pub fn minimize_with(self, objective: Function<'a>) -> Self {
        self.attempt(|builder| match builder.objective.replace(objective) {
            None => Ok(()),
            Some(_) => Err(Error::value("objective", "is given twice")),
        })
    }

    /// Maximizes a [`Function`].
    pub fn maximize_with(mut self, objective: Function<'a>) -> Self {
        self.structure.maximize = true;
        self.minimize_with(objective)
    }

    /// Keeps a [`Function`]'s value within `range`.
    pub fn constraint_with(mut self, function: Function<'a>, range: impl RangeBounds<f64>) -> Self {
        self.constraints.push(function);
        self.structure.constraints.push(ends(&range));
        self
    }

    /// Adds `lower ≤ Ax ≤ upper`, one constraint for each row of `A = matrix`. Zeros are not
    /// stored, so a sparse `A` may be large.
    pub fn linear_constraints<'v>(
        self,
        matrix: impl AsMatrix,
        lower: impl IntoIterator<Item = &'v f64>,
        upper: impl IntoIterator<Item = &'v f64>,
    ) -> Self {
        self.attempt(|builder| {
            let matrix = Nonzeros::new(&matrix);
            matrix.check("matrix", builder.size())?;
            let lower = collect_bounds("lower", lower, matrix.height)?;
            let upper = collect_bounds("upper", upper, matrix.height)?;
            let mut rows = vec![Vec::new(); matrix.height];
            for (row, column, value) in matrix.entries {
                rows[row].push((column, value));
            }
            let function = |row| Function::from(Form::quadratic(row, Vec::new()));
            builder.constraints.extend(rows.into_iter().map(function));
            let bounds = lower.into_iter().zip(upper);
            builder.structure.constraints.extend(bounds);
            Ok(())
        })
    }

    /// Checks the description and returns the problem.
    ///
    /// # Errors
    ///
    /// If a size is wrong, data are not finite or bounds cross. The error names the argument.
    pub fn build(self) -> Result<Program<'a>, Error> {
        let size = self.size();
        self.error.map_or(Ok(()), Err)?;
        self.structure.validate()?;
        let zero = || Form::quadratic(Vec::new(), Vec::new()).into();
        let functions = [self.objective.unwrap_or_else(zero)];
        let functions = functions.into_iter().chain(self.constraints);
        let forms = functions.map(|function| function.into_form(size));
        Program::new(
            self.structure,
            forms.collect::<Result<_, _>>()?,
            self.residuals,
        )
    }

    fn size(&self) -> usize {
        self.structure.variables.len()
    }

    /// Runs a step that may fail, and keeps the first error for `build`.
    fn attempt(mut self, step: impl FnOnce(&mut Self) -> Result<(), Error>) -> Self {
        if let Err(error) = step(&mut self) {
            self.error.get_or_insert(error);
        }
        self
    }

    fn set_each<'v>(
        self,
        argument: &str,
        values: impl IntoIterator<Item = &'v f64>,
        set: fn(Variable, f64) -> Variable,
    ) -> Self {
        self.attempt(|builder| {
            let values = collect_bounds(argument, values, builder.size())?;
            for (variable, value) in builder.structure.variables.iter_mut().zip(values) {
                *variable = set(*variable, value);
            }
            Ok(())
        })
    }
}

fn collect_bounds<'v>(
    argument: &str,
    values: impl IntoIterator<Item = &'v f64>,
    count: usize,
) -> Result<Vec<f64>, Error> {
    let values: Vec<f64> = values.into_iter().copied().collect();
    Error::check_size(argument, count, values.len())?;
    match values.iter().position(|value| value.is_nan()) {
        None => Ok(values),
        Some(index) => Err(Error::value(argument, format!("is NaN at entry {index}"))),
    }
}

pub(crate) fn ends(range: &impl RangeBounds<f64>) -> (f64, f64) {
    let end = |bound: Bound<&f64>, absent| match bound {
        Bound::Included(&value) | Bound::Excluded(&value) => value,
        Bound::Unbounded => absent,
    };
    (
        end(range.start_bound(), f64::NEG_INFINITY),
        end(range.end_bound(), f64::INFINITY),
    )
}
