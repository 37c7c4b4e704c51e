//! Gradients of functions known only by their values.

use std::convert::Infallible;

use rustc_hash::FxHashSet;

use super::Variable;
use super::differences::{first_stretch, stencil, visit_stencil};

/// A change in a value below this fraction of it keeps under four digits. A function with a large
/// constant, or with rounded output, may show none at all, which would pass for a zero gradient.
const RESOLUTION: f64 = 1e4 * f64::EPSILON;

/// The factor by which a step grows while its change is not resolved.
const GROWTH: f64 = 32.0;

/// The longest step, in usual steps: a fifth of the variable's size.
const LONGEST: f64 = GROWTH * GROWTH * GROWTH;

/// A function and its value at the point of differentiation.
pub(super) struct BlackBox<'a> {
    pub(super) function: &'a dyn Fn(&[f64]) -> f64,
    pub(super) value: f64,
    /// The gradient, all zero at first.
    pub(super) gradient: &'a mut [f64],
}

/// Takes finite differences, with a longer step wherever the usual one shows no change.
#[derive(Clone, Default)]
pub(super) struct Differencer {
    /// The `(function, variable)` pairs for which even the longest step has shown no change. They
    /// get the usual step from then on, so that a sparse function does not pay each time.
    unrelated: FxHashSet<(usize, usize)>,
    /// The points evaluated for longer steps in the latest call.
    pub(super) extra_points: usize,
}

impl Differencer {
    /// Writes the gradients at `x`. All functions are called at one point before the next, so that
    /// they can share a costly simulation.
    pub(super) fn run(&mut self, boxes: &mut [BlackBox<'_>], variables: &[Variable], x: &[f64]) {
        self.extra_points = 0;
        let mut point = x.to_vec();
        for (column, variable) in variables.iter().enumerate() {
            self.along(column, variable, boxes, &mut point);
        }
    }

    fn along(
        &mut self,
        column: usize,
        variable: &Variable,
        boxes: &mut [BlackBox<'_>],
        x: &mut [f64],
    ) {
        let first = first_stretch(variable, x[column]);
        let mut stretch = first;
        let mut pending: Vec<usize> = (0..boxes.len()).collect();
        while let Some(stencil) = stencil(variable, x[column], stretch) {
            let mut estimates = vec![(0.0, 0.0); pending.len()];
            let Ok(()) = visit_stencil(stencil, x, column, |point, weight| {
                for (&index, (slope, largest)) in pending.iter().zip(&mut estimates) {
                    let change = (boxes[index].function)(point) - boxes[index].value;
                    *slope += weight * change;
                    *largest = change.abs().max(*largest);
                }
                self.extra_points += usize::from(stretch > first);
                Ok::<_, Infallible>(())
            });
            let mut unresolved = Vec::new();
            for (index, (slope, largest)) in pending.into_iter().zip(estimates) {
                // A longer step that leaves the function's domain does not undo the shorter one.
                if slope.is_finite() || stretch == first {
                    boxes[index].gradient[column] = slope;
                }
                if stretch == LONGEST && largest == 0.0 {
                    self.unrelated.insert((index, column));
                }
                let is_unrelated = stretch >= 1.0 && self.unrelated.contains(&(index, column));
                let is_resolved = largest > RESOLUTION * boxes[index].value.abs();
                if slope.is_finite() && !is_resolved && !(is_unrelated && largest == 0.0) {
                    unresolved.push(index);
                }
            }
            if unresolved.is_empty() || stretch == LONGEST {
                return;
            }
            (pending, stretch) = (unresolved, LONGEST.min(GROWTH * stretch));
        }
    }
}
