"""Complex steps, and differences of gradients. Those of values are taken in Rust.

No function is called outside the bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ._arrays import Floats, Indices, Matrix

USUAL_STEP = 6e-6
"""The relative step that balances truncation and rounding in a formula of second order."""

COMPLEX_STEP = 1e-20
"""Nothing is subtracted, so the step can be too short for any truncation error."""


@dataclass(frozen=True)
class Box:
    """The bounds of the variables, and the least steps that the user has asked for."""

    lower: Floats
    upper: Floats
    absolute_step: Floats | float = 0.0
    relative_step: Floats | float = 0.0

    def least_steps(self) -> tuple[Floats, Floats] | None:
        """The absolute and the relative ones, unless none is longer than usual."""
        if np.maximum(self.absolute_step, self.relative_step).max() <= USUAL_STEP:
            return None
        zeros = np.zeros(self.lower.size)
        return zeros + self.absolute_step, zeros + self.relative_step

    def along(self, function: Callable[[Floats], Floats], x: Floats, direction: Floats) -> Floats:
        """The derivative of `function` along `direction`, from two calls."""
        room = np.minimum(USUAL_STEP * np.maximum(abs(x), 1), (self.upper - self.lower) / 2)
        direction = np.where(room > 0, direction, 0)
        if not direction.any():
            return np.zeros_like(x)
        length = 1 / np.max(abs(direction[room > 0]) / room[room > 0])
        step = length * direction
        # Each variable moves as far ahead of x as behind it, unless a bound is in the way.
        half = abs(step) / 2
        middle = np.clip(x, self.lower + half, self.upper - half)
        ahead, behind = (np.clip(middle + s * step / 2, self.lower, self.upper) for s in (1, -1))
        return np.asarray((function(ahead) - function(behind)) / length)


class ComplexSteps:
    """A Jacobian from imaginary parts. Columns that share no row are moved together."""

    def __init__(self, function: Callable[[Any], Any], size: int, sparsity: Matrix | None) -> None:
        self._function = function
        self._sparsity = None if sparsity is None else sparse.coo_array(sparsity != 0)
        self._groups = np.arange(size) if sparsity is None else _grouped(sparsity != 0)

    def __call__(self, x: Floats) -> Matrix:
        step = COMPLEX_STEP * np.maximum(abs(x), 1)
        points = (x + 1j * step * (self._groups == g) for g in range(self._groups.max() + 1))
        changes = np.array([self._function(point).imag for point in points]).T
        if self._sparsity is None:
            return changes / step
        rows, columns = self._sparsity.row, self._sparsity.col
        entries = changes[rows, self._groups[columns]] / step[columns]
        return sparse.csr_array((entries, (rows, columns)), shape=self._sparsity.shape)


def _grouped(sparsity: Matrix) -> Indices:
    """The first group that each column fits (Curtis, Powell and Reid, 1974)."""
    columns = sparse.csc_array(sparsity)
    groups = np.empty(columns.shape[1], dtype=np.int64)
    taken: list[set[int]] = []
    for column, rows in enumerate(np.split(columns.indices, columns.indptr[1:-1])):
        wanted = set(rows.tolist())
        group = next((g for g, used in enumerate(taken) if used.isdisjoint(wanted)), len(taken))
        if group == len(taken):
            taken.append(set())
        taken[group] |= wanted
        groups[column] = group
    return groups
