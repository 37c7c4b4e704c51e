"""NumPy functions that are traced into a compiled model."""

import math
from typing import Any

import etrsqp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse, special
from scipy.optimize import LinearConstraint, NonlinearConstraint, approx_fprime, minimize

TRACE = {"trace": True}
X = np.array([0.3, 0.8, 0.5, 0.1])
A = np.arange(12.0).reshape(3, 4) / 7


def filled(x: Any) -> Any:
    out = np.zeros_like(x, shape=6)
    out[1:5] = x
    out[::2] += x[:3] ** 2
    out *= 2
    np.add.at(out, [0, 0], x[:2])
    return out


FUNCTIONS = [
    lambda x: np.sqrt(x) + np.exp(-x) * np.log1p(x) / np.cosh(x) - np.arctan2(x, 2) + 2**x + x**x,
    lambda x: np.tanh(A @ x) * A.dot(x) + np.dot(x, A.T) + (x @ x) + np.outer(x, x)[1:, 0],
    lambda x: np.diff(np.concatenate([[1], x, np.zeros(1)])) ** 2 * np.cumsum(np.r_[x, 1]),
    lambda x: np.sin(np.array([x[0], x[1] * x[2]])) + np.cos(np.stack([x[3], 1.0])),
    lambda x: [
        x.mean(),
        x.var(),
        np.std(x),
        x.prod(),
        np.max(x),
        x.min(),
        sum(x),
        np.trace(np.diag(x)),
    ],
    lambda x: [
        np.linalg.norm(x),
        np.linalg.norm(x - 0.4, 1),
        np.linalg.norm(-x, np.inf),
        abs(x[0]),
    ],
    lambda x: (
        np.linalg.norm(x.reshape(2, 2), axis=1) + x.reshape(2, 2).T @ x[:2] + np.hypot(x[:2], 1)
    ),
    lambda x: np.where((x > 0.2) & ~(x >= 0.6), np.log(x - 0.2 + (x < 0.2)), x**3),
    lambda x: np.clip(x, 0.2, np.inf) + x.clip(None, 0.6) + np.maximum(x, x[::-1]) + x % 0.35,
    lambda x: special.expit(x) + special.erf(x) + special.gammaln(x) + special.xlogy(x, x),
    lambda x: np.interp(x, [0, 0.4, 1], [1, 3, 2]) + np.logaddexp(x, 1) + np.polyval([1, 2, 3], x),
    lambda x: np.cross(x[:3], x[1:]) + np.einsum("ij,j->i", A, x) + np.float32(2) * np.sum(x[0]),
    lambda x: np.roll(x, 1) * np.tile(x[:2], 2) + np.sum(x[:0]) + (x[:, None] - x).sum(axis=(0, 1)),
    filled,
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_and_slopes_are_those_of_the_function(function: Any) -> None:
    def total(x: Any) -> Any:
        parts = np.ravel(function(x))
        return np.arange(1, parts.size + 1) @ parts

    found = etrsqp.minimize(total, X, options=TRACE | {"maxiter": 0})
    assert found.x == approx(X) and found.fun == approx(total(X), rel=1e-12)
    assert found.jac == approx(approx_fprime(X, total), rel=1e-5, abs=1e-5)


def test_each_function_is_called_once_and_every_kind_of_constraint_holds() -> None:
    calls, steps = [], []

    def cost(x: Any, aim: Any) -> Any:
        calls.append(1)
        return np.sum((x - aim) ** 2), None

    rows = [
        {"type": "ineq", "fun": lambda x, most: most - x[0], "args": (0.5,)},
        LinearConstraint(sparse.csr_array([[0, 1, 1, 0]]), 3, 3),
        NonlinearConstraint(lambda x: [x[3] ** 2, x[0]], -np.inf, [4, 9]),
    ]
    found = minimize(
        cost, X, ([1, 2, 2, 3],), etrsqp.minimize, True, bounds=[(0, None)] * 4, constraints=rows,
        callback=steps.append, options=TRACE,
    )  # fmt: skip
    assert found.success and found.x == approx([0.5, 1.5, 1.5, 2]) and len(calls) == 1 and steps
    assert found.nhev > 0 and found.v[2] == approx([0.5, 0], abs=1e-7)


def test_a_saddle_is_left_and_a_kink_is_reached() -> None:
    found = etrsqp.minimize(lambda x: x[0] ** 2 + np.cos(x[1]), [0, 0], options=TRACE)
    assert found.fun == approx(-1)
    found = etrsqp.minimize(lambda x: np.sum((x - X) ** 2 + 0.8 * abs(x)), X, options=TRACE)
    assert found.success and found.x == approx([0, 0.4, 0.1, 0], abs=1e-7)


def into_floats(x: Any) -> Any:
    total = np.zeros(4)
    total += x
    return total.sum()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x[0] if x[0] > 0 else -x[0], "branches"),
        (lambda x: max(x), "branches"),
        (lambda x: np.sort(x)[0], "branches"),
        (lambda x: x[np.argmax(x)], "branches"),
        (lambda x: x[0] if x[0] == 0.3 else x[1], "branches"),
        (lambda x: x[0] if (x > 0).all() else x[1], "branches"),
        (lambda x: x[x > 0].sum(), "branches"),
        (lambda x: math.sin(x[0]), "as a float"),
        (lambda x: np.asarray(x, float).sum(), "as a float"),
        (into_floats, "as a float"),
        (lambda x: special.j0(x[0]), "`j0`"),
        (lambda x: x[0] * 1j, "no real number"),
    ],
)
def test_what_cannot_be_traced_is_an_error(function: Any, words: str) -> None:
    with pytest.raises(etrsqp.TraceError, match=f"the objective cannot be traced: .*{words}"):
        etrsqp.minimize(function, X, options=TRACE)


