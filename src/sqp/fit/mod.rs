//! The uncertainty of a least-squares fit.

mod free;

use std::fmt;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::linalg::{Buffer, SparseRows, add_scaled, keep, take_kept};

/// The most free directions, and the most variables with a table of correlations. Both are dense.
const LARGEST_COVARIANCE: usize = 300;

/// A singular value below this share of the largest is zero. Rounding leaves a thousand times
/// less of an exact dependence, and polynomial fits of high degree have more.
const RANK: f64 = 1e-12;

/// A step that leaves this share of a sum of squares converges to a regular root. Towards a singular
/// one, Newton's steps leave at least a sixteenth.
const SUPERLINEAR: f64 = 1e-3;

/// What the residuals at a minimum say about the variables, if the errors in the data are
/// independent and, once weighted, of equal variance.
///
/// The covariance is `s²(JᵀJ)⁻¹` along the active constraints, where `J` is the Jacobian of the
/// residuals and `s` is [`rmse`](Self::rmse). It is computed when first asked for, and only if the
/// active constraints leave at most 300 directions free. What is not defined or not computed is NaN.
///
/// ```
/// use etrsqp::Program;
///
/// let data = [(0.0, 1.1), (1.0, 2.9), (2.0, 5.1), (3.0, 6.9)];
/// let mut problem = Program::builder(&[0.0, 0.0])
///     .least_squares(data.len(), |x, i| x[0] + x[1] * data[i].0 - data[i].1)
///     .build()?;
/// let fit = etrsqp::solve(&mut problem)?.fit.expect("a minimum of a sum of squares");
/// assert_eq!(fit.degrees_of_freedom(), 2);
/// assert!((fit.standard_errors()[1] - 0.0566).abs() < 1e-4);
/// # Ok::<(), etrsqp::Error>(())
/// ```
#[derive(Clone)]
pub struct Fit(Arc<(Linearized, OnceLock<Covariance>)>);

/// The residuals and the active constraints at the minimum.
#[derive(Default)]
pub(super) struct Linearized {
    /// The length of the vector of residuals.
    pub(super) length: f64,
    pub(super) jacobian: SparseRows,
    /// The gradients of the active constraints and bounds.
    pub(super) active: SparseRows,
    /// Each variable's natural unit.
    pub(super) units: Buffer<f64>,
}

struct Covariance {
    is_computed: bool,
    rank: usize,
    standard_errors: Vec<f64>,
    /// A unit vector for each variable, as a row, whose products are the correlations.
    directions: DMatrix<f64>,
}

impl Fit {
    pub(super) fn new(linearized: Linearized) -> Self {
        let mut fit = take_kept().unwrap_or_else(|| Self(Arc::default()));
        *Arc::get_mut(&mut fit.0).expect("a kept fit is not shared") =
            (linearized, OnceLock::new());
        fit
    }

    /// Gives its memory to the pool that serves this thread, unless a clone still needs it.
    pub(super) fn recycle(mut self) {
        if let Some(parts) = Arc::get_mut(&mut self.0) {
            *parts = Default::default();
            keep(self);
        }
    }

    /// The number of residuals.
    pub fn residuals(&self) -> usize {
        self.0.0.jacobian.rows()
    }

    /// The residuals, less the combinations of variables that they determine.
    pub fn degrees_of_freedom(&self) -> usize {
        self.residuals().saturating_sub(self.covariance().rank)
    }

    /// The root of the weighted sum of squares over the degrees of freedom. A factor on the whole
    /// objective, such as a half, is no weight.
    pub fn rmse(&self) -> f64 {
        self.0.0.rmse(self.covariance().rank)
    }

    /// The standard error of each variable: zero where constraints hold it, and NaN where the data
    /// do not determine it.
    pub fn standard_errors(&self) -> &[f64] {
        &self.covariance().standard_errors
    }

    /// The correlation of the errors in two variables.
    pub fn correlation(&self, first: usize, second: usize) -> f64 {
        let directions = &self.covariance().directions;
        if first.max(second) >= directions.nrows() || directions.ncols() == 0 {
            return f64::NAN;
        }
        let product = directions.row(first).dot(&directions.row(second));
        if first == second {
            product.round()
        } else {
            product.clamp(-1.0, 1.0)
        }
    }

    /// Whether there are few enough free directions for the covariance to be computed.
    pub(crate) fn has_covariance(&self) -> bool {
        self.covariance().is_computed
    }

    /// Whether there are also few enough variables to list all their correlations.
    pub(crate) fn has_correlations(&self) -> bool {
        self.0.0.units.len() <= LARGEST_COVARIANCE && self.has_covariance()
    }

    /// Whether some variable is in no residual, so that the data bear on it through constraints.
    pub(crate) fn is_indirect(&self) -> bool {
        let Linearized {
            jacobian,
            active,
            units,
            ..
        } = &self.0.0;
        let mut is_direct = vec![false; units.len()];
        jacobian
            .columns()
            .iter()
            .for_each(|&at| is_direct[at as usize] = true);
        active.columns().iter().any(|&at| !is_direct[at as usize])
    }

