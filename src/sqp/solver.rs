//! The entry points of a solve.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::kinks::Course;
use super::{Iteration, Options, Solution, WarmStart, presolve};
use crate::linalg::Boxed;
use crate::problem::{Error, Problem};

/// Solves `problem` with the default options.
///
/// # Errors
///
/// If the problem's structure is inconsistent. A solve that ends without an optimum is not an
/// error: see [`Solution::status`].
pub fn solve(problem: &mut dyn Problem) -> Result<Solution, Error> {
    Solver::new(Options::default()).solve(problem)
}

/// Solves `problem` without a copy of the options or the start.
pub(crate) fn solve_from(
    mut problem: &mut dyn Problem,
    options: &Options,
    start: Option<&WarmStart>,
) -> Result<Solution, Error> {
    let mut run = begin(problem, options, start, None, None)?;
    while run.advance(&mut problem).is_none() {}
    Ok(run.solution())
}

/// The run on the user's own problem, after that on the presolved one if there is any.
fn begin(
    mut problem: &mut dyn Problem,
    options: &Options,
    start: Option<&WarmStart>,
    interrupt: Option<Arc<AtomicBool>>,
    observer: Option<&mut Observer<'_>>,
) -> Result<Course, Error> {
    match presolve::solve(problem, (options, start), &interrupt, observer) {
        Some(run) => Ok(Course::Smooth(Boxed::new(run?))),
        None => Course::new(&mut problem, options, start, interrupt),
    }
}

type Observer<'a> = Box<dyn FnMut(&Iteration<'_>) -> ControlFlow<()> + 'a>;

/// A solve with options, a warm start, an observer or an interrupt flag.
#[must_use]
pub struct Solver<'a> {
    options: Options,
    start: Option<WarmStart>,
    observer: Option<Observer<'a>>,
    interrupt: Option<Arc<AtomicBool>>,
}

impl fmt::Debug for Solver<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Solver")
            .field("options", &self.options)
            .field("start", &self.start)
            .finish_non_exhaustive()
    }
}

impl<'a> Solver<'a> {
    /// A solver with the given options.
    pub fn new(options: Options) -> Self {
        Self {
            options,
            start: None,
            observer: None,
            interrupt: None,
        }
    }

    /// Starts from a given point or an earlier [`Solution`].
    pub fn warm_start(mut self, start: impl Into<WarmStart>) -> Self {
        self.start = Some(start.into());
        self
    }

    /// Calls `observer` at the start and after each trial step. `Break` ends the solve as
    /// [`Interrupted`](super::Status::Interrupted).
    pub fn observer(
        mut self,
        observer: impl FnMut(&Iteration<'_>) -> ControlFlow<()> + 'a,
    ) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }

    /// Ends the solve soon after `flag` is set, even in the middle of a step.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Solves `problem`.
    ///
    /// # Errors
    ///
    /// If the options, the warm start or the problem's structure are inconsistent.
    pub fn solve(&mut self, mut problem: &mut dyn Problem) -> Result<Solution, Error> {
        let interrupt = self.interrupt.clone();
        let mut run = begin(
            problem,
            &self.options,
            self.start.as_ref(),
            interrupt,
            self.observer.as_mut(),
        )?;
        loop {
            let flow = self
                .observer
                .as_mut()
                .map(|observe| observe(&run.iteration()));
            if flow == Some(ControlFlow::Break(())) {
                run.interrupt();
            }
            if run.advance(&mut problem).is_some() {
                return Ok(run.solution());
            }
        }
    }
}
