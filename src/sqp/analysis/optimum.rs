//! The examination of an optimum, in order.

use super::active::Active;
use super::{flat, multipliers};
use crate::linalg::norm;
use crate::problem::Problem;
use crate::sqp::active_set::LocalModel;
use crate::sqp::fit::{Fit, Linearized};
use crate::sqp::iterate::State;
use crate::sqp::termination::{Findings, Uniqueness};

/// Examines the best point, which has to be the iterate, and gives it the least multipliers. The
/// iterate and the model are left somewhere nearby.
pub(crate) fn examine(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> Findings {
    let active = Active::new(state);
    let mut factorizations = 0;
    // The dense route holds only independent constraints.
    let is_held = |&(index, _): &(usize, _)| model.qp().sides()[index].is_held();
    let multipliers = match model.is_dense() && active.members.iter().all(is_held) {
        true => Uniqueness::Unique,
        false => {
            multipliers::choose_least(state, &active, |_| true, usize::MAX, &mut factorizations)
        }
    };
    let fit = fit(problem, state, &active);
    let undetermined = flat::undetermined(problem, state, model, &active);
    if undetermined.is_empty() {
        restate_curvature(problem, state, model);
    }
    Findings {
        undetermined,
        multipliers,
        fit,
        factorizations,
    }
}

/// The direction of least curvature in uneven units is not that in the user's, which the result
/// speaks of. This looks again where that is cheap. Rounding may spoil it, which shows in its sign.
fn restate_curvature(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> Option<()> {
    let found = state.best.curvature?.least.filter(|&it| it > 0.0)?;
    let iterate = &mut state.iterate;
    let scales = iterate.scales();
    let is_even = scales.iter().all(|&scale| scale == scales[0]);
    if is_even || iterate.point().x() != state.best.point.x() || !model.is_dense() {
        return None;
    }
    model.scaling_mut().make_plain();
    model.build(problem, iterate).ok()?;
    model.solve(problem, iterate);
    let mut direction = vec![0.0; iterate.scales().len()];
    let least = model.ask(problem, iterate, |qp, program| {
        qp.least_curvature(program, &mut direction)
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
            findings.multipliers = match multipliers::choose_least(
                state,
                &active,
                |row| is_dependent[row],
                most,
                &mut findings.factorizations,
            ) {
                Uniqueness::Least => Uniqueness::Least,
                _ => Uniqueness::OneOfMany,
            };
        }
        findings.fit = fit(problem, state, &active);
    }
    findings
}

fn fit(problem: &mut dyn Problem, state: &mut State, active: &Active) -> Option<Fit> {
    let scales = state.iterate.scales().to_vec();
    let residuals = state.iterate.residuals(problem)?;
    Some(Fit::new(Linearized {
        length: norm(&residuals.values),
        jacobian: residuals.jacobian.clone(),
        active: active.normals.clone(),
        units: scales,
    }))
}