    /// The variables that can move while every residual and active constraint keeps its value, if
    /// the implicit function theorem shows that cheaply: those are fewer than the variables, and
    /// their gradients are independent. Near a point where they are not, such as an outstretched arm,
    /// they may still look so, but there the sum of squares has no steep last `fall`.
    pub(super) fn underdetermined(&self, fall: f64) -> Option<Buffer<usize>> {
        let fit = &self.0.0;
        (fit.length.powi(2) < SUPERLINEAR * fall).then_some(())?;
        free::movable(&[&fit.jacobian, &fit.active], &fit.units)
    }

    fn covariance(&self) -> &Covariance {
        let (linearized, covariance) = &*self.0;
        covariance.get_or_init(|| {
            linearized.covariance().unwrap_or_else(|| Covariance {
                is_computed: false,
                rank: linearized
                    .units
                    .len()
                    .saturating_sub(linearized.active.rows()),
                standard_errors: vec![f64::NAN; linearized.units.len()],
                directions: DMatrix::zeros(0, 0),
            })
        })
    }
}

impl Linearized {
    fn rmse(&self, rank: usize) -> f64 {
        match self.jacobian.rows().saturating_sub(rank) {
            0 => f64::NAN,
            freedom => self.length / (freedom as f64).sqrt(),
        }
    }

    /// The factors that give the Jacobian's columns a largest entry of one. A variable that is in
    /// no residual keeps its unit, in proportion.
    fn column_factors(&self) -> Vec<f64> {
        let mut sizes = vec![0.0_f64; self.units.len()];
        for (&column, entry) in self.jacobian.columns().iter().zip(&self.jacobian.values) {
            sizes[column as usize] = sizes[column as usize].max(entry.abs());
        }
        let effects = sizes
            .iter()
            .zip(&self.units)
            .map(|(size, unit)| size * unit);
        let effect = effects.reduce(f64::max).filter(|it| it.is_normal());
        let factor = |(size, unit): (&f64, &f64)| match size.is_normal() {
            true => size.recip(),
            false => unit / effect.unwrap_or(1.0),
        };
        sizes.iter().zip(&self.units).map(factor).collect()
    }

    /// Works on triangular factors throughout, since `JᵀJ` would square the condition number.
    fn covariance(&self) -> Option<Covariance> {
        let (size, factors) = (self.units.len(), self.column_factors());
        let face = free::directions(&self.active, &factors)?;
        let mut squares = vec![0.0; size];
        for (&at, entry) in self.jacobian.columns().iter().zip(&self.jacobian.values) {
            squares[at as usize] += (entry * factors[at as usize]).powi(2);
        }
        let zero = RANK * squares.into_iter().fold(0.0, f64::max).sqrt();
        let reduced = triangle(self.jacobian.rows(), face.nrows(), |row, reduced| {
            for (at, entry) in self.jacobian.row(row) {
                add_scaled(reduced, entry * factors[at], face.column(at).as_slice());
            }
        });
        let (values, vectors) = singular(reduced)?;
        let mut directions = (vectors * face).transpose();
        let rank = values.iter().filter(|&&value| value > zero).count();
        let mut standard_errors = vec![f64::NAN; size];
        for (index, mut direction) in directions.row_iter_mut().enumerate() {
            let is_held = direction.norm() <= RANK;
            let mut is_determined = true;
            for (entry, &value) in direction.iter_mut().zip(&values) {
                is_determined &= value > zero || entry.powi(2) <= RANK;
                *entry = if value > zero && !is_held {
                    *entry / value
                } else {
                    0.0
                };
            }
            let length = if is_determined {
                direction.norm()
            } else {
                f64::NAN
            };
            standard_errors[index] = self.rmse(rank) * factors[index] * length;
            direction /= length;
        }
        Some(Covariance {
            is_computed: true,
            rank,
            standard_errors,
            directions,
        })
    }
}

/// The triangular factor `R` of a matrix with `size` columns, by Givens rotations. `fill` adds each
/// row in turn to zeros.
fn triangle(height: usize, size: usize, fill: impl Fn(usize, &mut [f64])) -> DMatrix<f64> {
    let (mut rows, mut new) = (vec![0.0_f64; size * size], vec![0.0; size]);
    for row in 0..height {
        new.fill(0.0);
        fill(row, &mut new);
        for (pivot, old) in rows.chunks_mut(size).enumerate() {
            if new[pivot] != 0.0 {
                let length = old[pivot].hypot(new[pivot]);
                let (cosine, sine) = (old[pivot] / length, new[pivot] / length);
                for (old, new) in old[pivot..].iter_mut().zip(&mut new[pivot..]) {
                    (*old, *new) = (cosine * *old + sine * *new, cosine * *new - sine * *old);
                }
            }
        }
    }
    DMatrix::from_row_slice(size, size, &rows)
}

/// The singular values of a square matrix, and its right singular vectors as rows.
fn singular(matrix: DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    let most_sweeps = matrix.len() + LARGEST_COVARIANCE;
    let split = matrix.try_svd_unordered(false, true, f64::EPSILON, most_sweeps)?;
    Some((split.singular_values.as_slice().to_vec(), split.v_t?))
}

impl PartialEq for Fit {
    fn eq(&self, other: &Self) -> bool {
        let (own, other) = (&self.0.0, &other.0.0);
        own.length == other.length
            && own.jacobian.values == other.jacobian.values
            && own.active.values == other.active.values
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Fit")
            .field("residuals", &self.residuals())
            .finish_non_exhaustive()
    }
}
