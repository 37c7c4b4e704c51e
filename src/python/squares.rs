//! The objective of `least_squares`: `½ Σ s²·ρ(rᵢ²/s²)`, for the loss `ρ` and its scale `s`.

use pyo3::prelude::*;

use super::arrays::{self, Floats, array};
use super::options::choice;
use crate::problem::Loss;

/// The least weight of a residual in the Gauss-Newton matrix, as a share of `ρ′`. Without it an
/// outlier would give no curvature, or a negative one.
const LEAST_WEIGHT: f64 = 0.1;

enum Rho<'py> {
    Named(Loss),
    /// Gives `ρ`, `ρ′` and `ρ″` as the three rows of an array.
    Given(Bound<'py, PyAny>),
}

pub(super) struct Squares<'py> {
    loss: Rho<'py>,
    scale: f64,
    residuals: Vec<f64>,
    /// `ρ`, `ρ′` and `ρ″` for each.
    rho: Vec<[f64; 3]>,
}

impl<'py> Squares<'py> {
    pub(super) fn new(loss: Bound<'py, PyAny>, scale: f64) -> PyResult<Self> {
        let loss = match loss.is_callable() {
            true => Rho::Given(loss),
            false => Rho::Named(choice("loss", &loss, &Loss::NAMES)?),
        };
        Ok(Self {
            loss,
            scale,
            residuals: Vec::new(),
            rho: Vec::new(),
        })
    }

    /// Takes the residuals that the other methods speak of.
    pub(super) fn load(&mut self, residuals: Vec<f64>) -> PyResult<()> {
        if residuals == self.residuals {
            return Ok(());
        }
        let squares = residuals.iter().map(|it| (it / self.scale).powi(2));
        self.rho = match &self.loss {
            Rho::Named(loss) => squares.map(|square| loss.rho(square)).collect(),
            Rho::Given(loss) => {
                let (count, squares) = (residuals.len(), squares.collect::<Vec<_>>());
                let mut rows = vec![0.0; 3 * count];
                arrays::copy(&loss.call1((array(loss.py(), &squares)?,))?, &mut rows)?;
                let column = |at: usize| [0, 1, 2].map(|row| rows[row * count + at]);
                (0..count).map(column).collect()
            }
        };
        self.residuals = residuals;
        Ok(())
    }

    /// NaN if a residual is not finite, though a bounded loss would hide that.
    pub(super) fn cost(&self) -> f64 {
        let is_defined = self.residuals.iter().all(|residual| residual.is_finite());
        let sum: f64 = self.rho.iter().map(|rho| rho[0]).sum();
        match is_defined {
            true => 0.5 * self.scale * self.scale * sum,
            false => f64::NAN,
        }
    }

    /// Adds `Jᵀ(ρ′·r)`.
    pub(super) fn add_gradient(
        &self,
        positions: &[(usize, usize)],
        jacobian: &[f64],
        gradient: &mut [f64],
    ) {
        for (&(row, column), slope) in positions.iter().zip(jacobian) {
            gradient[column] += self.rho[row][1] * self.residuals[row] * slope;
        }
    }

    /// `ρ′ + 2ρ″z`, the second derivative of a residual's term (Triggs and others, 2000).
    fn curvature(&self, row: usize) -> f64 {
        let [_, first, second] = self.rho[row];
        first + 2.0 * second * (self.residuals[row] / self.scale).powi(2)
    }

    /// The factor on a residual's row of the Jacobian.
    fn factor(&self, row: usize) -> f64 {
        let least = LEAST_WEIGHT * self.rho[row][1];
        self.curvature(row).max(least).max(f64::MIN_POSITIVE).sqrt()
    }

    /// Turns the residuals at another point into the change in those that [`Self::weigh`] writes.
    pub(super) fn weigh_changes(&self, residuals: &mut [f64]) {
        for (row, residual) in residuals.iter_mut().enumerate() {
            *residual = (*residual - self.residuals[row]) * self.factor(row);
        }
    }

    /// Writes residuals, and scales the rows of their Jacobian, so that their plain sum of squares
    /// has the objective's gradient and nearly its Gauss-Newton matrix.
    pub(super) fn weigh(
        &self,
        positions: &[(usize, usize)],
        residuals: &mut [f64],
        jacobian: &mut [f64],
    ) {
        let factors: Vec<_> = (0..residuals.len()).map(|row| self.factor(row)).collect();
        for (row, residual) in residuals.iter_mut().enumerate() {
            *residual = self.rho[row][1] * self.residuals[row] / factors[row];
        }
        for (&(row, _), slope) in positions.iter().zip(jacobian) {
            *slope *= factors[row];
        }
    }

    /// The factors on the Jacobian's rows in SciPy's result.
    pub(super) fn reported_factors(&self) -> Vec<f64> {
        let factor = |row| self.curvature(row).max(f64::EPSILON).sqrt();
        (0..self.residuals.len()).map(factor).collect()
    }
}

/// The factors on the Jacobian's rows in SciPy's result, at these residuals.
#[pyfunction]
pub(super) fn loss_factors<'py>(
    loss: Bound<'py, PyAny>,
    scale: f64,
    residuals: Floats,
) -> PyResult<Bound<'py, PyAny>> {
    let py = loss.py();
    let mut squares = Squares::new(loss, scale)?;
    squares.load(residuals.to_vec(py)?)?;
    array(py, &squares.reported_factors())
}
