"""The eTRS on its own."""

from typing import Any

import numpy as np
import pytest
from etrsqp import etrs
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

SADDLE = np.diag([-2, 1])


@pytest.mark.parametrize("form", [np.ndarray.tolist, sparse.coo_matrix, aslinearoperator])
def test_the_half_space_leaves_the_other_local_minimizer(form: Any) -> None:
    found = etrs(form(SADDLE), [0.5, 0], 1, b=[-1, 0], beta=0.25)
    assert (found.success, found.case, found.strong_duality) == (True, "lngm", False)
    assert found.x == approx([1, 0])
    assert (found.objective, found.ball_multiplier, found.linear_multiplier) == approx((-1, 1.5, 0))


def test_a_large_sparse_matrix_agrees_with_its_dense_form() -> None:
    random = np.random.default_rng(1)
    lopsided = sparse.random_array((300, 300), density=0.02, rng=random, format="csc")
    a, b = random.normal(size=(2, 300))
    found = etrs(lopsided, a, 4, b, -1, method="krylov")
    assert found.products > 0
    assert found.objective == approx(found.x @ lopsided @ found.x + 2 * a @ found.x)
    assert found.x == approx(etrs(lopsided.toarray(), a, 4, b, -1).x, abs=1e-7)


def test_a_scaled_norm_and_an_empty_region() -> None:
    assert etrs(SADDLE, [0.5, 0], 1, B=np.diag([4, 1])).x == approx([-0.5, 0])
    found = etrs(SADDLE, [0, 0], 1, [1, 0], -2)
    assert (found.status, found.case, found.kkt1) == ("infeasible", None, None)


def test_an_operators_exception_reaches_the_caller() -> None:
    with pytest.raises(ZeroDivisionError):
        etrs(LinearOperator((500, 500), lambda x: 1 // 0, dtype=float), np.ones(500), 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": np.ones((1, 4))}, "`A` has the shape"),
        ({"A": np.diag([1, np.nan])}, "`A`"),
        ({"delta": 0}, "`delta` must be positive"),
        ({"b": [1, 0]}, "give both or neither"),
        ({"method": "qr"}, "one of auto, pencil, krylov"),
    ],
)
def test_bad_input_is_named(changes: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        etrs(**{"A": SADDLE, "a": [1, 1], "delta": 1} | changes)
