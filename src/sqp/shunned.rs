//! Bounds at which the problem has proved undefined, as `log x` is at zero.

use super::run::Run;

/// The share of the way to such a bound that one step may go.
const SHORT_OF_BOUND: f64 = 0.99;

/// A variable goes no nearer once its distance, and the gain that is left in it, are this share
/// of the tolerance. From nearer still it would take many steps to come back.
const NEAR_ENOUGH: f64 = 0.01;

/// Which of a variable's bounds are shunned.
#[derive(Clone, Copy, Default)]
pub(super) struct Shunned {
    pub(super) lower: bool,
    pub(super) upper: bool,
}

impl Run {
    /// Shuns the bounds that an undefined trial point went to. Returns whether there were any.
    pub(super) fn shun_bounds(&mut self) -> bool {
        let region = &self.local.region;
        let mut any = false;
        for (index, (&new, &old)) in self
            .trial
            .point
            .x()
            .iter()
            .zip(self.local.point.x())
            .enumerate()
        {
            if new != old && region.is_on_bound(index, new) {
                let shunned = &mut self.trial.shunned[index];
                let side = if new < old {
                    &mut shunned.lower
                } else {
                    &mut shunned.upper
                };
                any |= !std::mem::replace(side, true);
            }
        }
        self.keep_off_bounds();
        any
    }

    /// Narrows the model's bounds where they are shunned.
    pub(super) fn keep_off_bounds(&mut self) {
        let small = NEAR_ENOUGH * self.options.tolerance;
        let objective_size = self.first_order.objective_size(&self.local);
        let local = &mut self.local;
        for (index, shunned) in self.trial.shunned.iter().enumerate() {
            let (value, unit) = (local.point.values[index], local.scaling.variables[index]);
            let reach = |bound: f64| {
                let gap = (bound - value).abs();
                let gain = gap * self.first_order.residual[index].abs();
                let is_near =
                    gap <= small * value.abs().max(unit.min(1.0)) && gain <= small * objective_size;
                if is_near {
                    0.0
                } else {
                    SHORT_OF_BOUND * (bound - value) / unit
                }
            };
            if shunned.lower {
                local.scaled.lower[index] = reach(local.region.lower[index]);
            }
            if shunned.upper {
                local.scaled.upper[index] = reach(local.region.upper[index]);
            }
        }
    }
}
