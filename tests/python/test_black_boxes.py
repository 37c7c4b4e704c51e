"""`minimize` on functions without derivatives, with noise, or with wrong derivatives."""

from typing import Any

import numpy as np
import pytest
from etrsqp import least_squares, minimize
from pytest import approx
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import NonlinearConstraint, approx_fprime, rosen, rosen_der

Vector = np.ndarray


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (2459790, 0.05), (0, 1e-9), (122.5, 1e-4)])
def test_a_peak_is_found_whatever_its_offset_and_width(offset: float, unit: float) -> None:
    places = offset + unit * np.linspace(-5, 5, 41)

    def peak(height: float, centre: float) -> Vector:
        return height * np.exp(-(((places - centre) / unit) ** 2))

    seen = peak(2, offset + 0.3 * unit)
    found = minimize(lambda p: np.sum((peak(*p) - seen) ** 2), [1.5, offset])
    assert found.success and found.nfev < 200
    assert [found.x[0], (found.x[1] - offset) / unit] == approx([2, 0.3], abs=1e-5)


def test_a_quadratic_takes_few_steps() -> None:
    random = np.random.default_rng(3)
    for size in range(2, 8):
        root, pull = random.normal(size=(size, size)), random.normal(size=size)
        matrix = root @ root.T + np.eye(size)
        found = minimize(lambda x, a, b: x @ a @ x / 2 - b @ x, np.ones(size), (matrix, pull))
        assert found.x == approx(np.linalg.solve(matrix, pull), abs=1e-6)
        assert found.nit <= 2 * size + 3


@pytest.mark.parametrize("noise", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("limit", [np.inf, 1])
def test_noise_ends_the_solve_as_a_success_that_says_so(noise: float, limit: float) -> None:
    random = np.random.default_rng(0)

    def bowl(x: Vector) -> Any:
        return 1 + (x[0] - 1) ** 2 + 3 * (x[1] - x[0]) ** 2 + (x[2] - x[1]) ** 2

    row = NonlinearConstraint(lambda x: x[0] + x[2] + noise * random.normal(), -np.inf, limit)
    found = minimize(lambda x: bowl(x) + noise * random.normal(), [3, -2, 0], constraints=row)
    least = minimize(
        bowl, [0, 0, 0], constraints=NonlinearConstraint(lambda x: x[0] + x[2], -9, limit)
    )
    assert found.success and found.acceptable and "noise" in found.message
    assert bowl(found.x) == approx(least.fun, abs=20 * noise)
    assert found.nfev < 300


def test_noisy_equations_are_solved_to_their_noise() -> None:
    random = np.random.default_rng(0)
    rows = {
        "type": "eq",
        "fun": lambda x: [x @ x - 5, x[0] ** 3 - 1] + 1e-5 * random.normal(size=2),
    }
    found = minimize(lambda x: 0, [2, 3], constraints=rows)
    assert found.success and found.acceptable and found.nfev < 300
    assert found.x == approx([1, 2], abs=1e-4)


def test_an_adaptive_integrator() -> None:
    def cost(gains: Vector, rtol: float = 1e-3) -> Any:
        def rates(t: float, y: Vector) -> list[float]:
            push = np.clip(-gains @ y[:2], -1, 1)
            return [y[1], np.sin(y[0]) + push, y[0] ** 2 + push**2]

        return solve_ivp(rates, (0, 6), [0.5, 0, 0], rtol=rtol, atol=rtol / 1e3).y[2, -1]

    found, exact = (minimize(cost, [4, 4], args=rtol) for rtol in (1e-3, 1e-8))
    assert found.success and found.nfev < 300
    assert cost(found.x, 1e-8) == approx(exact.fun, rel=1e-2)


@pytest.mark.parametrize("key", ["maxfev", "maxfun", "max_evaluations"])
def test_evaluations_are_limited(key: str) -> None:
    found = minimize(rosen, np.zeros(5), options={key: 60})
    assert (found.success, found.ending) == (False, "evaluation_limit")
    assert 45 < found.nfev <= 60 and found.fun < rosen(np.zeros(5))


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - [301, 2])])
def test_first_steps_stay_near_the_start(jac: Any) -> None:
    def table(x: Vector) -> Any:
        assert 280 <= x[0] <= 320
        return (x[0] - 301) ** 2 + (x[1] - 2) ** 2

    assert minimize(table, [295, 1], jac=jac).x == approx([301, 2])


@pytest.mark.parametrize("jac", [None, lambda x: x[::-1] + 4 * x**3])
def test_a_start_on_a_saddle_is_left(jac: Any) -> None:
    assert minimize(lambda x: x.prod() + (x**4).sum(), [0, 0], jac=jac).fun == approx(-1 / 8)


def test_a_wrong_gradient_is_named() -> None:
    found = minimize(rosen, np.zeros(6), jac=lambda x: rosen_der(x) + (np.arange(6) == 4))
    assert not found.success and "of the objective by `x[4]` is given as" in found.message


@pytest.mark.parametrize("hessian", ["sr1", "bfgs"])
def test_a_gradient_with_the_bias_of_forward_differences(hessian: str) -> None:
    start, given = [1.3, 0.7, 0.8, 1.9, 1.2], {"tol": 1e-7, "hessian": hessian}
    found = minimize(rosen, start, jac=lambda x: approx_fprime(x, rosen, 1e-8), **given)
    assert found.success and found.nit < 100 and found.x == approx(np.ones(5), abs=1e-4)


