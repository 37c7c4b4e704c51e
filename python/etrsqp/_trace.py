"""Functions that are called once, on expressions, and then solved as a compiled model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from . import _arrays, _expressions, _native
from ._arrays import Floats
from ._expressions import TraceError
from ._program import Program


@dataclass
class _Traced:
    """A function's formulas, with as much of a `Function` as a `Program` reads."""

    name: str
    first: Any
    lower: Floats
    upper: Floats
    calls: int = 1


class TracedProgram(Program):
    def __init__(
        self,
        fun: Callable[[Any], Any],
        constraints: Any,
        start: Floats,
        bounds: tuple[Floats, Floats],
    ) -> None:
        self.start, (self.lower, self.upper), self.loss = start, bounds, None
        recording = _native.Recording(start.size)
        x = _expressions.variables(recording, start.size)
        traced = [_trace("the objective", fun, x, -np.inf, np.inf)]
        if traced[0].first.size != 1:
            raise ValueError(f"the objective must be one number, but has {traced[0].first.size}")
        is_one = isinstance(constraints, Mapping) or not np.iterable(constraints)
        listed = [] if constraints is None else [constraints] if is_one else constraints
        for index, given in enumerate(listed):
            name = f"constraints[{index}]"
            function, lower, upper = _constraint(name, given)
            traced.append(_trace(name, function, x, lower, upper))
        self.functions = traced  # type: ignore[assignment]
        formulas = [it for one in traced for it in _expressions.operands(one.first, recording)]
        names = [(one.name, one.first.size) for one in traced[1:]]
        ends = [np.ascontiguousarray(end) for end in (start, *bounds)]
        self._compiled = recording.compile(ends, formulas, self.row_bounds(), names)

    def minimize(self, options: dict[str, Any], start: Any, observer: Any) -> dict[str, Any]:
        return self._compiled.minimize(options, start, observer)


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
        formulas = np.asarray(function(x.copy()), dtype=object).ravel()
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
    return _Traced(name, formulas, lower, upper)
