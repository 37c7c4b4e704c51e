//! Finite differences that stay within the bounds.

use super::Variable;

/// The step relative to the variable's size: `ε^⅓` balances truncation and rounding for a
/// formula of second order.
const RELATIVE_STEP: f64 = 6e-6;

/// A second-order formula for a derivative along one variable:
/// `Σ weight·(f(point) − f(x))` over its two `(point, weight)` pairs.
pub(crate) type Stencil = [(f64, f64); 2];

/// The size assumed of a variable: 1, unless it is larger or its bounds leave less room.
fn size(variable: &Variable, x: f64) -> f64 {
    x.abs().max((variable.upper - variable.lower).min(1.0))
}

/// The fraction of the usual step to try first. A start far below 1 tells the variable's unit, to
/// within a factor of 100 or so.
pub(super) fn first_stretch(variable: &Variable, x: f64) -> f64 {
    let start = variable.start.max(variable.lower).min(variable.upper);
    if start == 0.0 || variable.upper - variable.lower < 1.0 {
        return 1.0;
    }
    x.abs().max(100.0 * start.abs()).clamp(f64::EPSILON, 1.0)
}

/// The stencil at `x` with `stretch` times the usual step. It is central where the bounds allow
/// and one-sided otherwise. `None` if the bounds leave no room.
pub(crate) fn stencil(variable: &Variable, x: f64, stretch: f64) -> Option<Stencil> {
    let Variable { lower, upper, .. } = *variable;
    let width = upper - lower;
    let usual = (RELATIVE_STEP * size(variable, x)).min(width / 8.0);
    // At most a quarter of the width, two steps always fit on one side.
    let step = (stretch * usual).min(width / 4.0);
    let offsets = if x - step < lower {
        [step, 2.0 * step]
    } else if x + step > upper {
        [-step, -2.0 * step]
    } else {
        [-step, step]
    };
    let [first, second] = offsets.map(|offset| (x + offset).max(lower).min(upper));
    // The weights come from the offsets as they were rounded.
    let (near, far) = (first - x, second - x);
    let weights = [far / near / (far - near), near / far / (near - far)];
    let usable = weights.iter().all(|weight| weight.is_finite());
    usable.then_some([(first, weights[0]), (second, weights[1])])
}

/// The `(point, weight)` of the first-order formula that has the first point of `stencil`.
pub(super) fn one_sided([(point, _), _]: Stencil, x: f64) -> (f64, f64) {
    (point, 1.0 / (point - x))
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
