"""Calls of the solver on Python functions, and what their results have in common."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._pattern import Outgrown
from ._program import Program
from ._settings import USUAL_TOLERANCE, Settings

USUAL_ITERATIONS = 3000
"""The solver's default."""

COUNTS = ("iterations", "calls", "difference_calls", "gradients", "hessians")


def solve(program: Program, settings: Settings, callback: Any, x0: Any) -> dict[str, Any]:
    """If `x0` is an earlier result, its multipliers are taken too."""
    solves = _Solves(program, settings, callback)
    if (prices := program.prices_of(x0)) is not None:
        solves.start = program.start, np.nan_to_num(prices, posinf=0, neginf=0)
    found = solves.run(settings.solver)
    if settings.can_relax and found["status"] in ("stalled", "iteration_limit"):
        found = solves.run(settings.solver | {"tolerance": USUAL_TOLERANCE})
        if found["status"] == "optimal":
            wish = settings.solver["tolerance"]
            found["message"] += f" The tolerance is {USUAL_TOLERANCE:g}: {wish:g} was not reached."
            found["acceptable"] = True
    found |= solves.counts
    found["calls"] += program.functions[0].calls
    if settings.verbosity > 0:
        print(
            f"etrsqp: {found['status']}; objective {found['objective']:.10g} after "
            f"{found['iterations']} iterations and {found['calls']} evaluations. {found['message']}"
        )
    return found


def shared_fields(program: Program, found: dict[str, Any], has_bounds: bool) -> dict[str, Any]:
    lower, upper = program.row_bounds()
    values, prices = found["constraints"], found["multipliers"]
    violation = float(np.maximum(lower - values, values - upper).max(initial=0))
    lagrange, rows = program.by_constraint(0 - prices), program.by_constraint(values)
    if has_bounds:
        lagrange.append(0 - found["bound_multipliers"])
        rows.append(found["x"].copy())
    return {
        "x": found["x"],
        "success": found["status"] == "optimal",
        "ending": found["status"],
        "acceptable": found["acceptable"],
        "message": found["message"],
        "nit": found["iterations"],
        "njev": found["gradients"],
        "multipliers": np.concatenate([prices[lower == upper], prices[lower != upper]]),
        "bound_multipliers": found["bound_multipliers"],
        "v": lagrange,
        "constr": rows,
        "maxcv": violation,
        "constr_violation": violation,
    }


class _Solves:
    """Solves that go on from one another, and share the limits, the counts and the callback."""

    def __init__(self, program: Program, settings: Settings, callback: Any) -> None:
        self._program = program
        self._prints = settings.verbosity > 1
        self._callback = None if callback is None else _taking_a_result(callback)
        self.start: Any = None
        self._has_run = False
        self._began = time.perf_counter()
        self.counts = dict.fromkeys(COUNTS, 0)

    def run(self, options: dict[str, Any]) -> dict[str, Any]:
        observer = self._observe if self._prints or self._callback else None
        while True:
            found = self._program.minimize(self._left(options), self.start, observer)
            self._has_run = True
            for key in COUNTS:
                self.counts[key] += found[key]
            self.start = found["x"], np.nan_to_num(found["multipliers"], posinf=0, neginf=0)
            if found["raised"] is None:
                return found
            if not isinstance(found["raised"], Outgrown):
                raise found.pop("raised")

    def _left(self, options: dict[str, Any]) -> dict[str, Any]:
        if not self._has_run:
            return options
        most = options.get("max_iterations", USUAL_ITERATIONS)
        left = {"max_iterations": max(most - self.counts["iterations"], 0)}
        if "max_evaluations" in options:
            left["max_evaluations"] = max(options["max_evaluations"] - self.counts["calls"], 0)
        if "time_limit" in options:
            left["time_limit"] = max(options["time_limit"] + self._began - time.perf_counter(), 0)
        return options | left

    def _observe(self, step: dict[str, Any]) -> bool:
        if self._prints:
            print(step["row"] if step["number"] else f"{step['header']}\n{step['row']}")
        if self._callback is None or step["number"] == 0 or not step["is_new"]:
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
        if self._program.loss is not None:
            state.cost = state.pop("fun")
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
