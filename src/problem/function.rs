//! An objective or a constraint, with the source of its derivatives.

use std::fmt;
use std::sync::Arc;

use super::matrix::{Entry, Nonzeros};
use super::{AsMatrix, Dual, Error};

type Callback<'a, Input, Output> = Arc<dyn Fn(&[Input]) -> Output + Send + Sync + 'a>;

/// The residuals of a sum of squares: their number, and a closure that gives each.
#[derive(Clone)]
pub(super) struct Residuals<'a> {
    pub(super) count: usize,
    pub(super) each: Residual<'a>,
}

type Residual<'a> = Arc<dyn Fn(&[Dual], usize) -> Dual + Send + Sync + 'a>;

/// An objective or a constraint that is not a closure over [`Dual`] numbers. It goes into
/// [`Builder::minimize_with`](super::Builder::minimize_with) and its siblings.
///
/// A closure says that it is undefined at a point by returning NaN, and the solver tries a
/// shorter step. A gradient may be a `Vec`, an array or a nalgebra vector.
///
/// ```
/// use etrsqp::{Function, Program};
///
/// let bowl = Function::with_gradient(
///     |x| (x[0] - 1.0).powi(2) + (x[1] - 2.0).powi(2),
///     |x| [2.0 * (x[0] - 1.0), 2.0 * (x[1] - 2.0)],
/// );
/// let mut problem = Program::builder(&[0.0, 0.0])
///     .minimize_with(bowl)
///     .constraint_with(Function::linear(&[1.0, 1.0]), ..=1.0)
///     .build()?;
/// let solution = etrsqp::solve(&mut problem)?;
/// assert!((solution.objective - 2.0).abs() < 1e-6);
/// # Ok::<(), etrsqp::Error>(())
/// ```
#[derive(Clone)]
pub struct Function<'a>(Source<'a>);

/// A function as the user gave it, not yet checked against the number of variables.
#[derive(Clone)]
enum Source<'a> {
    Ready(Form<'a>),
    Quadratic(Option<Nonzeros>, Vec<f64>),
}

/// A function that is ready to evaluate.
#[derive(Clone)]
pub(super) enum Form<'a> {
    Automatic(Callback<'a, Dual, Dual>),
    BlackBox(Callback<'a, f64, f64>),
    ByHand {
        value: Callback<'a, f64, f64>,
        gradient: Callback<'a, f64, Vec<f64>>,
        hessian: Option<Callback<'a, f64, Nonzeros>>,
    },
    Quadratic(Arc<QuadraticForm>),
}

impl<'a> Function<'a> {
    /// A function known only by its values. Its gradient is taken by finite differences within
    /// the bounds, at one or two evaluations a variable, and the solver estimates the Hessian. The
    /// steps suit each variable's curvature and the function's noise, both of which are measured.
    pub fn black_box(value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a) -> Self {
        Form::BlackBox(Arc::new(value)).into()
    }

    /// A function and its gradient. The solver estimates the Hessian.
    pub fn with_gradient<G>(
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
        gradient: impl Fn(&[f64]) -> G + Send + Sync + 'a,
    ) -> Self
    where
        for<'g> &'g G: IntoIterator<Item = &'g f64>,
    {
        Self::by_hand(value, gradient, None)
    }

    /// A function, its gradient and its whole Hessian, both triangles.
    pub fn with_hessian<G, H: AsMatrix>(
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
        gradient: impl Fn(&[f64]) -> G + Send + Sync + 'a,
        hessian: impl Fn(&[f64]) -> H + Send + Sync + 'a,
    ) -> Self
    where
        for<'g> &'g G: IntoIterator<Item = &'g f64>,
    {
        let hessian = move |x: &[f64]| Nonzeros::new(&hessian(x));
        Self::by_hand::<G>(value, gradient, Some(Arc::new(hessian)))
    }

    fn by_hand<G>(
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
        gradient: impl Fn(&[f64]) -> G + Send + Sync + 'a,
        hessian: Option<Callback<'a, f64, Nonzeros>>,
    ) -> Self
    where
        for<'g> &'g G: IntoIterator<Item = &'g f64>,
    {
        Self::from(Form::ByHand {
            value: Arc::new(value),
            gradient: Arc::new(move |x| (&gradient(x)).into_iter().copied().collect()),
            hessian,
        })
    }

    /// `cᵀx`, for `c = coefficients`.
    pub fn linear<'v>(coefficients: impl IntoIterator<Item = &'v f64>) -> Self {
        let coefficients = coefficients.into_iter().copied().collect();
        Self(Source::Quadratic(None, coefficients))
    }

    /// `½xᵀQx + cᵀx`, for `Q = matrix` and `c = coefficients`. Zeros are not stored, so a sparse
    /// `Q` may be large.
    pub fn quadratic<'v>(
        matrix: impl AsMatrix,
        coefficients: impl IntoIterator<Item = &'v f64>,
    ) -> Self {
        let coefficients = coefficients.into_iter().copied().collect();
        Self(Source::Quadratic(
            Some(Nonzeros::new(&matrix)),
            coefficients,
        ))
    }

    /// Checks the data against the number of variables.
    pub(super) fn into_form(self, size: usize) -> Result<Form<'a>, Error> {
        let (matrix, coefficients) = match self.0 {
            Source::Ready(form) => return Ok(form),
            Source::Quadratic(matrix, coefficients) => (matrix, coefficients),
        };
        Error::check_size("coefficients", size, coefficients.len())?;
        Error::check_finite("coefficients", &coefficients)?;
        let linear = coefficients.into_iter().enumerate();
        let linear = linear.filter(|&(_, value)| value != 0.0).collect();
        let triangle = matrix.map(|matrix| matrix.symmetric_part("matrix", size));
        Ok(Form::quadratic(
            linear,
            triangle.transpose()?.unwrap_or_default(),
        ))
    }
}

