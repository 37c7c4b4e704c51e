//! The examination of an optimum, in order.

use super::active::Active;
use super::{flat, prices};
use crate::linalg::norm;
use crate::problem::Problem;
use crate::sqp::fit::{Fit, Linearized};
use crate::sqp::model::Model;
use crate::sqp::state::State;
use crate::sqp::stop::{Findings, Prices};

/// Examines the best point, which has to be the iterate, and gives it the least multipliers. The
/// iterate and the model are left somewhere nearby.
pub(crate) fn examine(problem: &mut dyn Problem, state: &mut State, model: &mut Model) -> Findings {
    let active = Active::new(state);
    let mut factorizations = 0;
    // The dense route holds only independent constraints.
    let is_held = |&(index, _): &(usize, _)| model.stepper().sides()[index].is_held();
    let prices = match model.is_dense() && active.members.iter().all(is_held) {
        true => Prices::Unique,
        false => prices::choose_least(state, &active, |_| true, usize::MAX, &mut factorizations),
    };
    let fit = fit(problem, state, &active);
    let undetermined = flat::undetermined(problem, state, model, &active);
    if undetermined.is_empty() {
        restate_curvature(problem, state, model);
    }
    Findings {
        undetermined,
        prices,
        fit,
        factorizations,
    }
}

/// The direction of least curvature in uneven units is not that in the user's, which the result
/// speaks of. This looks again where that is cheap. Rounding may spoil it, which shows in its sign.
fn restate_curvature(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut Model,
) -> Option<()> {
    let found = state.best.curvature?.least.filter(|&it| it > 0.0)?;
    let iterate = &mut state.iterate;
    let units = iterate.units();
    let is_even = units.iter().all(|&unit| unit == units[0]);
    if is_even || iterate.point().x() != state.best.point.x() || !model.is_dense() {
        return None;
    }
    model.scaling_mut().make_plain();
    model.build(problem, iterate).ok()?;
    model.solve(problem, iterate);
    let mut direction = vec![0.0; iterate.units().len()];
    let least = model.ask(problem, iterate, |stepper, program| {
        stepper.least_curvature(program, &mut direction)
    });
    state.best.curvature.as_mut()?.least = Some(least.filter(|&it| it > 0.0)?.min(found));
    Some(())
}

/// The same for a method whose own factors have told it the undetermined variables, and the rows
/// that take part in a dependence. At most `most` multipliers are chosen afresh.
pub(crate) fn examine_known(
    problem: &mut dyn Problem,
    state: &mut State,
    undetermined: Vec<usize>,
    is_dependent: &[bool],
    most: usize,
) -> Findings {
    let mut findings = Findings {
        undetermined,
        ..Findings::default()
    };
    let has_dependence = is_dependent.contains(&true);
    if has_dependence || state.iterate.evaluator().has_residuals() {
        let active = Active::new(state);
        if has_dependence {
            findings.prices = match prices::choose_least(
                state,
                &active,
                |row| is_dependent[row],
                most,
                &mut findings.factorizations,
            ) {
                Prices::Least => Prices::Least,
                _ => Prices::OneOfMany,
            };
        }
        findings.fit = fit(problem, state, &active);
    }
    findings
}

fn fit(problem: &mut dyn Problem, state: &mut State, active: &Active) -> Option<Fit> {
    let units = state.iterate.units().to_vec();
    let residuals = state.iterate.residuals(problem)?;
    Some(Fit::new(Linearized {
        length: norm(&residuals.values),
        jacobian: residuals.jacobian.clone(),
        active: active.normals.clone(),
        units,
    }))
}
