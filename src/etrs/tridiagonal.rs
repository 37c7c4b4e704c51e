//! The pencil of a tridiagonal `T` with `a = ‖a‖e₁`, as Householder reflections or Lanczos steps
//! leave it. Each operation takes time linear in the size.

use super::secular::{self, Root, Sample};
use super::vector::{assign, dot, norm, scale};
use crate::linalg::Buffer;

/// Each step takes at least a quarter off the bracket, so this many shrink it to rounding error.
const MOST_LAGUERRE_STEPS: usize = 140;

/// Stands in for a pivot that is exactly zero. The data are scaled to be near one.
const TINY_PIVOT: f64 = f64::EPSILON * f64::EPSILON;

#[derive(Default)]
pub(super) struct Tridiagonal {
    /// `‖a‖`, or its negative.
    pub(super) head: f64,
    diagonal: Buffer<f64>,
    /// Entry `j` joins rows `j` and `j + 1`. The last joins `T` to the rest of the space.
    couplings: Buffer<f64>,
    /// The largest sum of magnitudes in a row, which is between `‖T‖` and `3‖T‖`.
    magnitude: f64,
    /// Reciprocals of `D` in `T + λI = UDU'`.
    pivots: Buffer<f64>,
    /// `-(T + λI)⁻¹a` at the last shift sampled.
    pub(super) point: Buffer<f64>,
    /// `(T + λI)⁻¹ point`, the direction in which `point` moves as `λ` falls.
    pub(super) tangent: Buffer<f64>,
}

impl Tridiagonal {
    pub(super) fn reset(&mut self, head: f64) {
        (self.head, self.magnitude) = (head, 0.0);
        self.diagonal.clear();
        self.couplings.clear();
    }

    pub(super) fn push(&mut self, diagonal: f64, coupling: f64) {
        let row = self.last_coupling().abs() + diagonal.abs() + coupling.abs();
        self.magnitude = self.magnitude.max(row);
        self.diagonal.push(diagonal);
        self.couplings.push(coupling);
    }

    pub(super) fn magnitude(&self) -> f64 {
        self.magnitude
    }

    fn last_coupling(&self) -> f64 {
        self.couplings.last().copied().unwrap_or(0.0)
    }

    /// Each diagonal entry with the square of the coupling above it.
    fn rows(&self) -> impl Iterator<Item = (f64, f64)> {
        let above = std::iter::once(0.0).chain(self.couplings.iter().map(|beta| beta * beta));
        self.diagonal.iter().copied().zip(above)
    }

    /// The least eigenvalue, or infinity if `T` is empty. Laguerre's method rises to it from below.
    /// Far from a crowded end of the spectrum its steps are short, and bisection helps.
    pub(super) fn least(&self) -> f64 {
        if self.diagonal.is_empty() {
            return f64::INFINITY;
        }
        let size = self.diagonal.len() as f64;
        let (mut x, mut above) = (-self.magnitude, self.magnitude);
        for _ in 0..MOST_LAGUERRE_STEPS {
            let Some((first, second)) = self.traces(x) else {
                break;
            };
            // The difference cancels if all eigenvalues are close. Too small, it would overshoot.
            let rounded_up = size * second * (1.0 + 8.0 * size * f64::EPSILON);
            let spread = ((size - 1.0) * (rounded_up - first * first)).max(0.0);
            let step = size / (first + spread.sqrt());
            above = above.min(x + first / second);
            x += step;
            if step <= f64::EPSILON * self.magnitude {
                break;
            }
            if above - x > 3.0 * step {
                let middle = x.midpoint(above);
                match self.traces(middle) {
                    Some(_) => x = middle,
                    None => above = middle,
                }
            }
        }
        x
    }

    /// The traces of `(T - xI)⁻¹` and of its square, if that matrix is positive definite.
    fn traces(&self, x: f64) -> Option<(f64, f64)> {
        // For each pivot d: its reciprocal, -d'/d, and -d''/d.
        let (mut inverse, mut slope, mut bend) = (0.0, 0.0, 0.0);
        let (mut first, mut second) = (0.0, 0.0);
        for (alpha, square) in self.rows() {
            let carried = square * inverse;
            let pivot = alpha - x - carried;
            if pivot <= 0.0 {
                return None;
            }
            inverse = pivot.recip();
            bend = carried * (bend + 2.0 * slope * slope) * inverse;
            slope = (1.0 + carried * slope) * inverse;
            first += slope;
            second += slope * slope + bend;
        }
        second.is_finite().then_some((first, second))
    }

