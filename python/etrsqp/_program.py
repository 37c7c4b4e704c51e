"""The arguments of `minimize`, checked and put in the form that Rust reads."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, HessianUpdateStrategy

from . import _arrays, _curvature, _functions
from ._arrays import Floats, Indices
from ._differences import Box
from ._functions import with_args
from ._settings import Settings


class Program:
    def __init__(
        self,
        objective: tuple[Any, Any, Any, Any],
        x0: Any,
        args: Any,
        bounds: Any,
        constraints: Any,
        settings: Settings,
    ) -> None:
        """`objective` holds `fun`, `jac`, `hess` and `hessp`."""
        start = _start(x0)
        self.lower, self.upper = _bounds(bounds, start.size)
        self.start = start = np.minimum(np.maximum(start, self.lower), self.upper)
        box = Box(self.lower, self.upper, *settings.steps(start.size))

        fun, jac, hess, hessp = objective
        args = args if isinstance(args, tuple) else (args,)
        is_updated = isinstance(hess, HessianUpdateStrategy)
        self.functions = [_functions.objective(fun, args, jac, start, box)]
        if not is_updated:
            hess, hessp = with_args(hess, args), with_args(hessp, args)
            self.functions[0].curve(_curvature.of_objective(hess, hessp, start.size))
        for index, given in enumerate(_listed(constraints)):
            self.functions.append(_functions.constraint(f"constraints[{index}]", given, start, box))

        self.starts_rough = not any(function.wants_central for function in self.functions)
        self.hessian: Callable[[Floats, Floats], Floats] | None = None
        self.hessian_product: Callable[[Floats, Floats, Floats], Floats] | None = None
        if not is_updated and not settings.is_sr1 and _curvature.is_available(self.functions):
            self._curvature = _curvature.Curvature(self.functions, start, box)
            if self._curvature.is_matrix:
                self.hessian = self._curvature.entries
            else:
                self.hessian_product = self._curvature.product

    @property
    def hessian_positions(self) -> tuple[Indices, Indices] | None:
        return None if self.hessian is None else self._curvature.positions

    def by_constraint(self, rows: Floats) -> list[Floats]:
        """One array for each constraint, from one entry for each of their rows."""
        parts, top = [], 0
        for function in self.functions[1:]:
            parts.append(rows[top : top + function.first.size])
            top += function.first.size
        return parts

    def row_bounds(self) -> tuple[Floats, Floats]:
        lower = np.concatenate([function.lower for function in self.functions])
        upper = np.concatenate([function.upper for function in self.functions])
        return lower[1:], upper[1:]


def _start(x0: Any) -> Floats:
    start = np.atleast_1d(_arrays.floats(x0, "`x0`"))
    if start.ndim != 1 or start.size == 0:
        raise ValueError(f"`x0` must be a vector with entries, but has the shape {start.shape}")
    if not np.isfinite(start).all():
        raise ValueError(f"`x0` must be finite, but is {start}")
    return start


def _bounds(bounds: Any, size: int) -> tuple[Floats, Floats]:
    ends: tuple[Any, ...]
    if isinstance(bounds, Bounds):
        ends = bounds.lb, bounds.ub
    else:
        try:
            pairs = [] if bounds is None else [(_end(a, -1), _end(b, 1)) for a, b in bounds]
        except (TypeError, ValueError) as error:
            raise ValueError("`bounds` must be a Bounds, or pairs of numbers or None") from error
        ends = tuple(zip(*pairs, strict=True)) or (-np.inf, np.inf)
    lower, upper = (_arrays.spread(end, size, "`bounds`") for end in ends)
    _arrays.check_order(lower, upper, "`bounds`")
    return lower, upper


def _end(bound: Any, side: int) -> float:
    return side * np.inf if bound is None else float(np.asarray(bound).item())


def _listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_one = isinstance(constraints, Mapping) or not np.iterable(constraints)
    return [constraints] if is_one else list(constraints)
