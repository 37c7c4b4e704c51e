//! The points and weights of one difference.

use crate::problem::Variable;

/// The step relative to the variable's size: `ε^⅓` balances truncation and rounding for a
/// formula of second order.
pub(super) const RELATIVE_STEP: f64 = 6e-6;

/// A second-order formula for a derivative along one variable:
/// `Σ weight·(f(point) − f(x))` over its two `(point, weight)` pairs.
pub(crate) type Stencil = [(f64, f64); 2];

/// The step for a variable of which nothing is known. Its size is taken to be 1, unless it is
/// larger or its bounds leave less room.
pub(super) fn usual_step(variable: &Variable, x: f64) -> f64 {
    let width = variable.upper - variable.lower;
    (RELATIVE_STEP * x.abs().max(width.min(1.0))).min(width / 8.0)
}

/// The stencil at `x` with `stretch` times the usual step.
pub(crate) fn stencil(variable: &Variable, x: f64, stretch: f64) -> Option<Stencil> {
    with_step(variable, x, stretch * usual_step(variable, x))
}

/// The stencil at `x`, which is central where the bounds allow and one-sided otherwise. `None` if
/// they leave no room.
pub(super) fn with_step(variable: &Variable, x: f64, step: f64) -> Option<Stencil> {
    let Variable { lower, upper, .. } = *variable;
    // At most a quarter of the width, two steps always fit on one side.
    let step = step.min((upper - lower) / 4.0);
    let offsets = if x - step < lower {
        [step, 2.0 * step]
    } else if x + step > upper {
        [-step, -2.0 * step]
    } else {
        [step, -step]
    };
    let [first, second] = offsets.map(|offset| (x + offset).max(lower).min(upper));
    // The weights come from the offsets as they were rounded.
    let (near, far) = (first - x, second - x);
    let weights = [far / near / (far - near), near / far / (near - far)];
    let usable = weights.iter().all(|weight| weight.is_finite());
    usable.then_some([(first, weights[0]), (second, weights[1])])
}

/// Calls `visit` with each point of `stencil` along variable `index`, and its weight. The point
/// `x` is changed in place and restored.
pub(crate) fn visit_stencil<E>(
    stencil: impl IntoIterator<Item = (f64, f64)>,
    x: &mut [f64],
    index: usize,
    mut visit: impl FnMut(&[f64], f64) -> Result<(), E>,
) -> Result<(), E> {
    let center = x[index];
    let outcome = stencil.into_iter().try_for_each(|(point, weight)| {
        x[index] = point;
        visit(x, weight)
    });
    x[index] = center;
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_accurate_and_within_the_bounds() {
        let free = Variable::new(0.0);
        let narrow = free.at_least(1.0).at_most(1.0 + 1e-6);
        for variable in [free, free.at_least(1.0), free.at_most(1.0), narrow] {
            for stretch in [1.0, 2.0] {
                let pairs = stencil(&variable, 1.0, stretch).unwrap();
                let bounds = variable.lower..=variable.upper;
                assert!(pairs.iter().all(|(point, _)| bounds.contains(point)));
                let terms = pairs.map(|(point, weight)| weight * (point.exp() - 1f64.exp()));
                assert!((terms[0] + terms[1] - 1f64.exp()).abs() < 2e-8);
            }
        }
    }

    #[test]
    fn a_fixed_variable_has_no_stencil() {
        let fixed = Variable::new(2.0).at_least(2.0).at_most(2.0);
        assert_eq!(stencil(&fixed, 2.0, 1.0), None);
    }
}
