//! The matrices that a caller can pass, and the checked forms that the methods multiply by.

mod operator;
mod packed;

use std::fmt;

use nalgebra::{Dim, RawStorage};
use sprs::{CsMatBase, CsMatViewI, SpIndex};

use super::Error;
pub(super) use operator::Operator;
pub(super) use packed::{BLOCK, Packed};

/// Writes the product of a symmetric matrix and its first argument into its second.
pub(super) type Multiply<'a> = dyn Fn(&[f64], &mut [f64]) + Send + Sync + 'a;

/// A square matrix, of which the symmetric part is used.
///
/// It converts from a reference to a nalgebra matrix, a sprs matrix in either storage order, an
/// array of rows, or a slice of `n²` entries by rows. A sparse matrix must hold both triangles.
/// [`Matrix::operator`] makes one from a function.
pub struct Matrix<'a> {
    rows: usize,
    columns: usize,
    source: Source<'a>,
}

enum Source<'a> {
    /// The entries by rows.
    Dense(Vec<f64>),
    Sparse(Box<dyn Sparse + 'a>),
    Function(Box<Multiply<'a>>),
}

/// A sprs matrix with any type of index.
trait Sparse: Send + Sync {
    fn pack(&self, argument: &'static str) -> Result<Packed, Error>;
}

impl<I: SpIndex, P: SpIndex> Sparse for CsMatViewI<'_, f64, I, P> {
    fn pack(&self, argument: &'static str) -> Result<Packed, Error> {
        let packed = Packed::from_sparse(self);
        if !packed.largest().is_finite()
            && let Some((&value, (row, column))) = self.iter().find(|entry| !entry.0.is_finite())
        {
            return Err(Error::entry(argument, row.index(), column.index(), value));
        }
        Ok(packed)
    }
}

impl<'a> Matrix<'a> {
    /// A matrix known only by its products: `multiply(x, y)` puts `Ax` in `y`, which starts as zeros.
    ///
    /// The function must be linear and symmetric, and give the same bits for the same `x`.
    ///
    /// ```
    /// use etrsqp::etrs::{Matrix, Problem};
    ///
    /// // The diagonal matrix with entries -1, 0, 1, 2, ...
    /// let matrix = Matrix::operator(1000, |x, y| {
    ///     for (i, (y, x)) in y.iter_mut().zip(x).enumerate() {
    ///         *y = (i as f64 - 1.0) * x;
    ///     }
    /// });
    /// let solution = Problem::new(matrix, &[0.0; 1000], 4.0).solve()?;
    /// assert!((solution.objective + 4.0).abs() < 1e-9);
    /// # Ok::<(), etrsqp::etrs::Error>(())
    /// ```
    pub fn operator(size: usize, multiply: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a) -> Self {
        Self {
            rows: size,
            columns: size,
            source: Source::Function(Box::new(multiply)),
        }
    }

    fn dense(rows: usize, columns: usize, entries: Vec<f64>) -> Self {
        Self {
            rows,
            columns,
            source: Source::Dense(entries),
        }
    }

    /// The matrix's size, which must be `expected` if that is given.
    pub(super) fn size(
        &self,
        argument: &'static str,
        expected: Option<usize>,
    ) -> Result<usize, Error> {
        let (rows, columns) = (self.rows, self.columns);
        let requirement = match expected {
            Some(n) if (rows, columns) != (n, n) => format!("{n} by {n}, as `A` is"),
            _ if rows != columns => "square".into(),
            _ if rows == 0 => "at least 1 by 1".into(),
            _ if u32::try_from(rows).is_err() => format!("at most {0} by {0}", u32::MAX),
            _ => return Ok(rows),
        };
        Err(Error::Shape {
            argument,
            rows,
            columns,
            requirement,
        })
    }

    /// Checks the entries of a matrix whose [`size`](Self::size) is valid.
    pub(super) fn prepare(&self, argument: &'static str) -> Result<Operator<'_>, Error> {
        let n = self.rows;
        match &self.source {
            Source::Dense(entries) => match entries.iter().position(|entry| !entry.is_finite()) {
                Some(at) => Err(Error::entry(argument, at / n, at % n, entries[at])),
                None => Ok(Operator::Packed(Packed::from_dense(entries, n))),
            },
            Source::Sparse(matrix) => matrix.pack(argument).map(Operator::Packed),
            Source::Function(multiply) => Operator::from_function(argument, n, multiply),
        }
    }
}

impl fmt::Debug for Matrix<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.source {
            Source::Dense(_) => "dense",
            Source::Sparse(_) => "sparse",
            Source::Function(_) => "operator",
        };
        write!(
            formatter,
            "Matrix({kind}, {} by {})",
            self.rows, self.columns
        )
    }
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> From<&nalgebra::Matrix<f64, R, C, S>>
    for Matrix<'_>
{
    fn from(matrix: &nalgebra::Matrix<f64, R, C, S>) -> Self {
        let (rows, columns) = matrix.shape();
        let entries = (0..rows).flat_map(|i| (0..columns).map(move |j| matrix[(i, j)]));
        Self::dense(rows, columns, entries.collect())
    }
}

impl<'a, I, P, Pointers, Indices, Values> From<&'a CsMatBase<f64, I, Pointers, Indices, Values, P>>
    for Matrix<'a>
where
    I: SpIndex,
    P: SpIndex,
    Pointers: std::ops::Deref<Target = [P]>,
    Indices: std::ops::Deref<Target = [I]>,
    Values: std::ops::Deref<Target = [f64]>,
{
    fn from(matrix: &'a CsMatBase<f64, I, Pointers, Indices, Values, P>) -> Self {
        Self {
            rows: matrix.rows(),
            columns: matrix.cols(),
            source: Source::Sparse(Box::new(matrix.view())),
        }
    }
}

impl<const COLUMNS: usize> From<&[[f64; COLUMNS]]> for Matrix<'_> {
    fn from(rows: &[[f64; COLUMNS]]) -> Self {
        Self::dense(rows.len(), COLUMNS, rows.as_flattened().to_vec())
    }
}

impl<const ROWS: usize, const COLUMNS: usize> From<&[[f64; COLUMNS]; ROWS]> for Matrix<'_> {
    fn from(rows: &[[f64; COLUMNS]; ROWS]) -> Self {
        rows.as_slice().into()
    }
}

/// The entries by rows. A slice whose length is not a square is one row, which is an error to solve.
impl From<&[f64]> for Matrix<'_> {
    fn from(entries: &[f64]) -> Self {
        match entries.len().isqrt() {
            n if n * n == entries.len() => Self::dense(n, n, entries.to_vec()),
            _ => Self::dense(1, entries.len(), entries.to_vec()),
        }
    }
}

impl From<&Vec<f64>> for Matrix<'_> {
    fn from(entries: &Vec<f64>) -> Self {
        entries.as_slice().into()
    }
}
