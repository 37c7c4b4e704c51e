//! The two methods, built when they are first called for, and which suits a problem.

use crate::linalg::Boxed;
use crate::problem::{Error, EvaluationError, Problem, SecondDerivatives, Variable};
use crate::sqp::active_set::ActiveSet;
use crate::sqp::hessian::gauss_newton;
use crate::sqp::interior::Interior;
use crate::sqp::iterate::{Evaluated, State};
use crate::sqp::method::{Approach, StepMethod};
use crate::sqp::qp::{DENSE_STURDIER, FILLS_IN, is_dense};
use crate::sqp::{Method, Route};

/// Pivots cost more than a barrier from this many inequalities, if they are as many times the
/// variables as the second figure.
const MANY_ROWS: usize = 1000;
const ROWS_PER_VARIABLE: usize = 10;
/// They do so from this many bounds too. On a mesh, each factorization moves the edge of the active
/// set by only one layer.
const MANY_BOUNDS: usize = 10_000;

#[derive(Default)]
pub(super) struct Methods {
    pub(super) active_set: Option<Boxed<ActiveSet>>,
    pub(super) interior: Option<Boxed<Interior>>,
    /// Whether the interior-point method has proved impossible to build.
    lacks_interior: bool,
}

impl Methods {
    pub(super) fn get(&mut self, method: Method) -> Option<&mut dyn StepMethod> {
        match method {
            Method::ActiveSet => Some(&mut **self.active_set.as_mut()?),
            Method::Interior => Some(&mut **self.interior.as_mut()?),
        }
    }

    pub(super) fn factorizations(&self) -> usize {
        self.active_set.as_ref().map_or(0, |it| it.factorizations())
            + self.interior.as_ref().map_or(0, |it| it.factorizations())
    }

    pub(super) fn build_active_set(&mut self, state: &mut State) -> Result<(), Error> {
        if has_cones(state) {
            return Err(Error::value(
                "problem",
                "has cones, which need barrier steps",
            ));
        }
        if self.active_set.is_none() {
            self.active_set = Some(Boxed::new(ActiveSet::new(state)?));
        }
        Ok(())
    }

    fn build_interior(&mut self, state: &mut State) {
        if self.interior.is_none() && !self.lacks_interior && allows_interior(state) {
            // With many rows the matrix-free route is slow as well.
            let has_choice = state.options().route == Route::Auto
                && state.structure.constraints.len() <= 1
                && !has_cones(state);
            let fill = if has_choice { FILLS_IN } else { f64::INFINITY };
            self.interior = Interior::new(state, fill);
            self.lacks_interior = self.interior.is_none();
        }
    }

    /// Whether a method can be had, once it has been built.
    pub(super) fn build(&mut self, state: &mut State, method: Method) -> bool {
        match method {
            Method::ActiveSet => drop(self.build_active_set(state)),
            Method::Interior => self.build_interior(state),
        }
        self.get(method).is_some()
    }

    pub(super) fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        (method, approach): (Method, Approach),
        x: &[f64],
    ) -> Evaluated {
        // What has defeated a barrier gets the sturdiest steps that its size allows.
        if let (Some(active_set), Some(_)) = (&mut self.active_set, &self.interior)
            && method == Method::ActiveSet
            && state.options().route == Route::Auto
        {
            active_set.prefer_dense(state);
        }
        if method == Method::Interior {
            // Barrier steps cannot take an iterate's differences again.
            (problem.differencers().iter_mut()).for_each(|it| it.sharpen());
        }
        let missing = || EvaluationError::new("the method cannot be used");
        let chosen = self.get(method).ok_or_else(missing)?;
        chosen.begin(problem, state, x, approach)?;
        state.log.method = method;
        Ok(())
    }
}

fn has_cones(state: &State) -> bool {
    !state.structure.cones.is_empty()
}

fn has_sparse_hessian(state: &State) -> bool {
    matches!(state.structure.hessian, SecondDerivatives::Sparse(_))
        && !state.options().hessian.is_quasi_newton()
}

/// Whether the active-set method would take the dense route.
fn is_small(state: &State) -> bool {
    let (route, variables) = (state.options().route, state.origin().len());
    is_dense(route, variables, has_sparse_hessian(state)).unwrap_or(true)
}

fn allows_interior(state: &State) -> bool {
    match state.options().route {
        _ if has_cones(state) => true,
        Route::Auto => {
            !state.origin().is_empty() && (!is_small(state) || has_sparse_hessian(state))
        }
        Route::Sparse => !is_small(state),
        _ => false,
    }
}

/// The method that suits the problem's structure.
///
/// Without rows, bounds change in bulk in the working set too, and a single inequality is the eTRS's
/// own half-space. In a square system the ball only cuts Newton's step short, and nothing is left
/// to minimize.
pub(super) fn choose(state: &State) -> Method {
    let (variables, rows) = (&state.structure.variables, &state.structure.constraints);
    let bounded = || {
        let has_bound = |it: &&Variable| it.lower.is_finite() || it.upper.is_finite();
        variables.iter().filter(has_bound).count()
    };
    let equalities = rows.iter().filter(|(lower, upper)| lower == upper).count();
    let free = variables.iter().filter(|it| it.lower < it.upper).count();
    let is_interior = match rows[..] {
        _ if has_cones(state) => true,
        [] => has_sparse_hessian(state) && bounded() > MANY_BOUNDS,
        [_] if state.options().hessian.is_limited_bfgs(&state.structure) => false,
        [(lower, upper)] if lower < upper => bounded() > 0 && !is_small(state),
        _ if !is_small(state) => true,
        _ => {
            (equalities == free && bounded() > 0)
                || rows.len() - equalities > MANY_ROWS.max(ROWS_PER_VARIABLE * free)
        }
    };
    match is_interior {
        true => Method::Interior,
        false => Method::ActiveSet,
    }
}

/// Whether the problem is a fit that the dense route can take, with more residuals than freedom.
pub(super) fn is_small_fit(state: &State) -> bool {
    let (structure, variables) = (&state.structure, state.origin().len());
    let equalities = structure.constraints.iter().filter(|it| it.0 == it.1);
    let is_sturdy = state.options().route == Route::Auto
        && variables <= DENSE_STURDIER
        && gauss_newton::is_distinct(structure);
    (is_small(state) || is_sturdy)
        && structure.residual_count > variables.saturating_sub(equalities.count())
}
