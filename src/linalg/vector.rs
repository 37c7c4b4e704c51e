//! Operations on slices.

/// Independent partial sums, which let the compiler use SIMD without changing the result.
const LANES: usize = 8;

#[inline]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    debug_assert_eq!(x.len(), y.len());
    let (x_blocks, x_rest) = x.as_chunks::<LANES>();
    let (y_blocks, y_rest) = y.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (x, y) in x_blocks.iter().zip(y_blocks) {
        for lane in 0..LANES {
            sums[lane] += x[lane] * y[lane];
        }
    }
    let rest: f64 = x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum();
    sums.iter().sum::<f64>() + rest
}

/// The Euclidean norm, also where the squares overflow or underflow.
#[inline]
pub(crate) fn norm(x: &[f64]) -> f64 {
    let squares = dot(x, x);
    if squares.is_normal() || squares.is_nan() {
        return squares.sqrt();
    }
    let size = largest(x);
    if !size.is_normal() {
        return size;
    }
    size * x.iter().map(|x| (x / size).powi(2)).sum::<f64>().sqrt()
}

/// The largest magnitude.
#[inline]
pub(crate) fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |size, x| x.abs().max(size))
}

/// `y += factor·x`.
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
