//! The analysis of an optimum, in order.

use super::active::Active;
use super::multipliers::{self, Uniqueness};
use crate::linalg::{Buffer, Text, norm};
use crate::model::Model;
use crate::problem::Problem;
use crate::sqp::Activity;
use crate::sqp::fit::{Fit, Linearized};
use crate::sqp::iterate::State;
use crate::sqp::qp::DENSE_STURDIER;
use crate::sqp::termination::{has_unbounded_multipliers, list_in_order};

#[derive(Clone, Default)]
pub(crate) struct Findings {
    pub(crate) undetermined: Buffer<usize>,
    pub(super) undetermined_names: Text,
    pub(crate) multipliers: Uniqueness,
    pub(crate) fit: Option<Fit>,
    /// Those that it made on matrices of its own.
    pub(super) factorizations: usize,
}

/// What a method's factors say of the active constraints.
pub(crate) enum Dependence {
    Independent,
    Unknown,
    /// For each row, whether it takes part in a dependence.
    Among(Buffer<bool>),
}

/// The linear algebra that the analysis borrows from the method that found the optimum.
pub(crate) trait Flatness {
    fn dependence(&mut self, state: &State) -> Dependence;

    /// The variables that differ at an equally good point some way off. It may move the iterate.
    fn undetermined(&mut self, problem: &mut dyn Problem, state: &mut State) -> Buffer<usize>;
}

/// Examines the best point, which has to be the iterate, and gives it the least multipliers.
pub(crate) fn examine(
    problem: &mut dyn Problem,
    state: &mut State,
    method: &mut dyn Flatness,
) -> Findings {
    let mut findings = Findings::default();
    let count = &mut findings.factorizations;
    findings.multipliers = match method.dependence(state) {
        Dependence::Independent => Uniqueness::Unique,
        Dependence::Unknown => multipliers::choose_least(state, |_| true, usize::MAX, count),
        Dependence::Among(rows) => {
            match multipliers::choose_least(state, |row| rows[row], DENSE_STURDIER, count) {
                Uniqueness::Least => Uniqueness::Least,
                _ => Uniqueness::OneOfMany,
            }
        }
    };
    if findings.multipliers != Uniqueness::OneOfMany && has_unbounded_multipliers(&state.iterate) {
        findings.multipliers = Uniqueness::Unbounded;
    }
    findings.fit = fit(problem, state);
    // An active inequality without a multiplier may free more variables.
    let is_inside =
        || (state.best_activity()).all(|it| matches!(it, Activity::Inactive | Activity::Equality));
    let fall = state.iterate.former().objective - state.iterate.point().objective;
    let proven = (findings.fit.as_ref())
        .and_then(|fit| fit.underdetermined(fall / state.structure.residual_factor))
        .filter(|_| is_inside());
    findings.undetermined = proven.unwrap_or_else(|| method.undetermined(problem, state));
    let indices = findings.undetermined.iter();
    findings.undetermined_names = match problem.formulas().and_then(|it| it.downcast_ref()) {
        Some(model) => {
            let names = &Model::outline(model).variable_names;
            list_in_order(indices.filter_map(|&index| names.get(index)))
        }
        None => list_in_order(indices.map(|&index| problem.variable_name(index))),
    };
    findings
}

/// What can be said of a point that is only accurate enough: the uncertainty of a fit.
pub(crate) fn examine_fit(problem: &mut dyn Problem, state: &mut State) -> Findings {
    let is_best = state.best.point.x() == state.iterate.point().x();
    Findings {
        fit: is_best.then(|| fit(problem, state)).flatten(),
        ..Findings::default()
    }
}

fn fit(problem: &mut dyn Problem, state: &mut State) -> Option<Fit> {
    state.iterate.evaluator().has_residuals().then_some(())?;
    let (active, units) = (Active::new(state).normals, state.iterate.scales().into());
    let residuals = state.iterate.residuals(problem)?;
    Some(Fit::new(Linearized {
        length: norm(&residuals.values),
        jacobian: residuals.jacobian.clone(),
        active,
        units,
    }))
}
