//! Evaluates the functions that a builder collected.

use std::{fmt, mem};

use super::function::{Form, Residuals};
use super::triangle::{self, DENSE_HESSIAN_LIMIT};
use super::{Builder, Differencer, Dual, Error, EvaluationError, Problem, Structure};

type Value<'a> = dyn Fn(&[f64]) -> f64 + 'a;

/// The most Jacobian entries that closures may call for, about 2 GB with their positions.
const DENSE_JACOBIAN_LIMIT: usize = 50_000_000;

/// A problem made of closures, vectors and matrices.
///
/// ```
/// use etrsqp::{Program, Status};
///
/// // The largest box whose surface is 24.
/// let mut problem = Program::builder(&[1.0, 2.0, 3.0])
///     .bounds(0.0..)
///     .maximize(|x| x.iter().product())
///     .constraint(|x| 2.0 * (x[0] * x[1] + x[1] * x[2] + x[2] * x[0]), ..=24.0)
///     .build()?;
/// let solution = etrsqp::solve(&mut problem)?;
/// assert_eq!(solution.status, Status::Optimal);
/// assert!((solution.objective - 8.0).abs() < 1e-6);
/// # Ok::<(), etrsqp::Error>(())
/// ```
///
/// A closure's derivatives are dense. One over [`Dual`] numbers that uses `k` variables is called
/// about `k/2` times for a gradient and `k²/2` times for a Hessian, which suits up to a few hundred
/// variables. Above 1,000, a program with a closure offers no Hessian and the solver estimates it.
/// For a large sparse problem, write a problem file or implement [`Problem`].
#[derive(Clone)]
pub struct Program<'a> {
    structure: Structure,
    /// The objective, then the constraints.
    forms: Vec<Form<'a>>,
    residuals: Option<Residuals<'a>>,
    /// Where each form's entries start in the Jacobian; the objective has none there.
    offsets: Vec<usize>,
    /// The length of the dense triangle with which the Hessian's entries begin.
    dense_entries: usize,
    /// The arguments of the closures over dual numbers.
    duals: Vec<Dual>,
    /// One number for each variable, all zero between calls.
    scratch: Vec<f64>,
    /// The latest point evaluated and each form's value there, which differences start from.
    latest: Option<(Vec<f64>, Vec<f64>)>,
    /// Of the black boxes, if there are any.
    differencer: Option<Differencer>,
}

