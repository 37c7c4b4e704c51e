//! The barrier problem: its unknowns, their bounds, and the units in which they are measured.
//!
//! The unknowns are the variables, followed by *extras* that each enter one row linearly: the
//! slack of an inequality, or an elastic variable of the feasibility phase. Every row is then an
//! equation, and every inequality a bound of one unknown.

use super::cone_set::{ConeMultipliers, Cones};
use crate::linalg::{Buffer, SparseRows, add_scaled, buffer, dot};
use crate::sqp::iterate::{Iterate, Point, ROUNDINGS, ROUNDOFF};

/// The bound of a row is relaxed by no more than this times `μ`.
const RELAXATION_OVER_MU: f64 = 1e-2;

pub(super) struct Extra {
    pub(super) row: usize,
    pub(super) coefficient: f64,
    /// Its coefficient in the objective.
    pub(super) cost: f64,
}

/// The bound `sign·(unknown − at) ≥ 0`. The left side is its *slack*.
pub(super) struct Bound {
    pub(super) index: usize,
    pub(super) sign: f64,
    pub(super) at: f64,
    /// How far that is outside the true bound.
    pub(super) relaxation: f64,
    /// The slope, per unit of `μ`, that keeps the barrier from pushing an unknown with no other
    /// bound off to infinity.
    pub(super) damping: f64,
}

/// The damping of a lone bound, in scaled units (Wächter and Biegler).
const DAMPING: f64 = 1e-5;

/// The largest factor of a row.
const MAGNIFIED: f64 = 100.0;

#[derive(Default)]
pub(super) struct BarrierProblem {
    pub(super) variables: usize,
    /// A typical change of each unknown, which makes the ball's norm. Zero for a fixed variable.
    pub(super) scales: Buffer<f64>,
    /// What the variables' units do not fall below.
    least_scales: Buffer<f64>,
    /// The factor of each row. Zero for one without bounds.
    pub(super) row_scales: Buffer<f64>,
    /// The factor of the objective.
    pub(super) objective_scale: f64,
    /// The value at which each row, with its extras, is met.
    pub(super) targets: Buffer<f64>,
    pub(super) extras: Buffer<Extra>,
    pub(super) bounds: Buffer<Bound>,
    /// The head of each has a bound too.
    pub(super) cones: Cones,
    /// The point that the feasibility phase stays near, and the curvature that holds it there.
    pub(super) anchor: Buffer<(f64, f64)>,
}

/// The unknowns with their multipliers, and the problem's values there.
#[derive(Clone, Default)]
pub(super) struct Position {
    pub(super) unknowns: Buffer<f64>,
    /// Kept apart from the unknowns, whose rounding would swallow a small slack.
    pub(super) slacks: Buffer<f64>,
    /// The multipliers of the bounds and of the rows, for the scaled objective.
    pub(super) bound_multipliers: Buffer<f64>,
    pub(super) multipliers: Buffer<f64>,
    pub(super) cones: ConeMultipliers,
    /// What each row misses its target by.
    pub(super) residuals: Buffer<f64>,
    /// The sum of the scaled residuals' sizes.
    pub(super) infeasibility: f64,
    pub(super) objective: f64,
    /// The barrier per unit of `μ`.
    pub(super) barrier: f64,
}

impl Position {
    /// The barrier function.
    pub(super) fn merit(&self, mu: f64) -> f64 {
        self.objective + mu * self.barrier
    }

    /// The barrier function plus `Σ|yᵢcᵢ|`, for given multipliers.
    pub(super) fn penalty_function(&self, mu: f64, multipliers: &[f64]) -> f64 {
        let rows = multipliers.iter().zip(&self.residuals);
        self.merit(mu) + rows.map(|(y, residual)| (y * residual).abs()).sum::<f64>()
    }

    /// The mean product of a slack and its multiplier.
    pub(super) fn complementarity(&self) -> f64 {
        self.gap() / (self.slacks.len() + self.cones.count).max(1) as f64
    }

    /// The sum of those products.
    pub(super) fn gap(&self) -> f64 {
        let z = &self.cones.values;
        dot(&self.slacks, &self.bound_multipliers) + dot(&self.unknowns[..z.len()], z)
    }
}

impl BarrierProblem {
    /// A space of variables with these units, as yet without bounds.
    pub(super) fn new(scales: Buffer<f64>, rows: usize) -> Self {
        Self {
            variables: scales.len(),
            least_scales: scales.clone(),
            scales,
            row_scales: buffer![1.0; rows],
            objective_scale: 1.0,
            targets: buffer![0.0; rows],
            ..Self::default()
        }
    }

    /// Takes each unknown's unit to this share of its size, where that is above the least.
    pub(super) fn follow(&mut self, unknowns: &[f64], alpha: f64) {
        let least = self.least_scales.iter().chain(std::iter::repeat(&1.0));
        for ((scale, &least), value) in self.scales.iter_mut().zip(least).zip(unknowns) {
            *scale = if least > 0.0 {
                least.max(alpha * value.abs())
            } else {
                0.0
            };
        }
    }