def test_an_inequality_holds_exactly_at_the_end() -> None:
    for limit in np.linspace(1.5, 3, 8):
        row = NonlinearConstraint(lambda x: np.exp(x[0]) + x[1] ** 4, -np.inf, limit)
        found = minimize(lambda x: -x[0] - 2 * x[1], [0, 0], constraints=row)
        assert found.success and found.maxcv == 0


def shaken(function: Any, noise: float) -> Any:
    """The function with random errors of this share of its value, or of one."""
    random = np.random.default_rng(1)

    def call(x: Vector) -> Any:
        value = np.asarray(function(x))
        return value + noise * np.maximum(abs(value), 1) * random.normal(size=value.shape)

    return call


@pytest.mark.parametrize("noise", [1e-8, 1e-6, 1e-4])
@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0], [30, -20]])
def test_a_noisy_valley_is_followed_to_its_end(noise: float, start: list[float]) -> None:
    found = minimize(shaken(rosen, noise), start)
    assert found.success and rosen(found.x) < 100 * noise
    said = float(found.message.split("noise of about ")[1].split(",")[0])
    assert noise / 10 < said < 10 * noise


@pytest.mark.parametrize("noise", [1e-8, 1e-4])
def test_a_noisy_start_where_the_functions_vanish(noise: float) -> None:
    times = np.linspace(0, 2, 9)

    def misfit(p: Vector) -> Any:
        return np.sum((p[0] * np.exp(p[1] * times) - 2 * np.exp(-times)) ** 2)

    assert misfit(minimize(shaken(misfit, noise), [0, 0]).x) < 100 * noise
    total = NonlinearConstraint(shaken(lambda x: [x.sum()], noise), 3, 3)
    found = minimize(shaken(lambda x: x @ x, noise), np.zeros(3), constraints=total)
    assert found.success and found.x @ found.x == approx(3, abs=100 * noise)


def test_a_noisy_saddle_is_left() -> None:
    def saddle(x: Vector) -> Any:
        return x.prod() + (x**4).sum()

    assert saddle(minimize(shaken(saddle, 1e-6), [0, 0]).x) == approx(-1 / 8, abs=1e-4)


def test_single_precision() -> None:
    found = minimize(lambda x: float(np.float32(1 + rosen(x.astype(np.float32)))), np.zeros(4))
    assert found.success and rosen(found.x) < 1e-5


def test_a_long_narrow_valley_with_a_gradient() -> None:
    def ring(x: Vector) -> Any:
        return x[1] + 1e5 * (x @ x - 1) ** 2, [0, 1] + 4e5 * (x @ x - 1) * x

    found = minimize(ring, [0.1, 1.05], jac=True)
    assert found.success and found.x == approx([0, -1], abs=1e-4) and found.nit < 900


def test_an_equation_with_a_large_bound_is_met_in_its_own_units() -> None:
    for size in 1e3, 1e4, 1e5, 1e6:
        row = NonlinearConstraint(lambda x, s=size: s * (x @ x), size, size)
        found = minimize(lambda x: x[0] + 2 * x[1], [1, 0.5], constraints=row)
        assert found.success and found.maxcv <= 1e-6


def test_barrier_steps_hand_over_when_the_constraints_are_noisy() -> None:
    size, goal = 300, np.linspace(1, 2, 300)
    rows = NonlinearConstraint(
        shaken(lambda x: x[::2] ** 2 + x[1::2] ** 2 - 1, 1e-5),
        0,
        0,
        jac=lambda x: sparse.csr_array((2 * x, np.arange(size), np.arange(0, size + 1, 2))),
    )
    found = minimize(lambda x: (-goal @ x, -goal), np.ones(size), jac=True, constraints=rows)
    assert found.success and found.acceptable and "noise" in found.message and found.nit < 100
    assert found.fun == approx(-np.hypot(goal[::2], goal[1::2]).sum(), rel=1e-4)


@pytest.mark.parametrize(("offset", "unit"), [(1.7e9, 30), (0, 1e-15), (-273.15, 1e-3)])
def test_a_noisy_peak_is_found_whatever_its_offset_and_width(offset: float, unit: float) -> None:
    places = offset + unit * np.linspace(-5, 5, 41)

    def misses(p: Vector) -> Any:
        seen = 3 * np.exp(-(((places - offset) / unit - 0.4) ** 2))
        return p[0] * np.exp(-(((places - p[1]) / p[2]) ** 2)) - seen

    start = [2, offset, 1.2 * unit]
    plain = minimize(shaken(lambda p: np.sum(misses(p) ** 2), 1e-6), start)
    fitted = least_squares(shaken(misses, 1e-6), start)
    assert plain.success and np.sum(misses(plain.x) ** 2) < 1e-4
    assert fitted.success and np.sum(misses(fitted.x) ** 2) < 1e-8


@pytest.mark.parametrize("middle", [0, 1e-3])
def test_slopes_that_are_only_rounding_give_no_scales(middle: float) -> None:
    """A chain whose links all fit at the start, and whose end is pulled away."""
    start = np.cumsum(np.r_[0, np.full(299, 0.1)])
    start += middle - start[200]

    def energy(x: Vector) -> Any:
        strains = np.diff(x) - 0.1
        slopes = np.r_[0, strains] - np.r_[strains, 0]
        slopes[-1] += x[-1] - 30
        return (strains @ strains + (x[-1] - 30) ** 2) / 2, slopes

    found = minimize(energy, start, jac=True)
    assert found.success and found.fun < 1e-8
