"""The objective and each kind of SciPy constraint, as vector functions between bounds."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import (
    HessianUpdateStrategy,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
)
from scipy.sparse.linalg import LinearOperator

from . import _arrays
from ._arrays import Floats, Indices, Matrix
from ._differences import Box, ComplexSteps
from ._pattern import DENSE_ENTRIES, Pattern

SCHEMES = ("2-point", "3-point", "cs")

KEPT_GRADIENTS = 8
"""With `jac=True`, the gradients that are kept: one for each point whose values Rust keeps."""


class Function:
    """One function, evaluated once at the start to learn its size.

    Rust reads `name`, `fun`, `checked`, `first`, `lower`, `upper`, `entries`, `positions`,
    `wants_central` and `least_steps`.
    """

    def __init__(self, name: str, fun: Callable[[Floats], Any], start: Floats) -> None:
        if not callable(fun):
            raise TypeError(f"the function of {name} is not callable")
        self.name, self.fun, self._start = name, fun, start
        first = _arrays.floats(fun(start.copy()), f"the value of {name}")
        self.first, self.axes = first.flatten(), first.ndim
        self.shape = self.first.size, start.size
        self.lower = np.full(self.first.size, -np.inf)
        self.upper = -self.lower
        self.calls = 1
        """How often `fun` was called from Python."""
        self.entries: Callable[[Floats], Floats] | None = None
        self.jacobian: Callable[[Floats], Matrix] | None = None
        """The Jacobian, if it is exact."""
        self.hessian: Callable[[Floats, Floats], Any] | None = None
        """The sum of the rows' Hessians with the given weights, if the user has one."""
        self.is_linear = False
        self.wants_hessian = False
        self.wants_central = False
        self.least_steps: tuple[Floats, Floats] | None = None
        self.is_sparse = False
        """Whether the Jacobian or its sparsity was given as a sparse matrix."""
        self._pattern: Pattern | None = None

    @property
    def positions(self) -> tuple[Indices, Indices] | None:
        return None if self._pattern is None else self._pattern.positions

    def checked(self, returned: Any) -> Floats:
        return _arrays.vector(returned, self.first.size, f"the value of {self.name}")

    def bound(self, lower: Any, upper: Any) -> None:
        names = f"`lb` of {self.name}", f"`ub` of {self.name}"
        self.lower, self.upper = _arrays.limits(lower, upper, self.first.size, names)
        _arrays.check_order(self.lower, self.upper, self.name)

    def differentiate(self, jac: Any, box: Box, sparsity: Any = None) -> None:
        """Takes `jac` as SciPy does: a function, the name of a scheme, or nothing."""
        label = f"the Jacobian of {self.name}"
        if callable(jac):
            self.jacobian = lambda x: self._checked_jacobian(jac(x), label)
            self._take_entries(self.jacobian)
            return
        if not (jac is None or jac is False or (isinstance(jac, str) and jac in SCHEMES)):
            raise ValueError(f"`jac` of {self.name} must be a function or one of {SCHEMES}")
        self.least_steps = box.least_steps()
        self.wants_central = jac == "3-point" or self.least_steps is not None
        if sparsity is not None:
            sparsity = _arrays.matrix(sparsity, self.shape, f"the sparsity of {label}")
            self.is_sparse = True
        if jac == "cs":
            self.jacobian = ComplexSteps(self._complex_values, self.shape[1], sparsity)
            self._take_entries(self.jacobian)
        elif sparsity is not None:
            self._pattern = Pattern(sparsity != 0)

    def assembled(self, entries: Floats) -> Matrix:
        """The Jacobian that has these entries."""
        if self.positions is None:
            return entries.reshape(self.shape)
        return sparse.csr_array((entries, self.positions), shape=self.shape)

    def curve(self, hess: Any) -> None:
        """Takes `hess(x, weights)`, the name of a scheme, an update strategy, or nothing."""
        if isinstance(hess, HessianUpdateStrategy) or hess is None:
            return
        if callable(hess):
            self.hessian = hess
        elif not (isinstance(hess, str) and hess in SCHEMES):
            raise ValueError(
                f"`hess` of {self.name} must be a function, one of {SCHEMES} "
                "or a HessianUpdateStrategy"
            )
        self.wants_hessian = True

    def _checked_jacobian(self, given: Any, label: str) -> Matrix:
        if isinstance(given, LinearOperator):
            given = given @ np.eye(given.shape[1])
        self.is_sparse |= sparse.issparse(given)
        return _arrays.matrix(given, self.shape, label)

    def _take_entries(self, jacobian: Callable[[Floats], Matrix]) -> None:
        self.entries = lambda x: _arrays.dense(jacobian(x))
        if self.shape[0] > 1 and self.shape[0] * self.shape[1] > DENSE_ENTRIES:
            sample = jacobian(self._start.copy())
            if self.is_linear or sparse.issparse(sample):
                pattern = self._pattern = Pattern(sample)
                self.entries = lambda x: pattern.entries(jacobian(x))

    def _complex_values(self, x: Any) -> Any:
        self.calls += 1
        values = np.asarray(self.fun(x))
        return self.checked(values.real) + 1j * values.imag.ravel()


