//! How far a position is from the optimality conditions.

use super::problem::{BarrierProblem, Position};
use crate::linalg::{Buffer, largest};
use crate::sqp::iterate::State;

/// Dual residuals are divided by the mean multiplier over this (`s_max` of Wächter and Biegler).
const LARGE_MULTIPLIER: f64 = 100.0;

/// Multipliers are damped once they leave this many times the dual residual that none would.
const USELESS_MULTIPLIERS: f64 = 1e3;

/// The gradients and the errors at a position.
#[derive(Default)]
pub(super) struct KktResiduals {
    /// The gradients of the objective and of the Lagrangian without the bounds.
    pub(super) slopes: Buffer<f64>,
    pub(super) balance: Buffer<f64>,
    pub(super) errors: Errors,
    work: Buffer<f64>,
    /// `‖Jᵀy‖²/‖∇f − z‖²` at the last reading.
    excess: f64,
}

impl KktResiduals {
    /// Reads the position that the iterate is at, and brings the state's measures up to date.
    pub(super) fn read(
        &mut self,
        barrier: &BarrierProblem,
        position: &mut Position,
        state: &mut State,
        is_shifted: bool,
    ) {
        let iterate = &mut state.iterate;
        barrier.slopes(position, iterate.gradient(), &mut self.slopes);
        self.balance.clone_from(&self.slopes);
        barrier.balance(iterate.jacobian(), &position.multipliers, &mut self.balance);
        self.damp_multipliers(barrier, position, is_shifted);
        self.errors = Errors::new(barrier, position, &self.balance, &mut self.work);
        // Without a slope to balance, the multipliers would be the barrier's alone.
        let has_objective = barrier.has_objective() && largest(iterate.gradient()) > 0.0;
        let multipliers = iterate.multipliers_mut().iter_mut();
        for (multiplier, own) in multipliers.zip(&position.multipliers) {
            *multiplier = if has_objective {
                own / barrier.objective_scale
            } else {
                0.0
            };
        }
        iterate.measure();
        let is_doubtful = !state.has_been_feasible() && state.farthest() * state.tolerance() > 1.0;
        state.visit(is_doubtful);
    }

    /// Shrinks multipliers that leave a far larger dual residual than none would, to the multiple
    /// that leaves the least. Nearly dependent rows give rise to them, and through the Hessian each
    /// step would make them worse. After a shifted step, which may only have left a rough iterate,
    /// they are kept until it has done so.
    fn damp_multipliers(
        &mut self,
        barrier: &BarrierProblem,
        position: &mut Position,
        is_shifted: bool,
    ) {
        self.work.clone_from(&self.slopes);
        barrier.balance_bounds(position, &mut self.work);
        // With `a = ∇f − z` and `b = Jᵀy`, scaled: `aᵀa`, `aᵀb` and `bᵀb`.
        let (mut aa, mut ab, mut bb) = (1.0, 0.0, 0.0);
        for (at, scale) in barrier.scales.iter().enumerate() {
            let (a, b) = (
                scale * self.work[at],
                scale * (self.slopes[at] - self.balance[at]),
            );
            (aa, ab, bb) = (aa + a * a, ab + a * b, bb + b * b);
        }
        let former = std::mem::replace(&mut self.excess, bb / aa);
        let limit = USELESS_MULTIPLIERS.powi(2);
        if self.excess > limit && !(is_shifted && (former <= limit || self.excess <= former)) {
            let share = (ab / bb).max(0.0);
            position.multipliers.iter_mut().for_each(|it| *it *= share);
            for (balance, slope) in self.balance.iter_mut().zip(&self.slopes) {
                *balance = slope + share * (*balance - slope);
            }
        }
    }
}

/// The scaled errors in the optimality conditions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    /// The largest entries of the Lagrangian's gradient and of the rows' residuals.
    dual: f64,
    pub(super) primal: f64,
    /// What the dual errors are divided by where the multipliers are large.
    pub(super) dual_scale: f64,
    /// The sum of the root mean squares of all three conditions.
    pub(super) total: f64,
    /// The largest product of a slack and its multiplier.
    pub(super) highest: f64,
}

impl Errors {
    /// `slopes` is the gradient of the Lagrangian without the bounds.
    fn new(
        barrier: &BarrierProblem,
        position: &Position,
        slopes: &[f64],
        work: &mut Buffer<f64>,
    ) -> Self {
        work.assign(slopes);
        barrier.balance_bounds(position, work);
        let mut bound_multipliers = 0.0;
        for ((bound, slack), z) in barrier
            .bounds
            .iter()
            .zip(&position.slacks)
            .zip(&position.bound_multipliers)
        {
            let scale = barrier.scales[bound.index];
            // An error in the multiplier of an unknown that its bound holds fast hardly moves it.
            work[bound.index] *= (slack / scale).min(1.0).sqrt();
            bound_multipliers += z * scale;
        }
        let rows = position.multipliers.iter().zip(&barrier.row_scales);
        bound_multipliers += rows
            .filter(|it| *it.1 > 0.0)
            .map(|(y, row_scale)| y.abs() / row_scale)
            .sum::<f64>();
        let count = (barrier.bounds.len() + barrier.row_scales.len()).max(1);
        let (dual, mean_dual) = sizes(work, &barrier.scales);
        let (primal, mean_primal) = sizes(&position.residuals, &barrier.row_scales);
        let (highest, mean_product) = sizes(&position.slacks, &position.bound_multipliers);
        let highest = barrier.cone_products(position).fold(highest, f64::max);
        Self {
            dual,
            primal,
            dual_scale: (bound_multipliers / count as f64 / LARGE_MULTIPLIER).max(1.0),
            total: mean_dual + mean_primal + mean_product,
            highest,
        }
    }

    pub(super) fn size(&self) -> f64 {
        self.primal.max(self.dual / self.dual_scale)
    }
}

/// The largest product and the root mean square.
fn sizes(values: &[f64], factors: &[f64]) -> (f64, f64) {
    let (mut most, mut sum) = (0.0, 0.0);
    for (value, factor) in values.iter().zip(factors) {
        let square = (value * factor).powi(2);
        most = if square > most { square } else { most };
        sum += square;
    }
    (f64::sqrt(most), (sum / values.len().max(1) as f64).sqrt())
}
