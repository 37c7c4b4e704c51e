//! A symmetric matrix that has been checked and is ready to multiply.

use faer::Mat;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Multiply, Packed};
use crate::etrs::Error;
use crate::etrs::vector::{dot, largest, norm, random};

/// `x'Ay` and `y'Ax` may differ by this fraction of `‖Ax‖‖y‖`. Rounding stays far below it, even
/// through the triangular solves of a scaled norm.
const ASYMMETRY: f64 = 1e-6;

pub(in crate::etrs) enum Operator<'a> {
    Packed(Packed),
    Function {
        size: usize,
        /// The largest entry of its product with a vector whose entries are at most one.
        magnitude: f64,
        multiply: &'a Multiply<'a>,
    },
}

impl<'a> Operator<'a> {
    /// Tries `multiply` on two random vectors, for its magnitude and its symmetry.
    pub(in crate::etrs) fn from_function(
        argument: &'static str,
        size: usize,
        multiply: &'a Multiply<'a>,
    ) -> Result<Self, Error> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(size as u64);
        let [(x, from_x), (y, from_y)] = [(); 2].map(|()| {
            let (vector, mut product) = (random(size, &mut rng), vec![0.0; size]);
            multiply(&vector, &mut product);
            (vector, product)
        });
        let magnitude = largest(from_x.iter().chain(&from_y));
        if !magnitude.is_finite() {
            return Err(Error::product(argument));
        }
        let (forward, backward) = (dot(&x, &from_y), dot(&y, &from_x));
        if (forward - backward).abs() > ASYMMETRY * norm(&from_x) * norm(&y) {
            let reason = format!(
                "must be a symmetric operator, but for two random vectors \
                 x'{argument}y = {forward:e} and y'{argument}x = {backward:e}"
            );
            return Err(Error::value(argument, reason));
        }
        Ok(Self::Function {
            size,
            magnitude,
            multiply,
        })
    }

    pub(in crate::etrs) fn size(&self) -> usize {
        match self {
            Self::Packed(matrix) => matrix.size(),
            Self::Function { size, .. } => *size,
        }
    }

    /// The scale of the entries.
    pub(in crate::etrs) fn magnitude(&self) -> f64 {
        match self {
            Self::Packed(matrix) => matrix.largest(),
            Self::Function { magnitude, .. } => *magnitude,
        }
    }

    /// A number that no eigenvalue lies below.
    pub(in crate::etrs) fn lower_bound(&self) -> f64 {
        match self {
            Self::Packed(matrix) => matrix.gershgorin(),
            Self::Function { .. } => f64::NEG_INFINITY,
        }
    }

    /// The number of rows and stored entries that one product goes through.
    pub(in crate::etrs) fn work(&self) -> usize {
        match self {
            Self::Packed(matrix) => matrix.size() + matrix.stored(),
            Self::Function { size, .. } => *size,
        }
    }

    pub(in crate::etrs) fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        match self {
            Self::Packed(matrix) => matrix.multiply(x, &mut product),
            Self::Function { multiply, .. } => multiply(x, &mut product),
        }
        product
    }

    /// Visits the entries of the symmetric matrix. Those at one position are to be summed.
    pub(in crate::etrs) fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        if let Self::Packed(matrix) = self {
            return matrix.for_each_entry(visit);
        }
        let mut unit = vec![0.0; self.size()];
        for column in 0..unit.len() {
            unit[column] = 1.0;
            for (row, value) in self.times(&unit).into_iter().enumerate() {
                visit(row, column, value / 2.0);
                visit(column, row, value / 2.0);
            }
            unit[column] = 0.0;
        }
    }

    /// The matrix written out, and the number of products that took.
    pub(in crate::etrs) fn to_dense(&self) -> Result<(Mat<f64>, usize), Error> {
        let n = self.size();
        let mut dense = Mat::zeros(n, n);
        self.for_each_entry(|row, column, value| dense[(column, row)] += value);
        match self {
            Self::Packed(_) => Ok((dense, 0)),
            Self::Function { .. } if dense.is_all_finite() => Ok((dense, n)),
            Self::Function { .. } => Err(Error::product("A")),
        }
    }
}