    fn steepest(&self, jacobian: &SparseRows, row: usize) -> f64 {
        let slopes = jacobian
            .row(row)
            .map(|(column, slope)| slope.abs() * self.scales[column]);
        slopes.fold(0.0, f64::max)
    }

    /// Brings the largest entry of each row to one. A row that is nearly flat here may be steep
    /// elsewhere, so none is magnified much beyond the size that it has had, or its way to its bound.
    pub(super) fn level_rows(&mut self, iterate: &Iterate) {
        let (jacobian, region) = (iterate.jacobian(), iterate.region());
        for (row, index) in region.rows().enumerate() {
            let slope = self.steepest(jacobian, row);
            let slack = |side: f64| region.slack(index, iterate.point().values[index], side);
            let size = iterate.row_size(row).max(slack(1.0).min(slack(-1.0)));
            self.row_scales[row] = if slope > 0.0 {
                slope.recip().min(MAGNIFIED / size.min(1.0))
            } else {
                1.0
            };
        }
    }

    /// Lowers the factor of each row that has become steeper.
    pub(super) fn lower_rows(&mut self, jacobian: &SparseRows) {
        for row in 0..self.row_scales.len() {
            self.row_scales[row] = self.row_scales[row].min(self.steepest(jacobian, row).recip());
        }
    }

    /// Gives a slack with one bound its row's value, unless that would more than halve its slack.
    pub(super) fn reset_slacks(&self, position: &mut Position) {
        for (bound, slack) in self
            .bounds
            .iter()
            .zip(&mut position.slacks)
            .filter(|it| it.0.damping > 0.0)
        {
            if let Some(extra) = bound
                .index
                .checked_sub(self.variables)
                .map(|at| &self.extras[at])
            {
                let change = -position.residuals[extra.row] / extra.coefficient;
                if bound.sign * change > -0.5 * *slack {
                    *slack += bound.sign * change;
                    position.unknowns[bound.index] += change;
                }
            }
        }
    }

    /// Ruiz's iteration on the rows and the variables together. Rows of an outlandish size are first
    /// brought near the others, or they would pass that size on to their variables.
    pub(super) fn equilibrate(&mut self, jacobian: &SparseRows) {
        let root = |size: f64| if size > 0.0 { size.sqrt().recip() } else { 1.0 };
        let band = MAGNIFIED;
        for row in 0..self.row_scales.len() {
            let slope = self.steepest(jacobian, row);
            self.row_scales[row] = if slope > 0.0 {
                slope.clamp(1.0 / band, band) / slope
            } else {
                1.0
            };
        }
        for _ in 0..4 {
            let mut peaks = buffer![0.0; self.variables];
            for row in 0..self.row_scales.len() {
                for (column, slope) in jacobian.row(row) {
                    let entry = slope.abs() * self.row_scales[row] * self.scales[column];
                    peaks[column] = entry.max(peaks[column]);
                }
                self.row_scales[row] *= root(self.steepest(jacobian, row) * self.row_scales[row]);
            }
            self.scales
                .iter_mut()
                .zip(peaks)
                .for_each(|(scale, peak)| *scale *= root(peak));
        }
        self.least_scales.clone_from(&self.scales);
    }

    pub(super) fn set_cones(&mut self, cones: Cones) {
        cones.level(&mut self.scales);
        cones.level(&mut self.least_scales);
        self.cones = cones;
    }

    /// Whether the objective has a part in the steps.
    pub(super) fn has_objective(&self) -> bool {
        self.objective_scale > 0.0
    }

    pub(super) fn unknowns(&self) -> usize {
        self.scales.len()
    }

    /// Whether more unknowns are free to move than there are rows.
    pub(super) fn has_room(&self, is_held: impl Fn(usize) -> bool) -> bool {
        let free = (0..self.unknowns()).filter(|&at| self.scales[at] > 0.0 && !is_held(at));
        free.count()
            > self
                .row_scales
                .iter()
                .filter(|&&row_scale| row_scale > 0.0)
                .count()
    }

    /// Adds the finite ones of an unknown's bounds, each moved outwards by its `relaxation`.
    pub(super) fn add_bounds(
        &mut self,
        index: usize,
        (lower, upper): (f64, f64),
        relaxation: impl Fn(f64) -> f64,
    ) {
        let is_alone = lower.is_finite() != upper.is_finite();
        let damping = if is_alone {
            DAMPING / self.scales[index]
        } else {
            0.0
        };
        for (sign, bound) in [(1.0, lower), (-1.0, upper)]
            .into_iter()
            .filter(|it| it.1.is_finite())
        {
            let relaxation = relaxation(bound);
            self.bounds.push(Bound {
                index,
                sign,
                at: bound - sign * relaxation,
                relaxation,
                damping,
            });
        }
    }

    /// Adds an unknown, in scaled units, that enters a row with this sign. Returns its index.
    pub(super) fn add_extra(&mut self, row: usize, sign: f64, cost: f64) -> usize {
        let coefficient = sign / self.row_scales[row];
        self.extras.push(Extra {
            row,
            coefficient,
            cost,
        });
        self.scales.push(1.0);
        self.unknowns() - 1
    }