impl<'a> Program<'a> {
    /// Starts to describe a problem with one variable for each entry of `start`.
    pub fn builder<'v>(start: impl IntoIterator<Item = &'v f64>) -> Builder<'a> {
        Builder::new(start.into_iter().copied())
    }

    pub(super) fn new(
        mut structure: Structure,
        forms: Vec<Form<'a>>,
        residuals: Option<Residuals<'a>>,
    ) -> Result<Self, Error> {
        let size = structure.variables.len();
        let is_closure = |form: &&Form<'_>| !matches!(form, Form::Quadratic(_));
        let closures = forms[1..].iter().filter(is_closure).count();
        if closures.saturating_mul(size) > DENSE_JACOBIAN_LIMIT {
            let reason = format!(
                "are {closures} closures of {size} variables, too many for a dense Jacobian: \
                 implement `Problem` with a sparse one"
            );
            return Err(Error::value("constraints", reason));
        }
        if let Some(Residuals { count, .. }) = residuals {
            if count.saturating_mul(size) > DENSE_JACOBIAN_LIMIT {
                let reason = format!(
                    "is {count}, too many for a dense Jacobian of {size} variables: implement `Problem` with a sparse one"
                );
                return Err(Error::value("count", reason));
            }
            structure =
                structure.residuals(count, (0..count * size).map(|at| (at / size, at % size)));
        }
        let mut offsets = vec![0];
        for (row, form) in forms[1..].iter().enumerate() {
            offsets.push(structure.jacobian.len());
            let at = |column| (row, column);
            match form {
                Form::Quadratic(form) => {
                    structure
                        .jacobian
                        .extend(form.support.iter().copied().map(at));
                }
                _ => structure.jacobian.extend((0..size).map(at)),
            }
        }

        let dense_size = forms.iter().find(is_closure).map_or(0, |_| size);
        if dense_size <= DENSE_HESSIAN_LIMIT && forms.iter().all(Form::has_hessian) {
            let sparse = forms.iter().flat_map(|form| match form {
                Form::Quadratic(form) => form.triangle.as_slice(),
                _ => &[],
            });
            let sparse = sparse.map(|&(row, column, _)| (row, column));
            structure = structure.hessian(triangle::positions(dense_size).chain(sparse));
        }
        let boxes: Vec<_> = black_boxes(&forms).map(|(index, _)| index).collect();
        let differencer =
            (!boxes.is_empty()).then(|| Differencer::new(&structure.variables, boxes, None));
        Ok(Self {
            structure,
            forms,
            residuals,
            offsets,
            dense_entries: triangle::length(dense_size),
            duals: Vec::new(),
            scratch: vec![0.0; size],
            latest: None,
            differencer,
        })
    }

    /// Checks the size of `x` and makes it the argument of the closures over dual numbers.
    fn load(&mut self, x: &[f64]) -> Result<(), Error> {
        Error::check_size("x", self.scratch.len(), x.len())?;
        let variable = |(index, &value)| Dual::variable(index, value);
        self.duals.clear();
        self.duals.extend(x.iter().enumerate().map(variable));
        Ok(())
    }

    /// Every form's value at the loaded point `x`.
    fn evaluate(&self, x: &[f64]) -> Vec<f64> {
        let value = |form: &Form<'_>| match form {
            Form::Automatic(function) => function(&self.duals).value(),
            Form::BlackBox(value) | Form::ByHand { value, .. } => value(x),
            Form::Quadratic(form) => form.value(x),
        };
        self.forms.iter().map(value).collect()
    }

    /// Writes the black boxes' gradients. All are called at one point before the next, so that they
    /// can share a costly simulation.
    fn difference(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        let Some(differencer) = &mut self.differencer else {
            return;
        };
        let boxes = || black_boxes(&self.forms);
        let center: Vec<_> = match &self.latest {
            Some((point, values)) if point == x => boxes().map(|(at, _)| values[at]).collect(),
            _ => boxes().map(|(_, function)| function(x)).collect(),
        };
        let slopes = differencer.run(x, &center, &mut |point, values| {
            for (value, (_, function)) in values.iter_mut().zip(boxes()) {
                *value = function(point);
            }
        });
        for ((index, _), row) in boxes().zip(slopes.chunks(x.len())) {
            match index {
                0 => gradient.copy_from_slice(row),
                _ => jacobian[self.offsets[index]..][..x.len()].copy_from_slice(row),
            }
        }
    }
}

