"""The positions of a sparse matrix's entries.

The solver needs them before it starts, but SciPy's functions may return other ones at each point,
if only because zeros are dropped. So a pattern holds all that were seen so far. An entry outside
it ends the solve, and the next one goes on from there with the larger pattern.
"""

import numpy as np
from scipy import sparse

from ._arrays import Floats, Indices, Matrix

DENSE_ENTRIES = 10_000
"""A matrix with no more entries is taken as dense, as a pattern would save less than it costs."""


class Outgrown(Exception):
    """A pattern has grown."""


class Pattern:
    def __init__(self, sample: Matrix) -> None:
        self._width: int = sample.shape[1]
        self._keys = np.unique(self._flattened(sample)[0])

    @property
    def positions(self) -> tuple[Indices, Indices]:
        return self._keys // self._width, self._keys % self._width

    def entries(self, matrix: Matrix) -> Floats:
        """The entries at the positions. Raises `Outgrown` if there are others."""
        stored, values = self._flattened(matrix)
        keys, values = stored[values != 0], values[values != 0]
        places = np.searchsorted(self._keys, keys)
        if (np.append(self._keys, -1)[places] != keys).any():
            self._keys = np.union1d(self._keys, stored)
            raise Outgrown
        return np.bincount(places, values, self._keys.size).astype(np.float64, copy=False)

    def _flattened(self, matrix: Matrix) -> tuple[Indices, Floats]:
        listed = sparse.coo_array(matrix)
        return listed.row.astype(np.int64) * self._width + listed.col, listed.data
