"""Arrays and matrices from whatever users pass or return, with errors that name the source."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Matrix: TypeAlias = Any
"""A two-dimensional array of floats, or a sparse array."""

IMAGINARY_ROUNDINGS = 1000
"""An imaginary part of so many roundings of the real parts, or of one, is zero."""


def floats(value: Any, name: str) -> Floats:
    """An array of any shape. NumPy alone would make NaN of `None`, and drop imaginary parts.

    Those may be what rounding leaves of zero, as in the expectation of a Hermitian matrix.
    """
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array([float(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be real numbers, but is {value!r:.80}") from error
    if array.dtype.kind == "c":
        rounding = IMAGINARY_ROUNDINGS * np.finfo(array.dtype).eps
        if not (abs(array.imag) > rounding * abs(array.real).max(initial=1)).any():
            array = array.real.copy()
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be real numbers, but is {value!r:.80}")
    return array.astype(np.float64, copy=False)


def vector(value: Any, size: int, name: str) -> Floats:
    array = floats(value, name).ravel()
    if array.size != size:
        raise ValueError(f"{name} has {array.size} entries, but must have {size}")
    return array


def spread(value: Any, size: int, name: str) -> Floats:
    """As `vector`, but one number stands for all."""
    array = floats(value, name)
    return np.full(size, array.item()) if array.size == 1 else vector(array, size, name)


def matrix(value: Any, shape: tuple[int, int], name: str) -> Matrix:
    """A single row or column may come in any shape."""
    array = value if sparse.issparse(value) else floats(value, name)
    if array.shape != shape:
        if min(shape) > 1 or np.prod(array.shape) != np.prod(shape):
            raise ValueError(f"{name} has the shape {array.shape}, but must have {shape}")
        array = array.reshape(shape)
    if not sparse.issparse(array):
        return array
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real numbers, but is complex")
    return sparse.csr_array(array, dtype=np.float64)


def dense(array: Matrix) -> Floats:
    return np.asarray(array.toarray() if sparse.issparse(array) else array)


def limits(lower: Any, upper: Any, size: int, names: tuple[str, str]) -> tuple[Floats, Floats]:
    """Lower and upper bounds, in which NaN stands for none, as in SLSQP."""
    low, high = spread(lower, size, names[0]), spread(upper, size, names[1])
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def check_order(lower: Floats, upper: Floats, name: str) -> None:
    holds = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not holds.all():
        at = int(np.argmin(holds))
        raise ValueError(f"no number lies from {lower[at]} to {upper[at]}, in entry {at} of {name}")
