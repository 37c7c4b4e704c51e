"""The problems of SciPy's own tests for constrained minimization, from the installed SciPy."""

from typing import Any

import etrsqp
import numpy as np
import pytest
from scipy.optimize import BFGS, NonlinearConstraint, minimize
from scipy.optimize.tests import test_minimize_constrained as theirs

PROBLEMS = [*theirs.TestTrustRegionConstr.list_of_problems, theirs.MaratosTestArgs("a", 234)]


def without_derivatives(constraint: Any) -> Any:
    if not isinstance(constraint, NonlinearConstraint):
        return constraint
    return NonlinearConstraint(constraint.fun, constraint.lb, constraint.ub)


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: type(problem).__name__)
@pytest.mark.parametrize("given", ["nothing", "jac", "hess", "hessp", "3-point", "BFGS"])
def test_each_is_solved(problem: Any, given: str) -> None:
    hess = {"hess": problem.hess, "3-point": "3-point", "BFGS": BFGS()}.get(given)
    fun, jac, constraints = problem.fun, problem.grad, problem.constr
    if given == "nothing":
        fun = (lambda x: problem.fun(x)[0]) if jac is True else fun
        jac, constraints = None, without_derivatives(constraints)

    def hessp(x: np.ndarray, vector: np.ndarray, *args: Any) -> np.ndarray:
        return problem.hess(x, *args) @ vector

    found = minimize(
        fun,
        problem.x0,
        args=("a", 234) if isinstance(problem, theirs.MaratosTestArgs) else (),
        method=etrsqp.minimize,
        jac=jac,
        hess=hess,
        hessp=hessp if given == "hessp" else None,
        bounds=problem.bounds,
        constraints=constraints,
    )
    assert found.success, found.message
    if isinstance(problem, theirs.Elec):
        assert found.fun == pytest.approx(0.5, abs=1e-7)
    elif isinstance(problem, theirs.BoundedRosenbrock):
        assert found.x == pytest.approx([0, 0], abs=1e-6)
    else:
        np.testing.assert_array_almost_equal(found.x, problem.x_opt, decimal=5)
