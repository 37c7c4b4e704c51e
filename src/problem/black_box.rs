//! Gradients of functions known only by their values.

use std::convert::Infallible;
use std::mem;

use rustc_hash::FxHashSet;

use super::Variable;
use super::differences::{first_stretch, one_sided, stencil, visit_stencil};

/// A change in a value below this fraction of it keeps under four digits. A function with a large
/// constant, or with rounded output, may show none at all, which would pass for a zero gradient.
const RESOLUTION: f64 = 1e4 * f64::EPSILON;

/// The factor by which a step grows while its change is not resolved.
const GROWTH: f64 = 32.0;

/// The longest step, in usual steps: a fifth of the variable's size.
const LONGEST: f64 = GROWTH * GROWTH * GROWTH;

/// The step of a one-sided difference, in usual steps. It is a little above `ε^½`, which
/// would balance truncation and rounding, as functions are seldom exact to the last place.
const ROUGH: f64 = 1.0 / 64.0;

/// A function and its value at the point of differentiation.
pub(super) struct BlackBox<'a> {
    pub(super) function: &'a dyn Fn(&[f64]) -> f64,
    pub(super) value: f64,
    /// The gradient, all zero at first.
    pub(super) gradient: &'a mut [f64],
}

/// Takes finite differences, with a longer step wherever the usual one shows no change.
#[derive(Clone, Default)]
pub(crate) struct Differencer {
    /// The `(function, variable)` pairs for which even the longest step has shown no change. They
    /// get the usual step from then on, so that a sparse function does not pay each time.
    unrelated: FxHashSet<(usize, usize)>,
    /// The points evaluated for longer steps in the latest call.
    pub(crate) extra_points: usize,
    /// Whether to take one-sided differences, which cost half as much and are good to about 1e-7.
    pub(crate) is_rough: bool,
}

impl Differencer {
    /// Writes the gradients at `x`. All functions are called at one point before the next, so that
    /// they can share a costly simulation.
    pub(super) fn run(&mut self, boxes: &mut [BlackBox<'_>], variables: &[Variable], x: &[f64]) {
        let (functions, center): (Vec<_>, Vec<_>) =
            boxes.iter().map(|one| (one.function, one.value)).unzip();
        let rows: Vec<usize> = (0..boxes.len()).collect();
        let evaluate = |point: &[f64], rows: &[usize], values: &mut [f64]| {
            for &row in rows {
                values[row] = functions[row](point);
            }
        };
        let store = |row: usize, column: usize, slope| boxes[row].gradient[column] = slope;
        self.run_rows(variables, x, &center, &rows, evaluate, store);
    }

    /// Differentiates some `rows` of a vector function, whose values at `x` are `center`.
    ///
    /// `evaluate(point, rows, values)` writes at least the rows that it is given, and
    /// `store(row, column, slope)` takes a derivative. A fixed variable gets none.
    pub(crate) fn run_rows(
        &mut self,
        variables: &[Variable],
        x: &[f64],
        center: &[f64],
        rows: &[usize],
        mut evaluate: impl FnMut(&[f64], &[usize], &mut [f64]),
        mut store: impl FnMut(usize, usize, f64),
    ) {
        self.extra_points = 0;
        let (mut x, mut values) = (x.to_vec(), center.to_vec());
        // For each row, the slope and the largest change.
        let mut estimates = vec![(0.0, 0.0); center.len()];
        let mut pending = Vec::new();
        for (column, variable) in variables.iter().enumerate() {
            let first = first_stretch(variable, x[column]);
            let mut stretch = first;
            rows.clone_into(&mut pending);
            while let Some(pairs) = self.pairs(variable, x[column], stretch, stretch == first) {
                let Ok(()) = visit_stencil(pairs, &mut x, column, |point, weight| {
                    evaluate(point, &pending, &mut values);
                    for &row in &pending {
                        let ((slope, largest), change) =
                            (estimates[row], values[row] - center[row]);
                        estimates[row] = (slope + weight * change, change.abs().max(largest));
                    }
                    self.extra_points += usize::from(stretch > first);
                    Ok::<_, Infallible>(())
                });
                pending.retain(|&row| {
                    let (slope, largest) = mem::take(&mut estimates[row]);
                    // A longer step that leaves the function's domain does not undo the shorter one.
                    if slope.is_finite() || stretch == first {
                        store(row, column, slope);
                    }
                    slope.is_finite()
                        && self.is_unresolved((row, column), stretch, largest, center[row])
                });
                if pending.is_empty() || stretch == LONGEST {
                    break;
                }
                stretch = LONGEST.min(GROWTH * stretch);
            }
        }
    }

    /// The points and the weights of a difference.
    fn pairs(
        &self,
        variable: &Variable,
        x: f64,
        stretch: f64,
        is_first: bool,
    ) -> Option<impl Iterator<Item = (f64, f64)> + use<>> {
        // A longer step is central, as the error of a one-sided difference grows with it.
        Some(if self.is_rough && is_first {
            let pair = one_sided(stencil(variable, x, ROUGH * stretch)?, x);
            [pair; 2].into_iter().take(1)
        } else {
            stencil(variable, x, stretch)?.into_iter().take(2)
        })
    }

    /// Whether a longer step could tell more than one that changed `value` by `change`.
    fn is_unresolved(
        &mut self,
        pair: (usize, usize),
        stretch: f64,
        change: f64,
        value: f64,
    ) -> bool {
        if change != 0.0 {
            return change <= RESOLUTION * value.abs();
        }
        if stretch == LONGEST {
            self.unrelated.insert(pair);
        }
        stretch < 1.0 || !self.unrelated.contains(&pair)
    }
}
