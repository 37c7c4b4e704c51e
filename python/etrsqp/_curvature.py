"""The Hessian of the Lagrangian, from the parts that the user gives."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from . import _arrays
from ._arrays import Floats, Indices, Matrix
from ._differences import Box
from ._functions import Function
from ._pattern import DENSE_ENTRIES, Pattern


def is_available(functions: list[Function]) -> bool:
    """Whether a function asks for second derivatives, and the others have at least first ones."""
    return any(function.wants_hessian for function in functions) and all(
        function.hessian or function.jacobian for function in functions
    )


class Curvature:
    """A matrix if all parts are matrices, and products otherwise.

    The weights are those of the objective and of each row of the constraints.
    """

    def __init__(self, functions: list[Function], start: Floats, box: Box) -> None:
        self._functions, self._box, self._size = functions, box, start.size
        self._ends = np.cumsum([function.first.size for function in functions])
        self._latest: tuple[bytes, list[Matrix]] = b"", []
        self._pattern: Pattern | None = None
        self._is_triangle: dict[str, bool] = {}
        """For each function whose Hessian has had an entry off the diagonal."""
        samples = list(self._parts(start, np.ones(self._ends[-1])))
        self.is_matrix = not any(isinstance(sample, LinearOperator) for sample in samples)
        if self.is_matrix and start.size**2 > DENSE_ENTRIES and all(map(sparse.issparse, samples)):
            self._pattern = Pattern(self._lower_triangle(samples))
        elif self.is_matrix:
            rows, columns = np.tril_indices(start.size)
            self._triangle = rows.astype(np.int64), columns.astype(np.int64)

    @property
    def positions(self) -> tuple[Indices, Indices]:
        return self._triangle if self._pattern is None else self._pattern.positions

    def entries(self, x: Floats, weights: Floats) -> Floats:
        parts = list(self._parts(x, weights))
        if self._pattern is not None:
            return self._pattern.entries(self._lower_triangle(parts))
        total = sum(map(_arrays.dense, parts), np.zeros((self._size, self._size)))
        return (total + total.T)[self._triangle] / 2

    def product(self, x: Floats, weights: Floats, vector: Floats) -> Floats:
        key = x.tobytes() + weights.tobytes()
        if key != self._latest[0]:
            self._latest = key, list(self._parts(x, weights))
        products = (part @ vector.copy() for part in self._latest[1])
        return _arrays.floats(sum(products, np.zeros(self._size)), "a Hessian product")

    def _lower_triangle(self, parts: list[Matrix]) -> Matrix:
        """Repeated entries are left for the pattern to add up, so that none can cancel."""
        listed = [sparse.coo_array(part) for part in parts]
        rows = np.concatenate([np.empty(0, int), *(part.row for part in listed)])
        columns = np.concatenate([np.empty(0, int), *(part.col for part in listed)])
        entries = np.concatenate([np.empty(0), *(part.data for part in listed)])
        positions = np.maximum(rows, columns), np.minimum(rows, columns)
        entries = np.where(rows == columns, entries, entries / 2)
        return sparse.coo_array((entries, positions), shape=(self._size, self._size))

    def _parts(self, x: Floats, weights: Floats) -> Iterator[Matrix]:
        shape = self._size, self._size
        for function, own in zip(self._functions, np.split(weights, self._ends[:-1]), strict=True):
            if function.is_linear or not own.any():
                continue
            if function.hessian is not None:
                part = function.hessian(x.copy(), own.copy())
                if not (isinstance(part, LinearOperator) and part.shape == shape):
                    part = _arrays.matrix(part, shape, f"the Hessian of {function.name}")
                    part = self._completed(part, function, x, own)
                yield part
            elif function.jacobian is not None:
                slope = partial(_weighted_gradient, function.jacobian, own)
                yield operator(self._size, partial(self._box.along, slope, x))

    def _completed(self, part: Matrix, function: Function, x: Floats, weights: Floats) -> Matrix:
        """Mirrors a Hessian that is given as one triangle, as Ipopt would take it."""
        if function.name not in self._is_triangle:
            listed = sparse.coo_array(part)
            sides = set(np.sign(listed.row - listed.col)[listed.data != 0].tolist()) - {0}
            if not sides:
                return part
            is_triangle = len(sides) == 1 and not self._is_doubled(part, function, x, weights)
            self._is_triangle[function.name] = is_triangle
            if is_triangle:
                message = f"the Hessian of {function.name} is only one triangle, so it is mirrored"
                warnings.warn(message, OptimizeWarning, stacklevel=2)
        return _mirrored(part) if self._is_triangle[function.name] else part

    def _is_doubled(self, part: Matrix, function: Function, x: Floats, weights: Floats) -> bool:
        """Whether differences show the Hessian to be the symmetric part of this triangle."""
        if function.jacobian is None:
            return False
        way = np.cos(np.arange(self._size))
        true = self._box.along(partial(_weighted_gradient, function.jacobian, weights), x, way)
        misses = [np.linalg.norm(m @ way - true) for m in ((part + part.T) / 2, _mirrored(part))]
        return bool(misses[0] < misses[1])


def _mirrored(triangle: Matrix) -> Matrix:
    strict = sparse.tril(triangle, -1) + sparse.triu(triangle, 1)
    return triangle + (strict.T if sparse.issparse(triangle) else strict.T.toarray())


def _weighted_gradient(jacobian: Callable[[Floats], Matrix], weights: Floats, x: Floats) -> Floats:
    return np.asarray(jacobian(x).T @ weights)


def operator(size: int, multiply: Callable[[Floats], Floats]) -> Any:
    return LinearOperator((size, size), multiply, dtype=np.float64)


def of_objective(hess: Any, hessp: Any, size: int) -> Any:
    """The objective's `hess` or `hessp`, in the form of a constraint's `hess`."""
    if callable(hess):

        def weighted(x: Floats, weights: Floats) -> Matrix:
            given = hess(x)
            if not isinstance(given, LinearOperator):
                given = _arrays.matrix(given, (size, size), "the Hessian of the objective")
            return given * weights[0]

        return weighted
    if hess is not None or hessp is None:
        return hess
    if not callable(hessp):
        raise TypeError("`hessp` must be a function")

    def product(x: Floats, weights: Floats, vector: Floats) -> Floats:
        given = _arrays.vector(hessp(x.copy(), vector), size, "the value of `hessp`")
        return given * float(weights[0])

    return lambda x, weights: operator(size, partial(product, x, weights))
