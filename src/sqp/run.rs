//! The state of one solve, advanced a step at a time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Iteration, Options, Solution, Status, WarmStart};
use crate::problem::{Error, Problem};

/// One solve in progress. It borrows nothing, and each call takes the same problem.
pub(crate) struct Run {}

impl Run {
    /// Validates the input and evaluates the start.
    pub(crate) fn new(
        _problem: &mut dyn Problem,
        options: &Options,
        _start: Option<&WarmStart>,
        _interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        options.validate()?;
        Err(Error::value(
            "problem",
            "cannot be solved: the loop is not written",
        ))
    }

    /// Either tries one step and returns `None`, or finds that the solve has ended.
    pub(crate) fn advance(&mut self, _problem: &mut dyn Problem) -> Option<Status> {
        unreachable!()
    }

    /// The latest row of the log.
    pub(crate) fn iteration(&self) -> Iteration<'_> {
        unreachable!()
    }

    /// Ends the solve as interrupted, unless it has ended already.
    pub(crate) fn interrupt(&mut self) {}

    /// The best point so far. Before the solve has ended its status is `Interrupted`.
    pub(crate) fn solution(&self, _problem: &dyn Problem) -> Solution {
        unreachable!()
    }
}
