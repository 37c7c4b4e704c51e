//! The presolve: a large model is first solved without what its linear rows make superfluous.
//!
//! That solution, with the multipliers of the rows that were taken out, is then the start of a solve
//! of the model itself, which usually has no step left to take. So the verdict, the multipliers and
//! all that is said of the optimum are those of the user's own problem.

mod postsolve;
mod reduced;
mod reduction;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::clock::Clock;
use super::run::Run;
use super::{Iteration, Options, Status, WarmStart};
use crate::model::Model;
use crate::problem::{Error, Problem, SecondDerivatives};
use reduced::Reduced;
use reduction::Reduction;

/// A model with fewer variables and rows is solved as it is.
const SMALLEST: usize = 1000;

/// So is one that would not lose this share of them: the factors eliminate such variables
/// cheaply anyway, and the second solve has a matrix of its own to order and to factor.
const LEAST_SHARE: f64 = 0.6;

/// Solves the reduced problem, and returns the run that goes on from there. `None` if the problem is
/// better solved as it is.
pub(super) fn solve(
    problem: &mut dyn Problem,
    (options, start): (&Options, Option<&WarmStart>),
    interrupt: &Option<Arc<AtomicBool>>,
    mut observe: Option<impl FnMut(&Iteration<'_>) -> ControlFlow<()>>,
) -> Option<Result<Run, Error>> {
    let model = problem.formulas()?.downcast_ref::<Model>()?;
    let size = model.outline().variables.len() + model.outline().constraints.len();
    let is_warm = start.is_some_and(|start| start.multipliers.is_some());
    (size >= SMALLEST && !is_warm && model.kinks().is_none()).then_some(())?;
    let clock = Clock::start(options.time_limit, interrupt.clone());
    let mut reduced = reduce(problem, options, start, LEAST_SHARE)?;

    let (inner, mut x) = (reduced.options(options), Vec::new());
    let mut run = Run::timed(&mut reduced, &inner, None, clock).ok()?;
    let status = loop {
        if let Some(observe) = &mut observe {
            let iteration = run.iteration();
            reduced.reduction.expand(iteration.x, &mut x);
            if observe(&Iteration { x: &x, ..iteration }).is_break() {
                run.interrupt();
            }
        }
        if let Some(status) = run.advance(&mut reduced) {
            break status;
        }
    };
    let found = reduced.restore(&run.solution());
    drop(reduced);
    let (start, limit) = match status {
        Status::Optimal | Status::Stalled => (Some(&found), None),
        // Their messages have to name the user's own rows and bounds.
        Status::Infeasible | Status::Unbounded | Status::EvaluationError => (start, None),
        limit => (Some(&found), Some(limit)),
    };
    Some(run.hand_over(problem, (options, start), limit))
}

/// The reduced problem, if it is smaller by this share. Invalid input is left for the loop to refuse.
fn reduce<'a>(
    problem: &'a mut dyn Problem,
    options: &Options,
    start: Option<&WarmStart>,
    share: f64,
) -> Option<Reduced<'a>> {
    let model = problem.formulas()?.downcast_ref::<Model>()?;
    let (outline, forms) = (model.outline(), model.row_forms());
    let wanted = share * (outline.variables.len() + forms.len()) as f64;
    (reduction::likely_removed(outline, &forms) as f64 > wanted).then_some(())?;

    let mut structure = problem.structure();
    let (variables, rows) = (structure.variables.len(), structure.constraints.len());
    if let Some(start) = start {
        (start.x.len() == variables).then_some(())?;
        (structure.variables.iter_mut().zip(&start.x)).for_each(|(it, &x)| it.start = x);
    }
    let is_valid =
        structure.validate().is_ok() && options.scaling.validate(variables, rows).is_ok();
    let has_matrix = structure.hessian != SecondDerivatives::Products;
    (is_valid && has_matrix && structure.cones.is_empty() && rows == forms.len()).then_some(())?;
    let reduction = Reduction::new(problem, &structure, &forms)?;
    (reduction.removed() as f64 > wanted).then(|| Reduced::new(problem, structure, reduction))
}