def objective(fun: Any, args: tuple[Any, ...], jac: Any, start: Floats, box: Box) -> Function:
    fun, jac = with_args(fun, args), with_args(jac, args)
    if jac is True:
        fun, jac = _parted(fun)
    function = Function("the objective", fun, start)
    if function.first.size != 1:
        raise ValueError(f"the objective must be one number, but is {function.first.size}")
    function.differentiate(jac, box)
    return function


def constraints(given: Any, start: Floats, box: Box) -> list[Function]:
    if given is None:
        return []
    is_one = isinstance(given, Mapping) or not np.iterable(given)
    listed = enumerate([given] if is_one else given)
    return [_constraint(f"constraints[{index}]", one, start, box) for index, one in listed]


def _constraint(name: str, given: Any, start: Floats, box: Box) -> Function:
    if isinstance(given, Mapping):
        return _of_dictionary(name, given, start, box)
    if isinstance(given, LinearConstraint):
        matrix = _arrays.matrix(given.A, (given.A.shape[0], start.size), f"`A` of {name}")
        function = Function(name, matrix.dot, start)
        function.is_linear = True
        function.differentiate(lambda _: matrix, box)
    elif isinstance(given, NonlinearConstraint):
        function = Function(name, given.fun, start)
        if given.finite_diff_rel_step is not None:
            label = f"`finite_diff_rel_step` of {name}"
            step = _arrays.spread(given.finite_diff_rel_step, start.size, label)
            box = replace(
                box, absolute_step=np.maximum(box.absolute_step, step), relative_step=step
            )
        function.differentiate(given.jac, box, given.finite_diff_jac_sparsity)
        function.curve(given.hess)
    else:
        raise TypeError(
            f"{name} must be a dictionary, a LinearConstraint or a NonlinearConstraint, "
            f"but is {given!r:.80}"
        )
    function.bound(given.lb, given.ub)
    if np.any(given.keep_feasible):
        message = f"`keep_feasible` of {name} has no effect: only the bounds hold at every point"
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    return function


def _of_dictionary(name: str, given: Mapping[str, Any], start: Floats, box: Box) -> Function:
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"`type` of {name} must be 'eq' or 'ineq', but is {given.get('type')!r}")
    if "fun" not in given:
        raise ValueError(f"{name} has no `fun`")
    args = given.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    function = Function(name, with_args(given["fun"], args), start)
    function.lower.fill(0)
    if kind == "eq":
        function.upper.fill(0)
    function.differentiate(with_args(given.get("jac"), args), box)
    return function


def with_args(function: Any, args: tuple[Any, ...]) -> Any:
    if not (args and callable(function)):
        return function
    return lambda *first: function(*first, *args)


def _parted(both: Any) -> tuple[Callable[[Floats], Any], Callable[[Floats], Any]]:
    """The value and the gradient of a function that returns the two."""
    gradients: dict[bytes, Any] = {}

    def value(x: Floats) -> Any:
        key, returned = x.tobytes(), both(x)
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise TypeError("with `jac=True`, the objective must return its value and its gradient")
        if len(gradients) > KEPT_GRADIENTS:
            del gradients[next(iter(gradients))]
        gradients[key] = np.array(returned[1])
        return returned[0]

    def gradient(x: Floats) -> Any:
        key = x.tobytes()
        if key not in gradients:
            value(x)
        return gradients[key]

    return value, gradient
