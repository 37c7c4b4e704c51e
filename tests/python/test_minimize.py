"""`minimize`: SciPy's arguments, and the result."""

import pickle
import traceback
from collections import Counter
from typing import Any

import numpy as np
import pytest
from etrsqp import minimize
from pytest import approx
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator

Vector = np.ndarray
HS71_X = [1, 4.7429996, 3.8211500, 1.3794083]


def hs71(**changes: Any) -> dict[str, Any]:
    """Problem 71 of Hock and Schittkowski."""
    return {
        "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "x0": [1, 5, 5, 1],
        "bounds": [(1, 5)] * 4,
        "constraints": [
            {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": [25]},
            {"type": "eq", "fun": lambda x: x @ x - 40, "jac": lambda x: 2 * x},
        ],
    } | changes


def test_the_result_agrees_with_slsqp() -> None:
    found, theirs = minimize(**hs71()), optimize.minimize(**hs71(), method="SLSQP", tol=1e-12)
    assert isinstance(found, optimize.OptimizeResult)
    assert theirs.keys() <= found.keys()
    assert (found.success, found.status, found.ending) == (True, 0, "optimal")
    for key in ["x", "fun", "jac", "multipliers"]:
        assert found[key] == approx(theirs[key], abs=1e-5), key
    assert pickle.loads(pickle.dumps(found)).x == approx(HS71_X)


def test_v_agrees_with_trust_constr() -> None:
    both = NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [np.inf, 40])
    problem = hs71(constraints=both, bounds=Bounds(1, 5))
    found = minimize(**problem)
    with np.errstate(all="ignore"):
        theirs = optimize.minimize(**problem, method="trust-constr", tol=1e-10)
    for key in ["v", "constr"]:
        assert np.concatenate(found[key]) == approx(np.concatenate(theirs[key]), abs=1e-3)
    assert found.bound_multipliers == approx([1.0878712, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("scheme", [None, "2-point", "3-point", "cs"])
@pytest.mark.parametrize("options", [{}, {"eps": 1e-4}, {"finite_diff_rel_step": 1e-4}])
def test_differences_stay_within_the_bounds(scheme: str | None, options: dict[str, float]) -> None:
    points = []

    def cost(x: Vector) -> Any:
        points.append(x)
        return x[0] ** 2.5 + (x[1] - 3) ** 2 + (x[2] - x[3]) ** 2

    bounds = Bounds([1, -1, -np.inf, 4], [2, 2, np.inf, 4])
    found = minimize(cost, [9, 0, 0, 0], jac=scheme, bounds=bounds, options=options)
    assert found.success
    assert found.x == approx([1, 2, 4, 4], abs=1e-6)
    assert found.jac[:3] == approx([2.5, -2, 0], abs=1e-6)
    assert all((bounds.lb <= x.real).all() and (x.real <= bounds.ub).all() for x in points)
    assert found.nfev == len(points)
    assert any(np.iscomplexobj(x) for x in points) == (scheme == "cs")


def test_a_vector_constraint_is_called_once_for_a_point() -> None:
    calls: Counter[bytes] = Counter()

    def rows(x: Vector) -> Vector:
        calls[x.tobytes()] += 1
        return np.arange(1, 9) - x**2

    found = minimize(lambda x: -x.sum(), np.full(8, 0.5), constraints={"type": "ineq", "fun": rows})
    assert found.x == approx(np.sqrt(np.arange(1, 9)))
    assert set(calls.values()) == {1}


def test_with_jac_true_each_point_costs_one_call() -> None:
    points = []

    def both(x: Vector, shift: float) -> tuple[float, Vector]:
        points.append(x.tobytes())
        return rosen(x - shift), rosen_der(x - shift)

    assert minimize(both, [0, 0], args=2, jac=True).x == approx([3, 3])
    assert len(points) == len(set(points))


def test_functions_may_change_their_argument_and_return_any_layout() -> None:
    def cost(x: Vector) -> Vector:
        x -= [1, 2]
        return np.array([[x @ x]], dtype=">f8")

    row = NonlinearConstraint(lambda x: np.repeat(x, 2)[::2], ub=[0, 5], lb=-np.inf)
    with pytest.warns(PendingDeprecationWarning):
        linear = LinearConstraint(np.matrix([[0, 1]]), ub=1)
    assert minimize(cost, [0, 0], constraints=(row, linear)).x == approx([0, 1], abs=1e-8)


def chain(size: int) -> tuple[NonlinearConstraint, dict[str, Any]]:
    """Neighbours on unit circles. At the start, most derivatives are zero and are not stored."""

    def jacobian(x: Vector) -> Any:
        return sparse.csr_array(2 * (np.eye(size - 1, size) + np.eye(size - 1, size, 1)) * x)

    def hessian(x: Vector, weights: Vector) -> Any:
        return sparse.diags_array(2 * (np.append(weights, 0) + np.append(0, weights)))

    rows = NonlinearConstraint(lambda x: x[:-1] ** 2 + x[1:] ** 2, -np.inf, 1, jacobian, hessian)
    # With half the pull on the ends, every row has the same price.
    pull = np.r_[0.5, np.ones(size - 2), 0.5]
    objective = {"fun": lambda x: pull @ (x - 1) ** 2, "jac": lambda x: 2 * pull * (x - 1)}
    return rows, objective | {"x0": np.zeros(size)}


@pytest.mark.parametrize("form", [sparse.csc_matrix, np.asarray, aslinearoperator])
def test_sparse_matrices_may_change_their_pattern(form: Any) -> None:
    rows, objective = chain(150)
    hessian = form(np.diag(objective["jac"](2)))
    found = minimize(**objective, hess=lambda x: hessian, constraints=rows)
    assert found.success and found.nhev > 0
    assert found.x == approx(np.full(150, 0.5**0.5), abs=1e-6)


def test_a_sparsity_saves_calls() -> None:
    (exact, objective), calls = chain(150), []

    def counted(x: Vector) -> Vector:
        calls.append(None)
        return exact.fun(x)

    sparsity = exact.jac(np.ones(150))
    rows = NonlinearConstraint(counted, -np.inf, 1, finite_diff_jac_sparsity=sparsity)
    found = minimize(**objective, constraints=rows)
    assert found.x == approx(np.full(150, 0.5**0.5), abs=1e-6)
    assert len(calls) < 10 * found.njev + found.nfev


def test_a_large_sparse_linear_constraint() -> None:
    size = 3000
    rises = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
    target = np.repeat(np.arange(size // 2), 2) + np.tile([0.1, -0.1], size // 2)
    found = minimize(
        lambda x: (x - target) @ (x - target),
        np.arange(size),
        jac=lambda x: 2 * (x - target),
        hess=lambda x: 2 * sparse.eye_array(size),
        constraints=LinearConstraint(rises, lb=0),
    )
    assert found.x == approx(target.round(), abs=1e-5)


def test_second_derivatives_lead_off_a_saddle() -> None:
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    for second in {"hess": "2-point"}, {"hessp": lambda x, v: [2, -2] * v}:
        saddle = {"fun": lambda x: x[0] ** 2 - x[1] ** 2, "jac": lambda x: [2, -2] * x}
        assert minimize(**saddle, x0=[0, 0], constraints=disc, **second).fun == approx(-1)


def test_each_form_of_callback() -> None:
    points = []
    found = minimize(**hs71(), callback=lambda x: points.append(x) or True)
    assert found.success and len(points) == found.nit
    assert points[-1] == approx(found.x)

    def stop(intermediate_result: optimize.OptimizeResult) -> None:
        if intermediate_result.nit == 2:
            raise StopIteration

    for callback in stop, lambda x, state: state.nit == 2:
        found = optimize.minimize(**hs71(), method=minimize, callback=callback)
        assert (found.success, found.status, found.nit) == (False, 99, 2)


def test_options(capsys: pytest.CaptureFixture[str]) -> None:
    found = optimize.minimize(**hs71(), method=minimize, options={"maxiter": 1e0, "xtol": 1})
    assert (found.success, found.status, found.nit) == (False, 9, 1)
    assert minimize(**hs71(), time_limit=0).ending == "time_limit"
    assert minimize(**hs71(), tol=0.1).nit < minimize(**hs71()).nit
    assert capsys.readouterr().out == ""
    found = minimize(**hs71(), method="SLSQP", options={"disp": True, "iprint": 2})
    assert len(capsys.readouterr().out.splitlines()) == found.nit + 3
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: maxitre"):
        minimize(**hs71(), maxitre=1)


@pytest.mark.parametrize("key", ["ftol", "gtol"])
def test_a_tolerance_out_of_reach_is_said_to_be_so(key: str) -> None:
    found = minimize(**hs71(), options={key: 1e-30})
    assert found.success and found.acceptable and found.x == approx(HS71_X)
    assert not minimize(**hs71()).acceptable


def test_what_scipy_takes() -> None:
    bounds = np.array([(None, None), (0.5, None)], dtype=float)
    found = minimize(lambda x: complex(x @ x, 1e-17), [1, 1], bounds=bounds, gtol=0, maxcor=5)
    assert found.success and found.x == approx([0, 0.5], abs=1e-7)


def test_an_earlier_result_is_a_start_with_its_multipliers() -> None:
    rows, objective = chain(150)
    given = objective | {"hess": lambda x: sparse.diags_array(objective["jac"](2))}
    first = minimize(**given, constraints=rows)
    warm, cold = (minimize(**given | {"x0": x0}, constraints=rows) for x0 in (first, first.x))
    assert warm.success and warm.nit < cold.nit and warm.x == approx(first.x, abs=1e-6)


def test_multipliers_are_shadow_prices_also_for_upper_limits() -> None:
    found = minimize(lambda x: (x[0] - 2) ** 2, [0], constraints=LinearConstraint([1], -5, 1))
    assert found.multipliers == approx([-2])


@pytest.mark.parametrize("form", [np.triu, sparse.tril])
def test_a_hessian_of_one_triangle_is_mirrored(form: Any) -> None:
    whole = minimize(rosen, [-1.2, 1], jac=rosen_der, hess=optimize.rosen_hess)
    with pytest.warns(optimize.OptimizeWarning, match="only one triangle"):
        half = minimize(
            rosen, [-1.2, 1], jac=rosen_der, hess=lambda x: form(optimize.rosen_hess(x))
        )
    assert half.nit == whole.nit and half.x == approx([1, 1])
    doubled = np.array([[2.0, 2], [0, 2]])
    found = minimize(
        lambda x: x @ doubled @ x / 2, [1, 2], jac=lambda x: x + x.sum(), hess=lambda x: doubled
    )
    assert found.x == approx([0, 0], abs=1e-9)


def test_products_serve_under_many_inequalities() -> None:
    size = 120
    target = np.sin(np.arange(size)) + np.arange(size) / 20
    rises = LinearConstraint(
        sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size), 0
    )
    found = minimize(
        lambda x: (x - target) @ (x - target),
        np.zeros(size),
        jac=lambda x: 2 * (x - target),
        hessp=lambda x, v: 2 * v,
        constraints=rises,
    )
    assert found.x == approx(optimize.isotonic_regression(target).x, abs=1e-5)


def test_endings_without_an_optimum() -> None:
    apart = [{"type": "ineq", "fun": lambda x: 1 - x @ x}, LinearConstraint([1, 1], lb=3)]
    found = minimize(lambda x: x[0], [0, 0], constraints=apart)
    assert (found.success, found.ending) == (False, "infeasible") and found.maxcv > 0.1
    assert minimize(lambda x: -x[0], 0).ending == "unbounded"
    undefined = {"type": "eq", "fun": lambda x: [0, np.nan]}
    found = minimize(rosen, [0, 0], constraints=undefined)
    assert found.ending == "evaluation_error" and "constraints[0][1]" in found.message


def test_nan_shortens_the_step() -> None:
    assert minimize(lambda x: x - np.log(x) if x > 0 else np.nan, 30).x == approx([1])
    found = minimize(lambda x: x - np.log(x) if x > 0 else np.nan, 0)
    assert found.success and "undefined at `x0`" in found.message


@pytest.mark.parametrize("place", ["fun", "jac", "hess", "row", "callback"])
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_arrives_with_its_traceback(place: str, kind: type[BaseException]) -> None:
    calls = []

    def watched(name: str, function: Any) -> Any:
        def culprit(x: Vector) -> Any:
            calls.append(name)
            if name == place and calls.count(name) == 3:
                raise kind("from the user")
            return function(x)

        return culprit

    given = {"fun": rosen, "jac": rosen_der, "hess": optimize.rosen_hess, "callback": len}
    row = NonlinearConstraint(watched("row", sum), -9, 9, hess=lambda x, v: np.zeros((2, 2)))
    with pytest.raises(kind, match="from the user") as raised:
        minimize(x0=[-1, 1], constraints=row, **{k: watched(k, f) for k, f in given.items()})
    assert traceback.extract_tb(raised.tb)[-1].name == "culprit"
    assert calls[-1] == place and calls.count(place) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [[1, 2], [3, 4]]}, "`x0` must be a vector"),
        ({"x0": [1, np.nan, 1, 1]}, "`x0` must be finite"),
        ({"bounds": [(1, 5)] * 3}, "`bounds` has 3 entries, but must have 4"),
        ({"bounds": (1, 5)}, "pairs of numbers"),
        ({"bounds": [(5, 1)]}, "no number lies from 5.0 to 1.0"),
        ({"fun": lambda x: None}, "the value of the objective must be real numbers, but is None"),
        ({"fun": lambda x: 1j if x[0] > 1 else 1}, "must be real numbers"),
        ({"fun": lambda x: x}, "the objective must be one number"),
        ({"jac": True}, "must return its value and its gradient"),
        ({"jac": lambda x: x[:2]}, r"the Jacobian of the objective has the shape \(2,\)"),
        ({"jac": "4-point"}, "`jac` of the objective must be"),
        ({"hess": "exact"}, "`hess` of the objective must be"),
        ({"constraints": {"type": "<=", "fun": sum}}, "must be 'eq' or 'ineq'"),
        ({"constraints": [sum]}, r"constraints\[0\] must be a dictionary"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[x > 1]}}, "but must have 2"),
        ({"constraints": LinearConstraint(np.ones((2, 3)))}, "`A` of constraints"),
        ({"options": {"maxiter": -1}}, "must be a whole number"),
        ({"options": {"route": "fast"}}, "must be one of auto, dense"),
        ({"tol": -1}, "must not be negative"),
    ],
)
def test_bad_input_is_named(changes: dict[str, Any], message: str) -> None:
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(**hs71(**changes))
