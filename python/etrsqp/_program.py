"""The arguments of `minimize` and `least_squares`, checked and put in the form that Rust reads."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from . import _arrays, _curvature, _native
from ._arrays import Floats, Indices, Matrix
from ._differences import Box
from ._functions import Function


class Program:
    def __init__(self, functions: list[Function], start: Floats, box: Box) -> None:
        """`functions` are the objective or its residuals, and then the constraints."""
        self.functions, self.start, self._box = functions, start, box
        self.lower, self.upper = box.lower, box.upper
        self.hessian: Callable[[Floats, Floats], Floats] | None = None
        self.hessian_product: Callable[[Floats, Floats, Floats], Floats] | None = None
        self.loss: tuple[Any, float] | None = None
        """The name or the function of the residuals' loss, and its scale."""

    def minimize(self, options: dict[str, Any], start: Any, observer: Any) -> dict[str, Any]:
        return _native.minimize(self, options, start, observer)

    def use_second_derivatives(self) -> None:
        """Offers the Hessian, if enough of it is given."""
        if _curvature.is_available(self.functions):
            self._curvature = _curvature.Curvature(self.functions, self.start, self._box)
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
        top = self.functions[0].first.size
        return lower[top:], upper[top:]

    def linearization(self, found: dict[str, Any]) -> tuple[Floats, Floats, list[Matrix]]:
        """At the end of a fit: the residuals, the loss's factors on them, and each Jacobian."""
        parts, top = [], 0
        for function in self.functions:
            positions = function.positions
            size = function.shape[0] * function.shape[1] if positions is None else positions[0].size
            parts.append(function.assembled(found["entries"][top : top + size]))
            top += size
        return found["values"][: self.functions[0].first.size], found["factors"], parts

    def prices_of(self, earlier: Any) -> Floats | None:
        """The shadow prices in an earlier result, if it has one for each of these rows."""
        if not (isinstance(earlier, Mapping) and "v" in earlier):
            return None
        parts = earlier["v"][: len(self.functions) - 1]
        if [np.size(part) for part in parts] != [f.first.size for f in self.functions[1:]]:
            return None
        return -np.concatenate([np.empty(0), *map(np.ravel, parts)])


def start(x0: Any) -> Floats:
    """`x0` is a vector, or an earlier result."""
    given = x0["x"] if isinstance(x0, Mapping) and "x" in x0 else x0
    point = np.atleast_1d(_arrays.floats(given, "`x0`"))
    if point.ndim != 1 or point.size == 0:
        raise ValueError(f"`x0` must be a vector with entries, but has the shape {point.shape}")
    if not np.isfinite(point).all():
        raise ValueError(f"`x0` must be finite, but is {point}")
    return point


def bounds_of_pairs(bounds: Any, size: int) -> tuple[Floats, Floats]:
    """As `minimize` takes them: a pair for each variable."""
    if isinstance(bounds, Bounds):
        return bounds_of_ends(bounds, size)
    try:
        pairs = [] if bounds is None else [(_end(low), _end(high)) for low, high in bounds]
    except (TypeError, ValueError) as error:
        raise ValueError("`bounds` must be a Bounds, or pairs of numbers or None") from error
    return bounds_of_ends(tuple(zip(*pairs, strict=True)) or (-np.inf, np.inf), size)


def bounds_of_ends(bounds: Any, size: int) -> tuple[Floats, Floats]:
    """As `least_squares` takes them: all lower ones, and all upper ones."""
    given = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    ends: list[Any] = list(given) if np.iterable(given) else []
    if len(ends) != 2:
        raise ValueError("`bounds` must be a Bounds, or a pair of the lower and the upper bounds")
    lower, upper = _arrays.limits(ends[0], ends[1], size, ("`bounds`", "`bounds`"))
    _arrays.check_order(lower, upper, "`bounds`")
    return lower, upper


def _end(bound: Any) -> float:
    return np.nan if bound is None else float(np.asarray(bound).item())