    /// A bound on the norm of the unit start vector's part in the eigenvectors of `A` below `x`. It
    /// is the root of the Christoffel function, `1/Σ pⱼ(x)²` over the Lanczos polynomials.
    pub(super) fn share_below(&self, x: f64) -> f64 {
        let (mut pivot, mut square, mut sum) = (1.0, 1.0, 1.0_f64);
        for ((alpha, above), beta) in self.rows().zip(&self.couplings) {
            pivot = alpha - x - above / pivot;
            if pivot <= 0.0 {
                return 1.0;
            }
            square *= (pivot / beta).powi(2);
            sum += square;
        }
        if self.diagonal.is_empty() {
            0.0
        } else {
            sum.sqrt().recip()
        }
    }

    /// Sets `point` and `tangent` for `λ = shift - pole`. The pole is subtracted first, so that a
    /// small shift keeps its digits.
    ///
    /// Elimination runs upward. `point` is then a running product, which is backward stable also
    /// where `T + λI` is indefinite.
    pub(super) fn sample(&mut self, pole: f64, shift: f64) -> Sample {
        let size = self.diagonal.len();
        self.pivots.resize(size, 0.0);
        let mut inverse = 0.0;
        for j in (0..size).rev() {
            let pivot = (self.diagonal[j] - pole) + shift - self.couplings[j].powi(2) * inverse;
            inverse = if pivot == 0.0 { TINY_PIVOT } else { pivot }.recip();
            self.pivots[j] = inverse;
        }
        let mut carried = -self.head;
        let entries = self
            .pivots
            .iter()
            .zip(&self.couplings)
            .map(|(inverse, beta)| {
                let entry = carried * inverse;
                carried = -beta * entry;
                entry
            });
        assign(&mut self.point, entries);
        self.tangent.clone_from(&self.point);
        for j in (1..size).rev() {
            self.tangent[j - 1] -= self.couplings[j - 1] * self.pivots[j] * self.tangent[j];
        }
        let mut carried = 0.0;
        for ((entry, inverse), beta) in self
            .tangent
            .iter_mut()
            .zip(&self.pivots)
            .zip(&self.couplings)
        {
            *entry = (*entry - carried) * inverse;
            carried = beta * *entry;
        }
        Sample {
            phi: dot(&self.point, &self.point),
            descent: dot(&self.point, &self.tangent),
        }
    }

    /// The TRS's shift from `pole`, the least eigenvalue, if it exceeds `lowest`. Otherwise `point` is
    /// left at `lowest`, where it lies inside the ball.
    pub(super) fn rightmost(&mut self, pole: f64, lowest: f64, radius: f64) -> Option<Root> {
        secular::root(lowest, radius, |shift| {
            let sample = self.sample(pole, shift);
            (shift > lowest || sample.phi > radius * radius).then_some(sample)
        })
    }

    /// The norm of the residual that `point` leaves in the whole space.
    pub(super) fn residual(&self) -> f64 {
        (self.last_coupling() * self.point.last().unwrap_or(&0.0)).abs()
    }

    /// Sets `tangent` to the unit eigenvector of the eigenvalue `least`, by two inverse iterations
    /// from `margin` below it, and returns its residual in the whole space. Starting from `e₁` weighs
    /// the copies of an eigenvalue so that their Lanczos vectors add up to a unit vector.
    pub(super) fn eigenvector(&mut self, least: f64, margin: f64) -> f64 {
        let head = std::mem::replace(&mut self.head, margin);
        self.sample(least, margin);
        self.head = head;
        let length = norm(&self.tangent);
        scale(&mut self.tangent, length.recip());
        (self.last_coupling() * self.tangent.last().unwrap_or(&0.0)).abs()
    }
}

#[cfg(test)]
mod tests {
    use super::Tridiagonal;

    #[test]
    fn the_least_of_a_crowded_end_is_reached() {
        let (size, mut matrix) = (50_000, Tridiagonal::default());
        (0..size).for_each(|_| matrix.push(0.0, 0.5));
        let error = matrix.least() + (std::f64::consts::PI / f64::from(size + 1)).cos();
        assert!(error.abs() <= 4.0 * f64::EPSILON, "{error:e}");
    }

    #[test]
    fn the_least_of_a_tight_cluster_is_not_overshot() {
        for coupling in (4..16).map(|power| 10f64.powi(-power)) {
            let mut matrix = Tridiagonal::default();
            matrix.push(0.7, coupling);
            matrix.push(0.7, 0.0);
            let error = matrix.least() - (0.7 - coupling);
            assert!(error.abs() <= 4.0 * f64::EPSILON, "{coupling:e}: {error:e}");
        }
    }
}
