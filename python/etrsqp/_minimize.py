"""`minimize`, with SciPy's arguments and result."""

import inspect
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import _native
from ._pattern import Outgrown
from ._program import Program
from ._settings import USUAL_TOLERANCE, Settings

STATUS_CODES = {
    "optimal": 0,
    "infeasible": 4,
    "stalled": 8,
    "iteration_limit": 9,
    "unbounded": 10,
    "time_limit": 11,
    "evaluation_error": 12,
    "interrupted": 99,
}
"""Those below 10 are SLSQP's for the nearest case, and 99 is SciPy's for a callback that stops."""

USUAL_ITERATIONS = 3000
"""The solver's default."""

COUNTS = ("iterations", "calls", "gradients", "hessians")


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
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
    options, **more_options
        SciPy's `maxiter`, `ftol`, `gtol`, `disp`, `iprint`, `verbose`, `eps` and
        `finite_diff_rel_step`, and etrsqp's `tolerance`, `max_iterations`, `time_limit`, `hessian`
        and `route`.

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `jac`, `success`, `status`, `message`, `nit`, `nfev`, `njev` and `nhev`,
        and these:

        - `ending`: the status as a word, such as `optimal` or `infeasible`.
        - `multipliers`: as from SLSQP, the shadow price of each row, the equalities first.
        - `bound_multipliers`: the shadow price of each variable's bound.
        - `v`, `constr`: as from trust-constr, the Lagrange multipliers and the values of each
          constraint, then of the bounds if there are any. These multipliers are minus the prices.
        - `maxcv`, `constr_violation`: the largest absolute violation.
        - `optimality`: the relative KKT error.
    """
    settings = Settings({"tol": tol, **(options or {}), **more_options})
    program = Program((fun, jac, hess, hessp), x0, args, bounds, constraints, settings)
    solves = _Solves(program, settings, callback)
    found = solves.run(settings.solver)
    if settings.can_relax and found["status"] in ("stalled", "iteration_limit"):
        found = solves.run(settings.solver | {"tolerance": USUAL_TOLERANCE})
        if found["status"] == "optimal":
            wish = settings.solver["tolerance"]
            found["message"] += f" The tolerance is {USUAL_TOLERANCE:g}: {wish:g} was not reached."
    result = _result(program, found | solves.counts, bounds is not None)
    if settings.verbosity > 0:
        print(
            f"etrsqp: {result.ending}; objective {result.fun:.10g} after {result.nit} iterations "
            f"and {result.nfev} evaluations. {result.message}"
        )
    return result


class _Solves:
    """Solves that go on from one another, and share the limits, the counts and the callback."""

    def __init__(self, program: Program, settings: Settings, callback: Any) -> None:
        self._program = program
        self._prints = settings.verbosity > 1
        self._callback = None if callback is None else _taking_a_result(callback)
        self._start: Any = None
        self._began = time.perf_counter()
        self.counts = dict.fromkeys(COUNTS, 0)

    def run(self, options: dict[str, Any]) -> dict[str, Any]:
        observer = self._observe if self._prints or self._callback else None
        while True:
            found = _native.minimize(self._program, self._left(options), self._start, observer)
            for key in COUNTS:
                self.counts[key] += found[key]
            self._start = found["x"], np.nan_to_num(found["multipliers"], posinf=0, neginf=0)
            if found["raised"] is None:
                return found
            if not isinstance(found["raised"], Outgrown):
                raise found.pop("raised")

    def _left(self, options: dict[str, Any]) -> dict[str, Any]:
        if self._start is None:
            return options
        most = options.get("max_iterations", USUAL_ITERATIONS)
        left = {"max_iterations": max(most - self.counts["iterations"], 0)}
        if "time_limit" in options:
            left["time_limit"] = max(options["time_limit"] + self._began - time.perf_counter(), 0)
        return options | left

    def _observe(self, step: dict[str, Any]) -> bool:
        if self._prints:
            print(step["row"] if step["number"] else f"{step['header']}\n{step['row']}")
        if self._callback is None or step["number"] == 0:
            return False
        number = self.counts["iterations"] + step["number"]
        state = OptimizeResult(
            x=step["x"],
            fun=step["objective"],
            nit=number,
            niter=number,
            constr_violation=step["violation"],
            optimality=step["kkt_error"],
            tr_radius=step["radius"],
        )
        try:
            return self._callback(state)
        except StopIteration:
            return True


def _taking_a_result(callback: Callable[..., Any]) -> Callable[[OptimizeResult], bool]:
    """SciPy has three forms of callback. Only trust-constr's can stop by what it returns."""
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:
        parameters = inspect.Signature().parameters
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    required = [p for p in parameters.values() if p.default is p.empty and p.kind in positional]

    def call(state: OptimizeResult) -> bool:
        if set(parameters) == {"intermediate_result"}:
            callback(intermediate_result=state)
        elif len(required) == 2:
            return bool(callback(state.x.copy(), state))
        else:
            callback(state.x)
        return False

    return call


def _result(program: Program, found: dict[str, Any], has_bounds: bool) -> OptimizeResult:
    lower, upper = program.row_bounds()
    values, prices = found["constraints"], found["multipliers"]
    violation = float(np.maximum(lower - values, values - upper).max(initial=0))
    lagrange, rows = program.by_constraint(0 - prices), program.by_constraint(values)
    if has_bounds:
        lagrange.append(0 - found["bound_multipliers"])
        rows.append(found["x"].copy())
    return OptimizeResult(
        x=found["x"],
        fun=found["objective"],
        jac=found["gradient"],
        success=found["status"] == "optimal",
        status=STATUS_CODES[found["status"]],
        ending=found["status"],
        message=found["message"],
        nit=found["iterations"],
        nfev=found["calls"] + program.functions[0].calls,
        njev=found["gradients"],
        nhev=found["hessians"],
        multipliers=np.concatenate([prices[lower == upper], prices[lower != upper]]),
        bound_multipliers=found["bound_multipliers"],
        v=lagrange,
        constr=rows,
        maxcv=violation,
        constr_violation=violation,
        optimality=found["kkt_error"],
    )
