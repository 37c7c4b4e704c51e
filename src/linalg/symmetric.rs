//! A symmetric matrix that is sparse apart from a few outer products.

use super::{Buffer, SparseRows, buffer, largest};

/// `S + Σ weights[k]·uₖuₖᵀ`.
#[derive(Clone, Debug)]
pub(crate) struct Symmetric {
    /// The lower triangle of `S`, with its diagonal.
    pub(crate) lower: SparseRows,
    /// The vectors `uₖ`, as rows.
    pub(crate) outer: SparseRows,
    pub(crate) weights: Buffer<f64>,
}

impl Symmetric {
    pub(crate) fn new(lower: SparseRows, outer: SparseRows) -> Self {
        let weights = buffer![0.0; outer.rows()];
        Self {
            lower,
            outer,
            weights,
        }
    }

    /// Takes the values of a matrix with the same pattern.
    pub(crate) fn copy_values(&mut self, other: &Self) {
        self.lower.values.copy_from_slice(&other.lower.values);
        self.outer.values.copy_from_slice(&other.outer.values);
        self.weights.copy_from_slice(&other.weights);
    }

    /// `y += A·x`.
    pub(crate) fn add_product(&self, y: &mut [f64], x: &[f64]) {
        for row in 0..self.lower.rows() {
            let mut sum = 0.0;
            for (column, value) in self.lower.row(row) {
                sum += value * x[column];
                if column != row {
                    y[column] += value * x[row];
                }
            }
            y[row] += sum;
        }
        for (term, &weight) in self.weights.iter().enumerate() {
            if weight != 0.0 {
                let factor = weight * self.outer.row_dot(term, x);
                self.outer.add_row(y, factor, term);
            }
        }
    }

    /// Writes `|A|·x`, where each outer product counts on its own.
    pub(crate) fn absolute_product(&self, x: impl Fn(usize) -> f64, y: &mut [f64]) {
        y.fill(0.0);
        for row in 0..y.len() {
            for (column, entry) in self.lower.row(row) {
                y[row] += entry.abs() * x(column);
                if column != row {
                    y[column] += entry.abs() * x(row);
                }
            }
        }
        for (term, weight) in self.weights.iter().enumerate() {
            let entries = self.outer.row(term);
            let along: f64 = entries.clone().map(|(at, it)| it.abs() * x(at)).sum();
            entries.for_each(|(at, it)| y[at] += (weight * it).abs() * along);
        }
    }

    /// Adds the matrix to a dense square one.
    pub(crate) fn add_to_dense(&self, dense: &mut [f64]) {
        let size = self.lower.rows();
        for row in 0..size {
            for (column, value) in self.lower.row(row) {
                dense[row * size + column] += value;
                if column != row {
                    dense[column * size + row] += value;
                }
            }
        }
        for (term, &weight) in self.weights.iter().enumerate() {
            self.outer.add_square(dense, size, weight, term);
        }
    }

    /// The diagonal entry of `S` in a row.
    pub(crate) fn sparse_diagonal(&self, row: usize) -> f64 {
        match self.lower.span(row).last() {
            Some(last) if self.lower.columns()[last] as usize == row => self.lower.values[last],
            _ => 0.0,
        }
    }

    /// The largest entry of `S` or of one outer product.
    pub(crate) fn size(&self) -> f64 {
        let terms = self.weights.iter().enumerate().map(|(term, weight)| {
            weight.abs() * largest(&self.outer.values[self.outer.span(term)]).powi(2)
        });
        terms.fold(largest(&self.lower.values), f64::max)
    }

    /// Multiplies entry `(i, j)` by `factors[i]·factors[j]`.
    pub(crate) fn rescale(&mut self, factors: &[f64]) {
        self.lower.rescale(|row| factors[row], factors);
        self.outer.rescale(|_| 1.0, factors);
    }
}

impl SparseRows {
    /// Adds `weight·rowᵀrow` to a dense square matrix of the given size.
    pub(crate) fn add_square(&self, dense: &mut [f64], size: usize, weight: f64, row: usize) {
        for (column, value) in self.row(row) {
            self.add_row(&mut dense[column * size..][..size], weight * value, row);
        }
    }
}
