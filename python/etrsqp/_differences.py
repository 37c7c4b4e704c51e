"""The differences that users steer. Those that they leave to the solver are taken in Rust.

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

    @property
    def has_long_steps(self) -> bool:
        return bool(np.maximum(self.absolute_step, self.relative_step).max() > USUAL_STEP)

    def stencil(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """Two points, each with its weights. A variable that is fixed has the weight 0."""
        relative = np.maximum(self.relative_step, USUAL_STEP) * np.maximum(abs(x), 1)
        step = np.minimum(np.maximum(relative, self.absolute_step), (self.upper - self.lower) / 4)
        up, down = x - step < self.lower, x + step > self.upper
        offsets = np.where(up, step, -step), np.where(up, 2, np.where(down, -2, 1)) * step
        first, second = (np.clip(x + offset, self.lower, self.upper) for offset in offsets)
        near, far = first - x, second - x
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = np.array([far / near, -near / far]) / (far - near)
        weights[:, ~np.isfinite(weights).all(axis=0)] = 0
        return [(first, weights[0]), (second, weights[1])]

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


class Differences:
    """A Jacobian by differences. Columns that share no row are moved together."""

    def __init__(self, sparsity: Matrix | None, box: Box, is_complex: bool) -> None:
        self._box, self._is_complex = box, is_complex
        self._sparsity = None if sparsity is None else sparse.coo_array(sparsity != 0)
        self._groups = np.arange(box.lower.size) if sparsity is None else _grouped(sparsity != 0)

    def __call__(self, function: Callable[[Any], Any], x: Floats) -> Matrix:
        def at_each_group(moved: Any) -> Any:
            groups = range(self._groups.max() + 1)
            return np.array([function(np.where(self._groups == g, moved, x)) for g in groups]).T

        if self._is_complex:
            step = COMPLEX_STEP * np.maximum(abs(x), 1)
            terms = [(at_each_group(x + 1j * step).imag, 1 / step)]
        else:
            center = function(x.copy())[:, np.newaxis]
            stencil = self._box.stencil(x)
            terms = [(at_each_group(point) - center, weights) for point, weights in stencil]
        if self._sparsity is None:
            return sum(changes * weights for changes, weights in terms)
        rows, columns = self._sparsity.row, self._sparsity.col
        groups = self._groups[columns]
        entries = sum(changes[rows, groups] * weights[columns] for changes, weights in terms)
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
