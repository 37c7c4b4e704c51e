//! The KKT error: how far the iterate and its multipliers are from stationarity.

use super::region::{Point, Region};
use crate::linalg::{SparseRows, largest};

/// An entry of the residual is measured against its own terms, down to this share of the whole
/// gradient. A large price on one variable would otherwise hide the slope along another.
const DWARFED: f64 = 1e-4;

/// A point with its first derivatives.
pub(super) struct Linearization<'a> {
    pub(super) region: &'a Region,
    pub(super) point: &'a Point,
    pub(super) gradient: &'a [f64],
    pub(super) jacobian: &'a SparseRows,
}

/// The first-order test, in the problem's own units.
pub(super) struct FirstOrder {
    /// The size below which gradients and objectives are not measured against themselves: one,
    /// or the largest gradient seen or foretold by the curvature, if that is less.
    floor: f64,
    /// One, or less where the user has said that the objective is small.
    highest_floor: f64,
    /// `∇f − Jᵀy` for the latest multipliers measured.
    residual: Vec<f64>,
    /// The sum of the sizes of the terms in each of its entries.
    terms: Vec<f64>,
}

impl FirstOrder {
    pub(super) fn new(variables: usize, factor: Option<f64>) -> Self {
        Self {
            floor: f64::MIN_POSITIVE,
            highest_floor: factor.map_or(1.0, |factor| factor.recip().min(1.0)),
            residual: vec![0.0; variables],
            terms: vec![0.0; variables],
        }
    }

    pub(super) fn floor(&self) -> f64 {
        self.floor
    }

    pub(super) fn raise_floor(&mut self, slope: f64) {
        self.floor = self.floor.max(slope).min(self.highest_floor);
    }

    pub(super) fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub(super) fn terms(&self) -> &[f64] {
        &self.terms
    }

    /// The KKT error. Each multiplier has to be small, or else its constraint active.
    pub(super) fn error(&mut self, at: &Linearization, multipliers: &[f64]) -> f64 {
        let steepest = largest(at.gradient);
        self.raise_floor(steepest);
        let slope = |row: usize| largest(&at.jacobian.values[at.jacobian.span(row)]);
        let mut gradient_size = steepest.max(self.floor);
        if gradient_size < 1.0 && steepest > 0.0 {
            let terms = multipliers
                .iter()
                .enumerate()
                .map(|(row, multiplier)| multiplier.abs() * slope(row));
            gradient_size = terms.fold(gradient_size, f64::max).min(1.0);
        }
        let objective_size = at.point.objective.abs().max(self.floor);
        self.residual.copy_from_slice(at.gradient);
        self.terms
            .iter_mut()
            .zip(at.gradient)
            .for_each(|(sum, slope)| *sum = slope.abs());
        for (row, &multiplier) in multipliers.iter().enumerate().filter(|it| *it.1 != 0.0) {
            for (variable, entry) in at.jacobian.row(row) {
                self.residual[variable] -= multiplier * entry;
                self.terms[variable] += (multiplier * entry).abs();
            }
        }
        let least_size = gradient_size.min(1.0).max(DWARFED * gradient_size);

        let mut worst: f64 = 0.0;
        for (index, &price) in self.residual.iter().chain(multipliers).enumerate() {
            if !price.is_finite() {
                return f64::INFINITY;
            }
            let row = index.checked_sub(at.region.variables);
            let slope = row.map_or(1.0, slope);
            let size = self.terms.get(index).map_or(gradient_size, |terms| {
                terms.max(least_size).min(gradient_size)
            });
            let share = price.abs() * slope.max(1.0) / size;
            if share > worst {
                let value = at.point.values[index];
                let gap = at.region.gap(index, value, price);
                let slackness = (price.abs() / objective_size)
                    .max(share.min(1.0) / value.abs().max(slope).max(1.0));
                worst = worst.max(share.min(gap * slackness));
            }
        }
        worst
    }
}
