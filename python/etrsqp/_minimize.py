"""`minimize`, with SciPy's arguments and result."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import HessianUpdateStrategy, OptimizeResult

from . import _curvature, _functions, _program, _solves
from ._differences import Box
from ._functions import with_args
from ._program import Program
from ._settings import Settings
from ._trace import TracedProgram, value_of

STATUS_CODES = {
    "optimal": 0,
    "infeasible": 4,
    "stalled": 8,
    "iteration_limit": 9,
    "evaluation_limit": 9,
    "unbounded": 10,
    "time_limit": 11,
    "evaluation_error": 12,
    "interrupted": 99,
}
"""Those below 10 are SLSQP's for the nearest case, and 99 is SciPy's for a callback that stops."""


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | OptimizeResult,
    args: Any = (),
    method: Any = None,
    jac: Callable[..., Any] | str | bool | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Finds a local minimum of `fun`, within `bounds` and subject to `constraints`.

    The arguments are those of `scipy.optimize.minimize`, of which `method` is ignored. This
    function can also be passed to it as `method`. No function is called outside the bounds. One
    that returns NaN gets a shorter step, and one that raises ends the solve with that exception.

    Parameters
    ----------
    x0
        The start, or an earlier result, whose multipliers are then taken too.
    options, **more_options
        SciPy's `maxiter`, `maxfev`, `maxfun`, `ftol`, `gtol`, `disp`, `iprint`, `verbose`, `eps` and
        `finite_diff_rel_step`, and etrsqp's `tolerance`, `max_iterations`, `max_evaluations`,
        `time_limit`, `hessian` and `route`. With `trace`, each function is called once, on an
        array of expressions, and the model that this records is compiled with exact sparse
        derivatives. A function that branches on a variable then raises `TraceError`.

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `jac`, `success`, `status`, `message`, `nit`, `nfev`, `njev` and `nhev`,
        and these:

        - `ending`: the status as a word, such as `optimal` or `infeasible`.
        - `acceptable`: whether a success rests on a looser test, as for a noisy function.
        - `multipliers`: the shadow price of each row, the equalities first.
        - `bound_multipliers`: the shadow price of each variable's bound.
        - `v`, `constr`: as from trust-constr, the Lagrange multipliers and the values of each
          constraint, then of the bounds if there are any. These multipliers are minus the prices.
        - `maxcv`, `constr_violation`: the largest absolute violation.
        - `optimality`: the relative KKT error.
    """
    settings = Settings({"tol": tol, **(options or {}), **more_options})
    start = _program.start(x0)
    box = Box(*_program.bounds_of_pairs(bounds, start.size), *settings.steps(start.size))
    start = np.clip(start, box.lower, box.upper)

    args = args if isinstance(args, tuple) else (args,)
    program: Program
    if settings.traces:
        program = TracedProgram(
            value_of(fun, jac, args), constraints, start, (box.lower, box.upper)
        )
    else:
        objective = _functions.objective(fun, args, jac, start, box)
        is_updated = isinstance(hess, HessianUpdateStrategy)
        if not is_updated:
            hess, hessp = with_args(hess, args), with_args(hessp, args)
            objective.curve(_curvature.of_objective(hess, hessp, start.size))
        program = Program([objective, *_functions.constraints(constraints, start, box)], start, box)
        if not (is_updated or settings.is_quasi_newton):
            program.use_second_derivatives()

    found = _solves.solve(program, settings, callback, x0)
    return OptimizeResult(
        fun=found["objective"],
        jac=found["gradient"],
        status=STATUS_CODES[found["status"]],
        nfev=found["calls"],
        nhev=found["hessians"],
        optimality=found["kkt_error"],
        **_solves.shared_fields(program, found, bounds is not None),
    )
