//! Arithmetic on slices.

use super::Buffer;

/// Independent partial sums, which the compiler turns into vector instructions.
const PARTIAL_SUMS: usize = 8;

#[inline]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    debug_assert_eq!(x.len(), y.len());
    let (x_blocks, x_rest) = x.as_chunks::<PARTIAL_SUMS>();
    let (y_blocks, y_rest) = y.as_chunks::<PARTIAL_SUMS>();
    let rest: f64 = x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum();
    if x_blocks.is_empty() {
        return rest;
    }
    let mut sums = [0.0; PARTIAL_SUMS];
    for (x, y) in x_blocks.iter().zip(y_blocks) {
        for lane in 0..PARTIAL_SUMS {
            sums[lane] += x[lane] * y[lane];
        }
    }
    sums.iter().sum::<f64>() + rest
}

/// The Euclidean norm, also of a vector whose squares overflow or underflow.
#[inline]
pub(crate) fn norm(x: &[f64]) -> f64 {
    let square = dot(x, x);
    if square.is_nan() || (square.is_finite() && square > f64::MIN_POSITIVE / f64::EPSILON) {
        return square.sqrt();
    }
    let scale = largest(x);
    if scale == 0.0 || !scale.is_finite() {
        return scale;
    }
    scale * x.iter().map(|x| (x / scale).powi(2)).sum::<f64>().sqrt()
}

/// The largest magnitude, which is not finite if any entry is not.
#[inline]
pub(crate) fn largest<'a>(x: impl IntoIterator<Item = &'a f64>) -> f64 {
    // Magnitudes are ordered as their bits are, and there NaN lies above infinity.
    f64::from_bits(x.into_iter().map(|x| x.abs().to_bits()).max().unwrap_or(0))
}

/// The largest magnitude of a product of two entries, likewise.
#[inline]
pub(crate) fn largest_product(x: &[f64], y: &[f64]) -> f64 {
    let sizes = x.iter().zip(y).map(|(x, y)| (x * y).abs().to_bits());
    f64::from_bits(sizes.max().unwrap_or(0))
}

/// `y += factor · x`.
#[inline]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    debug_assert_eq!(x.len(), y.len());
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

#[inline]
pub(crate) fn scale(x: &mut [f64], factor: f64) {
    for x in x {
        *x *= factor;
    }
}

/// Makes `vector` hold `size` zeros, keeping its allocation.
#[inline]
pub(crate) fn zeros(vector: &mut impl Vector<f64>, size: usize) {
    vector.clear();
    vector.resize(size, 0.0);
}

/// A `Vec` or a [`Buffer`].
pub(crate) trait Vector<T>: Extend<T> + std::ops::DerefMut<Target = [T]> {
    fn clear(&mut self);

    fn resize(&mut self, size: usize, value: T);
}

impl<T: Clone> Vector<T> for Vec<T> {
    #[inline]
    fn clear(&mut self) {
        self.clear();
    }

    #[inline]
    fn resize(&mut self, size: usize, value: T) {
        self.resize(size, value);
    }
}

impl<T: Clone + Send + Sync + 'static> Vector<T> for Buffer<T> {
    #[inline]
    fn clear(&mut self) {
        self.clear();
    }

    #[inline]
    fn resize(&mut self, size: usize, value: T) {
        self.resize(size, value);
    }
}
