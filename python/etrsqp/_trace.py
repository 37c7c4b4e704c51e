"""Functions that are called once, on expressions, and then solved as a compiled model."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from . import _arrays, _expressions, _native
from ._arrays import Floats, Matrix
from ._expressions import TraceError
from ._program import Program


@dataclass
class _Traced:
    """A function's formulas, with as much of a `Function` as a `Program` reads."""

    name: str
    first: Any
    lower: Floats
    upper: Floats
    axes: int
    calls: int = 1


class TracedProgram(Program):
    def __init__(
        self,
        fun: Callable[[Any], Any],
        constraints: Any,
        start: Floats,
        bounds: tuple[Floats, Floats],
        loss: tuple[Any, float] | None = None,
    ) -> None:
        """With a `loss` and its scale, `fun` gives residuals."""
        self.start, (self.lower, self.upper), self.loss = start, bounds, loss
        self._recording = _native.Recording(start.size)
        x = _expressions.variables(self._recording, start.size)
        traced = [_trace("the residuals" if loss else "the objective", fun, x, -np.inf, np.inf)]
        objective = traced[0].first
        if loss is None and objective.size != 1:
            raise ValueError(f"the objective must be one number, but has {objective.size}")
        if loss and (objective.size == 0 or traced[0].axes > 1):
            raise ValueError("the residuals must be a vector with entries")
        is_one = isinstance(constraints, Mapping) or not np.iterable(constraints)
        listed = [] if constraints is None else [constraints] if is_one else constraints
        for index, given in enumerate(listed):
            name = f"constraints[{index}]"
            function, lower, upper = _constraint(name, given)
            traced.append(_trace(name, function, x, lower, upper))
        self.functions, self._traced = traced, traced  # type: ignore[assignment]
        first = self._cost(x, *loss) if loss else self._operands(objective)[0]
        self._compiled = self._compile(first, traced[1:])

    def minimize(self, options: dict[str, Any], start: Any, observer: Any) -> dict[str, Any]:
        return self._compiled.minimize(options, start, observer)

    def linearization(self, found: dict[str, Any]) -> tuple[Floats, Floats, list[Matrix]]:
        assert self.loss is not None
        # The solve's own model keeps its residuals only up to their order and weights.
        values, entries, rows, columns = self._compile(0.0, self._traced).linearize(found["x"])
        whole = sparse.csr_array((entries, (rows, columns)), (values.size, self.start.size))
        ends = np.cumsum([0, *(one.first.size for one in self._traced)])
        parts = [whole[top:end] for top, end in itertools.pairwise(ends)]
        residuals = values[: ends[1]]
        return residuals, _native.loss_factors(*self.loss, residuals), parts

    def _operands(self, formulas: Any) -> list[int | float]:
        return _expressions.operands(formulas, self._recording)

    def _cost(self, x: Any, loss: Any, scale: float) -> int | float:
        residuals = self._traced[0].first.view(_expressions.Array)
        if not callable(loss):
            return self._recording.cost(self._operands(residuals), loss, scale)
        own = inspect.unwrap(loss)
        terms = _trace("`loss`", lambda _: own((residuals / scale) ** 2)[0], x, -np.inf, np.inf)
        return self._operands([0.5 * scale**2 * terms.first.sum()])[0]

    def _compile(self, objective: float, rows: list[_Traced]) -> _native.Compiled:
        formulas = [objective, *(it for one in rows for it in self._operands(one.first))]
        ends = [np.ascontiguousarray(end) for end in (self.start, self.lower, self.upper)]
        lower = np.concatenate([np.empty(0), *(one.lower for one in rows)])
        upper = np.concatenate([np.empty(0), *(one.upper for one in rows)])
        names = [(one.name, one.first.size) for one in rows]
        return self._recording.compile(ends, formulas, (lower, upper), names)


def value_of(fun: Any, jac: Any, args: tuple[Any, ...]) -> Callable[[Any], Any]:
    """The objective without its gradient, and without the cache that SciPy wraps such a pair in."""
    if type(fun).__name__ == "MemoizeJac":
        fun, jac = fun.fun, True
    return lambda x: fun(x, *args)[0] if jac is True else fun(x, *args)


def _constraint(name: str, given: Any) -> tuple[Callable[[Any], Any], Any, Any]:
    """The function and its bounds. Derivatives that come with it are not needed."""
    if isinstance(given, LinearConstraint):
        return lambda x: _expressions.product(given.A, x), given.lb, given.ub
    if isinstance(given, NonlinearConstraint):
        return given.fun, given.lb, given.ub
    kind = str(given.get("type")).lower() if isinstance(given, Mapping) else None
    if kind not in ("eq", "ineq") or "fun" not in given:
        raise ValueError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, or a dictionary with a "
            f"`fun` and the `type` 'eq' or 'ineq', but is {given!r:.80}"
        )
    args = given.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    return lambda x: given["fun"](x, *args), 0, 0 if kind == "eq" else np.inf


def _trace(name: str, function: Callable[[Any], Any], x: Any, lower: Any, upper: Any) -> _Traced:
    try:
        given = np.asarray(function(x.copy()), dtype=object)
        formulas = given.ravel()
        _expressions.operands(formulas, x[0].recording)
    except Exception as error:
        # NumPy wraps what an entry raises.
        cause = error.__cause__ if isinstance(error.__cause__, TraceError) else error
        if not isinstance(cause, TraceError):
            error.add_note(f"This happened while {name} was traced, on an array of expressions.")
            raise
        raise TraceError(f"{name} cannot be traced: {cause}") from error
    lower, upper = _arrays.limits(
        lower, upper, formulas.size, (f"`lb` of {name}", f"`ub` of {name}")
    )
    _arrays.check_order(lower, upper, name)
    return _Traced(name, formulas, lower, upper, given.ndim)