/// The forms that are known only by their values, each with its index.
fn black_boxes<'f>(forms: &'f [Form<'_>]) -> impl Iterator<Item = (usize, &'f Value<'f>)> {
    let indexed = forms.iter().enumerate();
    indexed.filter_map(|(index, form)| match form {
        Form::BlackBox(function) => Some((index, &**function as &Value<'f>)),
        _ => None,
    })
}

/// Writes a gradient, two entries to a call.
fn automatic_gradient(function: &dyn Fn(&[Dual]) -> Dual, x: &mut [Dual], gradient: &mut [f64]) {
    for pair in function(x).support.members(x.len()).chunks(2) {
        let (first, last) = (pair[0], pair[pair.len() - 1]);
        let number = seeded_call(function, x, first, last).number;
        (gradient[first], gradient[last]) = (number.eps1, number.eps2);
    }
}

/// Adds a weighted Hessian to a dense triangle, one entry to a call.
fn automatic_hessian(
    function: &dyn Fn(&[Dual]) -> Dual,
    x: &mut [Dual],
    weight: f64,
    entries: &mut [f64],
) {
    let curved = function(x).curved.members(x.len());
    for (count, &row) in curved.iter().enumerate() {
        for &column in &curved[..=count] {
            let number = seeded_call(function, x, row, column).number;
            entries[triangle::position(row, column)] += weight * number.eps1eps2;
        }
    }
}

/// Calls `function` for its derivatives along the variables `first` and `second`.
fn seeded_call(
    function: &dyn Fn(&[Dual]) -> Dual,
    x: &mut [Dual],
    first: usize,
    second: usize,
) -> Dual {
    (x[first].number.eps1, x[second].number.eps2) = (1.0, 1.0);
    let result = function(x);
    (x[first].number.eps1, x[second].number.eps2) = (0.0, 0.0);
    result
}

/// How an error names a derivative of the form at `index`.
fn derivative_name(derivative: &str, index: usize) -> String {
    match index.checked_sub(1) {
        None => format!("{derivative} of the objective"),
        Some(row) => format!("{derivative} of c[{row}]"),
    }
}

impl Problem for Program<'_> {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        self.load(x)?;
        Error::check_size("constraints", self.forms.len() - 1, constraints.len())?;
        let values = self.evaluate(x);
        let objective = values[0];
        constraints.copy_from_slice(&values[1..]);
        if self.differencer.is_some() {
            self.latest = Some((x.to_vec(), values));
        }
        Ok(objective)
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.load(x)?;
        Error::check_size("gradient", x.len(), gradient.len())?;
        Error::check_size("jacobian", self.structure.jacobian.len(), jacobian.len())?;
        for (index, form) in self.forms.iter().enumerate() {
            let target = match index {
                0 => &mut *gradient,
                _ => &mut jacobian[self.offsets[index]..],
            };
            match form {
                Form::Automatic(function) => {
                    automatic_gradient(&**function, &mut self.duals, target);
                }
                Form::ByHand { gradient, .. } => {
                    let entries = gradient(x);
                    let name = derivative_name("gradient", index);
                    Error::check_size(&name, x.len(), entries.len())?;
                    target[..x.len()].copy_from_slice(&entries);
                }
                Form::Quadratic(form) if index == 0 => form.add_gradient(x, target),
                Form::Quadratic(form) => {
                    form.add_gradient(x, &mut self.scratch);
                    for (entry, &column) in target.iter_mut().zip(&form.support) {
                        *entry = mem::take(&mut self.scratch[column]);
                    }
                }
                Form::BlackBox(_) => {}
            }
        }
        self.difference(x, gradient, jacobian);
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.load(x)?;
        let positions = self.structure.hessian_positions();
        let positions = positions.ok_or_else(|| EvaluationError::not_implemented("hessian"))?;
        Error::check_size("weights", self.forms.len() - 1, weights.len())?;
        Error::check_size("entries", positions.len(), entries.len())?;
        let (dense, sparse) = entries.split_at_mut(self.dense_entries);
        let mut sparse = sparse.iter_mut();
        let weights = [objective_weight]
            .into_iter()
            .chain(weights.iter().copied());
        for (index, (form, weight)) in self.forms.iter().zip(weights).enumerate() {
            match form {
                Form::Quadratic(form) => {
                    for (&(_, _, value), entry) in form.triangle.iter().zip(&mut sparse) {
                        *entry = weight * value;
                    }
                }
                Form::Automatic(function) if weight != 0.0 => {
                    automatic_hessian(&**function, &mut self.duals, weight, dense);
                }
                Form::ByHand {
                    hessian: Some(hessian),
                    ..
                } if weight != 0.0 => {
                    let name = derivative_name("Hessian", index);
                    triangle::add(&hessian(x).symmetric_part(&name, x.len())?, weight, dense);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn residuals(
        &mut self,
        x: &[f64],
        residuals: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.load(x)?;
        let Some(Residuals { count, each }) = &self.residuals else {
            return Err(EvaluationError::not_implemented("residuals"));
        };
        Error::check_size("residuals", *count, residuals.len())?;
        Error::check_size("jacobian", count * x.len(), jacobian.len())?;
        for (index, row) in jacobian.chunks_mut(x.len()).enumerate() {
            residuals[index] = each(&self.duals, index).value();
            automatic_gradient(&|x| each(x, index), &mut self.duals, row);
        }
        Ok(())
    }

    fn differencers(&mut self) -> &mut [Differencer] {
        self.differencer.as_mut_slice()
    }
}

impl fmt::Debug for Program<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Program")
            .field("variables", &self.structure.variables)
            .field("constraints", &self.structure.constraints)
            .finish_non_exhaustive()
    }
}
