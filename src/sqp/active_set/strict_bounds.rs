//! Bounds at which the problem has proved undefined, as `log x` is at zero.

use crate::linalg::{Buffer, buffer};
use crate::sqp::iterate::{Iterate, Point};

/// The share of the distance to such a bound that a step leaves.
const KEPT_DISTANCE: f64 = 1e-2;

/// Whether each variable's lower and upper bound have to hold strictly.
pub(super) struct StrictBounds(Buffer<[bool; 2]>);

impl StrictBounds {
    pub(super) fn new(variables: usize) -> Self {
        Self(buffer![[false; 2]; variables])
    }

    pub(super) fn sides(&self, variable: usize) -> [bool; 2] {
        self.0[variable]
    }

    /// Makes strict the bounds that an undefined trial point went to. Returns whether there were any.
    pub(super) fn add(&mut self, iterate: &Iterate, trial: &Point) -> bool {
        let mut any = false;
        for (index, (&new, &old)) in trial.x().iter().zip(iterate.point().x()).enumerate() {
            if new != old && iterate.region().is_on_bound(index, new) {
                any |= !std::mem::replace(&mut self.0[index][usize::from(new > old)], true);
            }
        }
        any
    }

    /// Narrows the scaled lower and upper bounds of the step where they are strict, to all but a
    /// negligible part of the way. A variable goes no nearer once its distance, and the gain that
    /// is left in it, are `small`. From nearer still it would take many steps to come back.
    pub(super) fn narrow(
        &self,
        iterate: &Iterate,
        scales: &[f64],
        small: f64,
        [lower, upper]: [&mut [f64]; 2],
    ) {
        for (index, &[is_strict_lower, is_strict_upper]) in self.0.iter().enumerate() {
            let (value, scale) = (iterate.point().values[index], scales[index]);
            let reach = |bound: f64| {
                let slack = (bound - value).abs();
                let gain = slack * iterate.residual()[index].abs();
                let is_near = slack <= small * value.abs().max(scale)
                    && gain <= small * iterate.objective_size();
                if is_near {
                    0.0
                } else {
                    (1.0 - KEPT_DISTANCE) * (bound - value) / scale
                }
            };
            if is_strict_lower {
                lower[index] = reach(iterate.region().lower[index]);
            }
            if is_strict_upper {
                upper[index] = reach(iterate.region().upper[index]);
            }
        }
    }
}