impl<'a> From<Form<'a>> for Function<'a> {
    fn from(form: Form<'a>) -> Self {
        Self(Source::Ready(form))
    }
}

impl fmt::Debug for Function<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Function").finish_non_exhaustive()
    }
}

impl Form<'_> {
    pub(super) fn quadratic(linear: Vec<(usize, f64)>, triangle: Vec<Entry>) -> Self {
        let curved = triangle.iter().flat_map(|&(row, column, _)| [row, column]);
        let mut support: Vec<_> = linear.iter().map(|term| term.0).chain(curved).collect();
        support.sort_unstable();
        support.dedup();
        Self::Quadratic(Arc::new(QuadraticForm {
            linear,
            triangle,
            support,
        }))
    }

    pub(super) fn has_hessian(&self) -> bool {
        !matches!(self, Self::BlackBox(_) | Self::ByHand { hessian: None, .. })
    }
}

/// A sparse linear or quadratic function.
pub(super) struct QuadraticForm {
    linear: Vec<(usize, f64)>,
    /// The Hessian's lower triangle.
    pub(super) triangle: Vec<Entry>,
    /// The variables that occur, in rising order.
    pub(super) support: Vec<usize>,
}

impl QuadraticForm {
    pub(super) fn value(&self, x: &[f64]) -> f64 {
        let linear = self.linear.iter().map(|&(index, value)| value * x[index]);
        let curved = self.triangle.iter().map(|&(row, column, value)| {
            let share = if row == column { 0.5 } else { 1.0 };
            share * value * x[row] * x[column]
        });
        linear.chain(curved).fold(0.0, |sum, term| sum + term)
    }

    /// Adds the gradient to a vector with an entry for every variable.
    pub(super) fn add_gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for &(index, value) in &self.linear {
            gradient[index] += value;
        }
        for &(row, column, value) in &self.triangle {
            gradient[row] += value * x[column];
            if row != column {
                gradient[column] += value * x[row];
            }
        }
    }
}

impl fmt::Debug for Residuals<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Residuals")
            .field("count", &self.count)
            .finish_non_exhaustive()
    }
}
