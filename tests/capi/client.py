"""The library as a client sees it, through ctypes.

It is the one that `capi/install` has put in the folder that ETRSQP_PREFIX names.
"""

import functools
import os
from collections.abc import Callable
from ctypes import CDLL, CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest

PREFIX = Path(os.environ.get("ETRSQP_PREFIX", "")).resolve()
needs_library = pytest.mark.skipif(
    "ETRSQP_PREFIX" not in os.environ, reason="ETRSQP_PREFIX names no installed library"
)

Numbers, Indices = POINTER(c_double), POINTER(c_int)
POINT, ENTRIES = (c_int, Numbers, c_bool), (c_int, Indices, Indices, Numbers, c_void_p)
Objective = CFUNCTYPE(c_bool, *POINT, Numbers, c_void_p)
Constraints = CFUNCTYPE(c_bool, *POINT, c_int, Numbers, c_void_p)
Jacobian = CFUNCTYPE(c_bool, *POINT, c_int, *ENTRIES)
Hessian = CFUNCTYPE(c_bool, *POINT, c_double, c_int, Numbers, c_bool, *ENTRIES)
Intermediate = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)


@functools.cache
def library() -> CDLL:
    loaded = CDLL(str(next(PREFIX.glob("lib/libipopt.*"))))
    for name in (
        *("AddIpoptStrOption", "AddIpoptNumOption", "AddIpoptIntOption", "OpenIpoptOutputFile"),
        *("SetIpoptProblemScaling", "SetIntermediateCallback"),
        *("GetIpoptCurrentIterate", "GetIpoptCurrentViolations"),
    ):
        getattr(loaded, name).restype = c_bool
    loaded.CreateIpoptProblem.restype = c_void_p
    return loaded


def call(name: str, *arguments: Any) -> Any:
    def converted(value: Any) -> Any:
        if isinstance(value, list | np.ndarray):
            return np.asarray(value, dtype=float).ctypes.data_as(Numbers)
        if isinstance(value, str):
            return c_char_p(value.encode())
        return c_double(value) if isinstance(value, float) else value

    return getattr(library(), name)(*map(converted, arguments))


class Disc:
    """The least of sign·|x - (2, 1)|² with |x|² ≤ 1 and x[1] ≥ 0.6, which is at (0.8, 0.6).

    `changes` replace arguments of CreateIpoptProblem, and a subclass may replace a formula.
    """

    def __init__(self, sign: int = 1, **changes: Any) -> None:
        self.sign, self.calls = sign, []
        self.first = changes.get("style", 0)
        self.arguments = {
            "n": 2,
            "x_lower": [-1e19, 0.6],
            "x_upper": [1e19, 1e19],
            "m": 1,
            "g_lower": [-1e19],
            "g_upper": [1.0],
            "jacobian_entries": 2,
            "hessian_entries": 2,
            "style": 0,
            "f": Objective(lambda n, x, new, out, _: self.fill("f", x, new, out)),
            "g": Constraints(lambda n, x, new, m, out, _: self.fill("g", x, new, out)),
            "gradient": Objective(lambda n, x, new, out, _: self.fill("gradient", x, new, out)),
            "jacobian": Jacobian(self.eval_jacobian),
            "hessian": Hessian(self.eval_hessian),
        } | changes
        self.handle = c_void_p(call("CreateIpoptProblem", *self.arguments.values()))

    def f(self, x: np.ndarray) -> Any:
        return [self.sign * sum((x - [2, 1]) ** 2)]

    def gradient(self, x: np.ndarray) -> Any:
        return self.sign * 2 * (x - [2, 1])

    def g(self, x: np.ndarray) -> Any:
        return [x @ x]

    def jacobian(self, x: np.ndarray) -> Any:
        return 2 * x

    def hessian(self, x: np.ndarray, weight: float, multiplier: float) -> Any:
        return [2 * self.sign * weight + 2 * multiplier] * 2

    def fill(self, name: str, x: Any, is_new: bool, out: Any, *more: float) -> bool:
        self.calls.append((name, x[:2], is_new))
        values = getattr(self, name)(np.array(x[:2]), *more)
        for index, value in enumerate([] if values is None else values):
            out[index] = value
        return values is not None

    def eval_jacobian(self, _: int, x: Any, is_new: bool, *rest: Any) -> bool:
        *_, rows, columns, values, _ = rest
        if values:
            return self.fill("jacobian", x, is_new, values)
        for index in range(2):
            rows[index], columns[index] = self.first, self.first + index
        return True

    def eval_hessian(self, _: int, x: Any, is_new: bool, weight: float, *rest: Any) -> bool:
        m, multipliers, *_, rows, columns, values, _ = rest
        if values:
            return self.fill("hessian", x, is_new, values, weight, sum(multipliers[:m]))
        for index in range(2):
            rows[index] = columns[index] = self.first + index
        return True

    def count(self, name: str) -> int:
        return sum(entry[0] == name for entry in self.calls)

    def set(self, key: Any, value: Any) -> bool:
        kind = {int: "Int", float: "Num"}.get(type(value), "Str")
        return call(f"AddIpopt{kind}Option", self.handle, key, value)

    def watch(self, see: Callable[..., bool | None]) -> None:
        self.callback = Intermediate(lambda *row: see(*row[:-1]) is not False)
        assert call("SetIntermediateCallback", self.handle, self.callback)

    def solve(self, start: Any = None, **options: Any) -> SimpleNamespace:
        """`start` holds some of the arrays of a result."""
        assert all(self.set(*option) for option in options.items())
        arrays = {"x": [0, 1], "g": [7], "f": [7], "y": [0], "lower": [0, 0], "upper": [0, 0]}
        arrays = {name: np.array((start or {}).get(name, it), float) for name, it in arrays.items()}
        return SimpleNamespace(
            code=call("IpoptSolve", self.handle, *arrays.values(), None), **arrays
        )

    def iterate(self, scaled: bool = False, n: int = 2) -> list[np.ndarray] | None:
        """x, z_L, z_U, g and λ."""
        first, second = np.zeros((3, 2)), np.zeros((2, 1))
        is_done = call("GetIpoptCurrentIterate", self.handle, scaled, n, *first, 1, *second)
        return [*first, *second] if is_done else None

    def violations(self, scaled: bool = False) -> list[np.ndarray] | None:
        first, second = np.ones((5, 2)), np.ones((2, 1))
        is_done = call("GetIpoptCurrentViolations", self.handle, scaled, 2, *first, 1, *second)
        return [*first, *second] if is_done else None
