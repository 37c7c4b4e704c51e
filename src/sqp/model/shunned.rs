//! Bounds at which the problem has proved undefined, as `log x` is at zero.

use crate::sqp::state::{Iterate, NEGLIGIBLE, Point};

/// Whether each variable's lower and upper bound are shunned.
pub(super) struct Shunned(Vec<[bool; 2]>);

impl Shunned {
    pub(super) fn new(variables: usize) -> Self {
        Self(vec![[false; 2]; variables])
    }

    pub(super) fn sides(&self, variable: usize) -> [bool; 2] {
        self.0[variable]
    }

    /// Shuns the bounds that an undefined trial point went to. Returns whether there were any.
    pub(super) fn add(&mut self, iterate: &Iterate, trial: &Point) -> bool {
        let mut any = false;
        for (index, (&new, &old)) in trial.x().iter().zip(iterate.point().x()).enumerate() {
            if new != old && iterate.region().is_on_bound(index, new) {
                any |= !std::mem::replace(&mut self.0[index][usize::from(new > old)], true);
            }
        }
        any
    }

    /// Narrows the scaled lower and upper bounds of the step where they are shunned, to all but a
    /// negligible part of the way. A variable goes no nearer once its distance, and the gain that
    /// is left in it, are `small`. From nearer still it would take many steps to come back.
    pub(super) fn narrow(
        &self,
        iterate: &Iterate,
        units: &[f64],
        small: f64,
        [lower, upper]: [&mut [f64]; 2],
    ) {
        for (index, &[shuns_lower, shuns_upper]) in self.0.iter().enumerate() {
            let (value, unit) = (iterate.point().values[index], units[index]);
            let reach = |bound: f64| {
                let gap = (bound - value).abs();
                let gain = gap * iterate.residual()[index].abs();
                let is_near = gap <= small * value.abs().max(unit)
                    && gain <= small * iterate.objective_size();
                if is_near {
                    0.0
                } else {
                    (1.0 - NEGLIGIBLE) * (bound - value) / unit
                }
            };
            if shuns_lower {
                lower[index] = reach(iterate.region().lower[index]);
            }
            if shuns_upper {
                upper[index] = reach(iterate.region().upper[index]);
            }
        }
    }
}
