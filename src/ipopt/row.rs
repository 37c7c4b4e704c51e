//! A step in the terms of Ipopt's log and of its intermediate callback.

use crate::sqp::Iteration;

/// What those show besides the solver's own account of the step.
pub(crate) struct Row<'a> {
    pub(crate) iteration: &'a Iteration<'a>,
    /// The steps so far, with those of earlier solves.
    pub(crate) number: usize,
    /// False for a new start, which repeats the number of the row before.
    pub(crate) is_new: bool,
    /// The largest change in a variable since the row before.
    pub(crate) distance: f64,
}

/// The number and the iterate of the latest row.
#[derive(Default)]
pub(super) struct Rows {
    number: Option<usize>,
    x: Vec<f64>,
}

impl Rows {
    /// The row of a step that comes after `earlier` steps of other solves.
    pub(super) fn next<'a>(&mut self, iteration: &'a Iteration<'a>, earlier: usize) -> Row<'a> {
        let number = earlier + iteration.number;
        let moves = self.x.iter().zip(iteration.x);
        let distance = moves.fold(0.0, |most: f64, (old, new)| most.max((new - old).abs()));
        iteration.x.clone_into(&mut self.x);
        Row {
            iteration,
            number,
            is_new: self.number.replace(number) != Some(number),
            distance,
        }
    }
}
