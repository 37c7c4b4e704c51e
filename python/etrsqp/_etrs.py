"""The extended trust-region subproblem on its own."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Floats


@dataclass(frozen=True, eq=False)
class EtrsResult:
    """What `etrs` returns. A field is `None` where the solve did not establish it."""

    status: str
    """`optimal`, `infeasible`, `iteration_limit` or `time_limit`."""
    x: Floats
    """The global minimizer. After a limit it is only feasible. If no point is feasible, it is the
    point of the ball nearest the half-space."""
    objective: float
    case: str | None
    """Which candidate won: `trs`, `lngm` or `projected`."""
    strong_duality: bool | None
    ball_multiplier: float | None
    """λ in the Lagrangian x'Ax + 2a'x + λ(x'Bx - δ) + μ(b'x - β)."""
    linear_multiplier: float | None
    """μ."""
    kkt1: float | None
    """The error in stationarity."""
    kkt2: float | None
    """The error in complementary slackness."""
    products: int
    """The number of vectors that were multiplied by `A`."""

    @property
    def success(self) -> bool:
        return self.status == "optimal"


def etrs(
    A: Any,
    a: ArrayLike,
    delta: float,
    b: ArrayLike | None = None,
    beta: float | None = None,
    *,
    B: Any = None,
    method: Literal["auto", "pencil", "krylov"] = "auto",
    tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> EtrsResult:
    """Finds the global minimizer of x'Ax + 2a'x subject to x'Bx <= delta and b'x <= beta.

    `A` need not be definite, and its symmetric part is used. `B` is positive definite, or the
    identity if it is left out. Each may be dense, sparse or a symmetric `LinearOperator`. The
    options are those of the command `etrsqp etrs`.
    """
    if (b is None) != (beta is None):
        raise ValueError("`b` and `beta` go together: give both or neither")
    linear = _arrays.floats(a, "`a`").ravel()
    size = linear.size
    half_space = None if beta is None else (_arrays.vector(b, size, "`b`"), beta)
    options = {
        "method": method,
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "time_limit": time_limit,
        "seed": seed,
    }
    matrix = _passed(A, size, "`A`")
    norm_matrix = None if B is None else _passed(B, size, "`B`")
    return EtrsResult(**_native.etrs(matrix, linear, delta, half_space, norm_matrix, options))


def _passed(given: Any, size: int, name: str) -> Any:
    """A matrix in one of the three forms that Rust takes."""
    if isinstance(given, LinearOperator):
        if given.shape != (size, size):
            raise ValueError(f"{name} has the shape {given.shape}, but must have {(size, size)}")
        return size, lambda vector: _arrays.vector(given @ vector, size, f"a product with {name}")
    matrix = _arrays.matrix(given, (size, size), name)
    if not sparse.issparse(matrix):
        return matrix
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