    /// Brings the slacks' bounds back to their bounds as `μ` falls. Left outside, they would bias
    /// the solution of a problem whose multipliers are large.
    pub(super) fn retract_bounds(&mut self, position: &mut Position, mu: f64) {
        let bounds = self.bounds.iter_mut().zip(&mut position.slacks).rev();
        for (bound, slack) in bounds.take_while(|it| it.0.index >= self.variables) {
            let shift = (bound.relaxation - RELAXATION_OVER_MU * mu).max(0.0);
            (bound.at, bound.relaxation) =
                (bound.at + bound.sign * shift, bound.relaxation - shift);
            if *slack > 2.0 * shift {
                *slack -= shift;
            } else {
                position.unknowns[bound.index] += bound.sign * shift;
            }
        }
    }

    /// Completes a position from its unknowns and slacks, and the problem's values at its variables.
    pub(super) fn assess(&self, position: &mut Position, point: &Point) {
        position.residuals.clear();
        let rows = point
            .constraints()
            .iter()
            .zip(&self.targets)
            .zip(&self.row_scales);
        let miss =
            |((value, target), &row_scale)| if row_scale > 0.0 { value - target } else { 0.0 };
        position.residuals.extend(rows.map(miss));
        position.objective = self.objective_scale * point.objective;
        for (extra, value) in self.extras.iter().zip(&position.unknowns[self.variables..]) {
            position.residuals[extra.row] += extra.coefficient * value;
            position.objective += extra.cost * value;
        }
        for ((anchor, hold), value) in self.anchor.iter().zip(&position.unknowns) {
            position.objective += 0.5 * hold * (value - anchor).powi(2);
        }
        position.infeasibility = self.infeasibility(&position.residuals);
        position.barrier =
            self.log_terms(&position.slacks) + self.cones.log_terms(&position.unknowns);
    }

    pub(super) fn infeasibility(&self, residuals: &[f64]) -> f64 {
        let scaled = residuals.iter().zip(&self.row_scales);
        scaled.map(|(miss, row_scale)| miss.abs() * row_scale).sum()
    }

    /// The barrier of the first bounds, per unit of `μ`. Two slacks share a logarithm.
    pub(super) fn log_terms(&self, slacks: &[f64]) -> f64 {
        let damped = slacks
            .iter()
            .zip(&self.bounds)
            .map(|(slack, bound)| bound.damping * slack);
        let logs = slacks
            .chunks(2)
            .map(|pair| pair.iter().product::<f64>().ln());
        damped.sum::<f64>() - logs.sum::<f64>()
    }

    /// The infeasibility that rounding may cause at the iterate.
    pub(super) fn rounding(&self, iterate: &Iterate) -> f64 {
        let rows = self.row_scales.iter().enumerate();
        ROUNDINGS
            * rows
                .map(|(row, row_scale)| row_scale * iterate.rounding(row))
                .sum::<f64>()
    }

    /// Whether a step changes no unknown by more than rounding would.
    pub(super) fn is_tiny(&self, position: &Position, step: &[f64]) -> bool {
        let mut sizes = position.unknowns.iter().zip(&self.scales).zip(step);
        sizes.all(|((value, scale), change)| change.abs() <= ROUNDOFF * (value.abs() + scale))
    }

    /// Writes the gradient of the objective by the unknowns.
    pub(super) fn slopes(&self, position: &Position, gradient: &[f64], slopes: &mut Buffer<f64>) {
        slopes.clear();
        slopes.extend(gradient.iter().map(|slope| self.objective_scale * slope));
        slopes.extend(self.extras.iter().map(|extra| extra.cost));
        for ((slope, (anchor, hold)), value) in
            slopes.iter_mut().zip(&self.anchor).zip(&position.unknowns)
        {
            *slope += hold * (value - anchor);
        }
    }

    /// Subtracts the rows' gradients, times their multipliers.
    pub(super) fn balance(&self, jacobian: &SparseRows, multipliers: &[f64], slopes: &mut [f64]) {
        jacobian.add_rows(slopes, -1.0, multipliers);
        for (extra, slope) in self.extras.iter().zip(&mut slopes[self.variables..]) {
            *slope -= extra.coefficient * multipliers[extra.row];
        }
    }

    /// Subtracts the gradients of the bounds and the cones, times their multipliers.
    pub(super) fn balance_bounds(&self, position: &Position, slopes: &mut [f64]) {
        for (bound, z) in self.bounds.iter().zip(&position.bound_multipliers) {
            slopes[bound.index] -= bound.sign * z;
        }
        add_scaled(
            &mut slopes[..self.cones.extent()],
            -1.0,
            &position.cones.values,
        );
    }

    /// The inner product of the ball's norm.
    pub(super) fn inner_product(&self, a: &[f64], b: &[f64]) -> f64 {
        let free = a.iter().zip(b).zip(&self.scales).filter(|it| *it.1 > 0.0);
        free.map(|((a, b), scale)| (a / scale) * (b / scale)).sum()
    }

    pub(super) fn length(&self, step: &[f64]) -> f64 {
        self.inner_product(step, step).sqrt()
    }
}
