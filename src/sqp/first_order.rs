//! The KKT error: how far the iterate and its multipliers are from stationarity.

use super::local::Local;
use crate::linalg::largest;

/// An entry of the residual is measured against its own terms, down to this share of the whole
/// gradient. A large price on one variable would otherwise hide the slope along another.
const DWARFED: f64 = 1e-4;

/// The first-order test, in the problem's own units.
pub(super) struct FirstOrder {
    /// The size below which gradients and objectives are not measured against themselves: one,
    /// or the largest gradient seen or foretold by the curvature, if that is less.
    floor: f64,
    is_first: bool,
    /// `∇f − Jᵀy` for the latest multipliers measured.
    pub(super) residual: Vec<f64>,
    /// The sum of the sizes of the terms in each of its entries.
    pub(super) terms: Vec<f64>,
}

impl FirstOrder {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            floor: f64::MIN_POSITIVE,
            is_first: true,
            residual: vec![0.0; variables],
            terms: vec![0.0; variables],
        }
    }

    pub(super) fn floor(&self) -> f64 {
        self.floor
    }

    /// The size against which a change in the objective is measured.
    pub(super) fn objective_size(&self, local: &Local) -> f64 {
        local.point.objective.abs().max(self.floor)
    }

    /// The KKT error. Each multiplier has to be small, or else its constraint active.
    pub(super) fn error(&mut self, local: &Local, multipliers: &[f64]) -> f64 {
        let steepest = largest(&local.gradient);
        if std::mem::take(&mut self.is_first) && steepest < 1.0 && local.is_exact() {
            self.floor = self.floor.max(foretold_slope(local));
        }
        self.floor = self.floor.max(steepest).min(1.0);
        let slope = |row: usize| largest(&local.jacobian.values[local.jacobian.span(row)]);
        let mut gradient_size = steepest.max(self.floor);
        if gradient_size < 1.0 && steepest > 0.0 {
            let terms = multipliers
                .iter()
                .enumerate()
                .map(|(row, multiplier)| multiplier.abs() * slope(row));
            gradient_size = terms.fold(gradient_size, f64::max).min(1.0);
        }
        let objective_size = self.objective_size(local);
        self.residual.copy_from_slice(&local.gradient);
        self.terms
            .iter_mut()
            .zip(&local.gradient)
            .for_each(|(sum, slope)| *sum = slope.abs());
        for (row, &multiplier) in multipliers.iter().enumerate().filter(|it| *it.1 != 0.0) {
            for (variable, entry) in local.jacobian.row(row) {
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
            let row = index.checked_sub(local.region.variables);
            let slope = row.map_or(1.0, slope);
            let size = self.terms.get(index).map_or(gradient_size, |terms| {
                terms.max(least_size).min(gradient_size)
            });
            let share = price.abs() * slope.max(1.0) / size;
            if share > worst {
                let value = local.point.values[index];
                let gap = local.region.gap(index, value, price);
                let slackness = (price.abs() / objective_size)
                    .max(share.min(1.0) / value.abs().max(slope).max(1.0));
                worst = worst.max(share.min(gap * slackness));
            }
        }
        worst
    }
}

/// The gradient that the curvature foretells a short way off. At a stationary start, the gradient
/// itself is only rounding error, and no measure of the problem's scale.
fn foretold_slope(local: &Local) -> f64 {
    let slopes = local
        .point
        .x()
        .iter()
        .zip(&local.scaling.variables)
        .enumerate()
        .map(|(index, (&value, unit))| {
            let room = local
                .region
                .gap(index, value, 1.0)
                .min(local.region.gap(index, value, -1.0));
            local.scaled.hessian.sparse_diagonal(index).abs() / (unit * unit) * room.min(*unit)
        });
    slopes.fold(0.0, f64::max)
}
