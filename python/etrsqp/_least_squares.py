"""`least_squares`, with SciPy's arguments and result."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult

from . import _arrays, _functions, _program, _solves
from ._arrays import Floats
from ._differences import Box
from ._functions import Function
from ._program import Program
from ._settings import Settings
from ._trace import TracedProgram

STATUS_CODES = {
    "optimal": 1,
    "iteration_limit": 0,
    "evaluation_limit": 0,
    "time_limit": 0,
    "interrupted": -2,
    "infeasible": -3,
    "stalled": -4,
    "unbounded": -5,
    "evaluation_error": -6,
}
"""Those from -2 up are SciPy's, and so is 2 for a point that is only acceptable."""

DENSE = 1_000_000
"""The Jacobian of traced residuals is returned as an array if that has at most so many entries."""


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike | OptimizeResult,
    jac: Callable[..., Any] | str | None = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: Any = None,
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: str | Callable[[Floats], Any] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: Any = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    constraints: Any = (),
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Finds a local minimum of `0.5 * sum(loss(fun(x) ** 2))`, within bounds and constraints.

    The arguments are those of `scipy.optimize.least_squares`. The solver finds the variables' scales
    and its linear algebra by itself, so `method`, `xtol`, `x_scale`, `tr_solver`, `tr_options` and
    `workers` have no effect.

    Parameters
    ----------
    ftol
        The solve may end once a full step promises to lower the cost by less than this share.
    gtol
        It also ends at this relative KKT error.
    max_nfev
        The most points to try, apart from those of differences.
    constraints, options
        As for `minimize`, with `trace` among them.

    Returns
    -------
    OptimizeResult
        With SciPy's `x`, `cost`, `fun`, `jac`, `grad`, `optimality`, `active_mask`, `nfev`, `njev`,
        `status`, `message` and `success`, and with `ending`, `acceptable`, `nit`, the multipliers
        and the violation as from `minimize`. For each constraint, `constr_jac` has its Jacobian and
        `constr_active` says which of its rows are active.
    """
    if not 0 < f_scale < np.inf:
        raise ValueError(f"`f_scale` must be positive, but is {f_scale}")
    if max_nfev is not None and not max_nfev >= 1:
        raise ValueError(f"`max_nfev` must be at least 1, but is {max_nfev}")
    own = {
        "tol": gtol or None,
        "objective_tolerance": ftol or None,
        "maxiter": None if max_nfev is None else max_nfev - 1,
        "verbose": verbose,
    }
    settings = Settings(own | dict(options or {}))
    start = _program.start(x0)
    absolute, relative = settings.steps(start.size)
    if diff_step is not None:
        relative = _arrays.spread(diff_step, start.size, "`diff_step`")
    box = Box(*_program.bounds_of_ends(bounds, start.size), absolute, relative)
    start = np.clip(start, box.lower, box.upper)

    def bound(function: Any) -> Any:
        if not callable(function) or not (len(args) or kwargs):
            return function
        return lambda x: function(x, *args, **(kwargs or {}))

    scaled_loss = _checked(loss) if callable(loss) else loss, f_scale
    program: Program
    if settings.traces:
        program = TracedProgram(bound(fun), constraints, start, (box.lower, box.upper), scaled_loss)
        is_sparse = jac_sparsity is not None or program.functions[0].first.size * start.size > DENSE
    else:
        residuals = Function("the residuals", bound(fun), start)
        if residuals.axes > 1 or residuals.first.size == 0:
            raise ValueError("the residuals must be a vector with entries")
        residuals.differentiate(bound(jac), box, jac_sparsity)
        others = _functions.constraints(constraints, start, box)
        program, is_sparse = Program([residuals, *others], start, box), residuals.is_sparse
        program.loss = scaled_loss
    return _result(program, _solves.solve(program, settings, callback, x0), is_sparse)


def _checked(loss: Callable[[Floats], Any]) -> Callable[[Floats], Floats]:
    @functools.wraps(loss)
    def checked(z: Floats) -> Floats:
        return _arrays.dense(_arrays.matrix(loss(z), (3, z.size), "the value of `loss`"))

    return checked


def _result(program: Program, found: dict[str, Any], is_sparse: bool) -> OptimizeResult:
    x, (residuals, factors, (own, *jacobians)) = found["x"], program.linearization(found)
    if factors.size:
        own = sparse.diags(factors) @ own
    slopes = found["gradient"].copy()
    for jacobian, prices in zip(
        jacobians, program.by_constraint(found["multipliers"]), strict=True
    ):
        slopes -= jacobian.T @ prices
    # As in SciPy, a slope towards a bound counts by the distance to it.
    room = np.where(slopes > 0, x - program.lower, program.upper - x)
    pushes = found["bound_multipliers"]
    at_lower, at_upper = (x == program.lower) | (pushes > 0), (x == program.upper) | (pushes < 0)
    fields = _solves.shared_fields(program, found, False)
    return OptimizeResult(
        cost=found["objective"],
        fun=residuals,
        jac=sparse.csr_array(own) if is_sparse else _arrays.dense(own),
        grad=found["gradient"],
        optimality=float(abs(slopes * np.where(np.isinf(room), 1, room)).max()),
        active_mask=np.where(at_lower, -1, np.where(at_upper, 1, 0)),
        nfev=found["calls"] - found["difference_calls"] - (program.functions[0].calls - 1),
        status=2 if fields["acceptable"] else STATUS_CODES[found["status"]],
        constr_jac=jacobians,
        constr_active=[part != 0 for part in program.by_constraint(found["is_active"])],
        **fields,
    )
