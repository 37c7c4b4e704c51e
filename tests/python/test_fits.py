"""`least_squares` and `curve_fit`, beside SciPy's."""

from typing import Any

import etrsqp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

Vector = np.ndarray
TIMES = np.linspace(0, 4, 40)


def decay(t: Vector, height: float, rate: float, level: float) -> Vector:
    return height * np.exp(-rate * t) + level


SEEN = decay(TIMES, 3, 0.9, 0.5) + 0.05 * np.random.default_rng(0).normal(size=40)
SPOILT = SEEN + 2 * (np.arange(40) % 9 == 4)


def cube_root(z: Vector) -> Vector:
    return np.array([3 * np.cbrt(1 + z) - 3, (1 + z) ** (-2 / 3), -2 / 3 * (1 + z) ** (-5 / 3)])


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan", cube_root])
@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs"])
def test_the_result_is_scipys(loss: Any, jac: str) -> None:
    given = {"bounds": ([0, 0, 0.55], np.inf), "loss": loss, "f_scale": 0.2, "jac": jac}
    given |= {"args": (TIMES,), "kwargs": {"seen": SPOILT}, "ftol": 1e-13, "gtol": 1e-10}
    ours, theirs = (
        module.least_squares(lambda p, t, seen: decay(t, *p) - seen, [2, 1, 1], **given)
        for module in (etrsqp, optimize)
    )
    assert ours.success and ours.status > 0 and theirs.keys() <= ours.keys()
    for key in "x", "cost", "fun", "jac", "grad", "optimality", "active_mask":
        assert ours[key] == approx(theirs[key], abs=1e-4), key


def test_a_fit_takes_no_more_calls_than_scipys() -> None:
    calls = {etrsqp: [], optimize: []}
    for module, made in calls.items():
        for start in [1, 1, 1], [5, 0.3, 0], [2, 3, 2]:
            module.least_squares(lambda p, m=made: m.append(0) or decay(TIMES, *p) - SEEN, start)
    assert len(calls[etrsqp]) <= len(calls[optimize])


def test_a_residual_whose_slope_vanishes_at_the_minimum() -> None:
    found = etrsqp.least_squares(lambda x: x**2 + 5, 2.0)
    assert found.success and found.nfev < 10 and found.x == approx([0], abs=1e-3)


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("has_rows", [False, True])
def test_a_large_sparse_jacobian(is_given: bool, has_rows: bool) -> None:
    size, calls = 3000, []

    def broyden(x: Vector) -> Vector:
        calls.append(0)
        return (3 - x) * x + 1 - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0]

    def jacobian(x: Vector) -> Any:
        return sparse.diags_array([-1.0, 3 - 2 * x, -2.0], offsets=[-1, 0, 1], shape=(size, size))

    start = -np.ones(size)
    given = {"jac": jacobian} if is_given else {"jac_sparsity": jacobian(start)}
    rows = [optimize.LinearConstraint(sparse.eye_array(2, size), -0.9, -0.9)] * has_rows
    found = etrsqp.least_squares(broyden, start, **given, constraints=rows)
    assert found.success and sparse.issparse(found.jac) and len(calls) < 200
    assert found.x[:2] == approx([-0.9, -0.9]) if has_rows else found.cost < 1e-15


def test_constraints() -> None:
    start = {"type": "eq", "fun": lambda p: p[0] + p[2] - 3.6}
    best, covariance = etrsqp.curve_fit(decay, TIMES, SEEN, constraints=start)
    fewer, theirs = optimize.curve_fit(lambda t, a, k: decay(t, a, k, 3.6 - a), TIMES, SEEN)
    assert best[:2] == approx(fewer, rel=1e-4)
    assert covariance[:2, :2] == approx(theirs, rel=1e-3)
    assert covariance[2, 2] == approx(theirs[0, 0], rel=1e-3)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"sigma": 0.05 + TIMES / 50, "absolute_sigma": True},
        {"sigma": 0.5 ** abs(TIMES - TIMES[:, np.newaxis]) + np.eye(40)},
        {"bounds": ([0, 0, -np.inf], [10, np.inf, 2])},
        {"jac": lambda t, a, k, _: np.c_[np.exp(-k * t), -a * t * np.exp(-k * t), t * 0 + 1]},
        {"ydata": np.where(TIMES == 0, np.nan, SEEN), "nan_policy": "omit", "sigma": 1 + TIMES},
    ],
)
def test_curve_fit_is_scipys(given: dict[str, Any]) -> None:
    given = {"xdata": TIMES, "ydata": SEEN} | given
    ours, theirs = (module.curve_fit(decay, **given) for module in (etrsqp, optimize))
    assert ours[0] == approx(theirs[0], rel=1e-4)
    assert ours[1] == approx(theirs[1], rel=1e-3)


def test_parameters_that_the_data_leave_open() -> None:
    with pytest.warns(optimize.OptimizeWarning, match="Covariance"):
        _, covariance = etrsqp.curve_fit(lambda t, a, b, k: decay(t, a + b, k, 0.5), TIMES, SEEN)
    assert np.isinf(np.diag(covariance)).tolist() == [True, True, False]


def test_equal_terms_are_parted() -> None:
    def both(t: Vector, a: float, k: float, b: float, m: float) -> Vector:
        return a * np.exp(-k * t) + b * np.exp(-m * t)

    best, _ = etrsqp.curve_fit(both, TIMES, both(TIMES, 2, 0.3, 1, 4))
    assert sorted(best) == approx([0.3, 1, 2, 4], rel=1e-5)


def test_limits_and_callbacks() -> None:
    found = etrsqp.least_squares(lambda x: x**2 + 5, 2.0, max_nfev=1)
    assert (found.status, found.nfev, found.cost, found.x[0]) == (0, 1, 40.5, 2)
    with pytest.raises(RuntimeError, match="limit of 9 evaluations"):
        etrsqp.curve_fit(decay, TIMES, SEEN, maxfev=9)

    def stop(intermediate_result: optimize.OptimizeResult) -> None:
        assert intermediate_result.cost < 40.5
        raise StopIteration

    assert etrsqp.least_squares(lambda x: x**2 + 5, 2.0, callback=stop).status == -2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": "hinge"}, "`loss` must be one of linear"),
        ({"loss": lambda z: z}, "the value of `loss` has the shape"),
        ({"f_scale": 0}, "`f_scale` must be positive"),
        ({"bounds": (1, 2, 3)}, "a pair of the lower and the upper"),
        ({"jac_sparsity": np.ones((2, 3))}, "the sparsity of"),
        ({"ydata": SEEN * np.nan}, "`ydata` must not contain"),
        ({"sigma": 0}, "`sigma` must not contain zeros"),
        ({"sigma": -np.eye(40)}, "positive definite"),
        ({"f": lambda *all: 0}, "give `p0`"),
    ],
)
def test_bad_input_is_named(changes: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        etrsqp.curve_fit(**{"f": decay, "xdata": TIMES, "ydata": SEEN} | changes)