TIMES = np.linspace(0, 4, 25)
DATA = 3 * np.exp(-0.7 * TIMES) + 0.05 * np.cos(9 * TIMES) + 2 * (TIMES == 1)


def own_loss(z: Any) -> Any:
    return np.stack([np.log1p(z), 1 / (1 + z), -((1 + z) ** -2)])


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan", own_loss])
@pytest.mark.parametrize("most", [0.05, 5])
def test_a_traced_fit_calls_once_and_gives_the_result_of_a_plain_one(
    loss: Any, most: float
) -> None:
    calls = []

    def residuals(p: Any, data: Any) -> Any:
        calls.append(p)
        return p[0] * np.exp(-p[1] * TIMES) - data

    tail = {"type": "ineq", "fun": lambda p: most - p[0] * np.exp(-5 * p[1])}
    given = {"loss": loss, "f_scale": 0.3, "args": (DATA,), "constraints": tail}
    given |= {"bounds": (0, 10), "ftol": None}
    traced = etrsqp.least_squares(residuals, [2.5, 1], options={"trace": True}, **given)
    assert len(calls) == 1 and traced.success and "second-order tests" in traced.message
    plain = etrsqp.least_squares(residuals, [2.5, 1], **given)
    for key in "x", "cost", "fun", "jac", "grad", "multipliers", "constr_active":
        np.testing.assert_allclose(traced[key], plain[key], rtol=1e-5, atol=1e-6, err_msg=key)
    np.testing.assert_allclose(traced.constr_jac[0].toarray(), plain.constr_jac[0], rtol=1e-5)


@pytest.mark.parametrize("sigma", [None, 1 + TIMES, np.eye(TIMES.size) + 0.2])
def test_curve_fit_can_be_traced(sigma: Any) -> None:
    given = (lambda t, height, rate: height * np.exp(-rate * t), TIMES, DATA, None, sigma)
    traced, plain = etrsqp.curve_fit(*given, options={"trace": True}), etrsqp.curve_fit(*given)
    for one, other in zip(traced, plain, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-3)


def test_a_large_traced_fit_has_a_sparse_jacobian() -> None:
    found = etrsqp.least_squares(lambda x: x**3 - 8, np.ones(2000), options={"trace": True})
    assert found.jac.nnz == 2000
    np.testing.assert_allclose(found.jac.diagonal(), 12)
