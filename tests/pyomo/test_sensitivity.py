"""sIPOPT's suffixes and options, with the program linked as `ipopt_sens`."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pytest
from models import BINARY
from pyomo.common import Executable
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation


@pytest.fixture(scope="module", autouse=True)
def ipopt_sens(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    link = tmp_path_factory.mktemp("bin") / "ipopt_sens"
    link.symlink_to(BINARY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(link.parent), prepend=os.pathsep)
        Executable("ipopt_sens").set_path(str(link))
        yield


def shares(total: float, *others: float, sense: int = 1) -> pyo.ConcreteModel:
    """The point nearest to (0, 1, 2), within 0 and 3, whose entries add up to the parameter.

    It is quadratic, so an estimate is exact while the same bounds are active.
    """
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(3), bounds=(0, 3)), pyo.Var()
    m.cost = pyo.Objective(expr=sense * sum((m.x[i] - i) ** 2 for i in m.x), sense=sense)
    m.total = pyo.Constraint(expr=sum(m.x.values()) == m.p)
    m.hold = pyo.Constraint(expr=-2 * m.p == -2 * total)
    exports = {"sens_init_constr": (m.hold, 1)}
    imports = ["dual", "ipopt_zL_out", "ipopt_zU_out"]
    for step, value in enumerate(others, 1):
        exports |= {f"sens_state_{step}": (m.p, 1), f"sens_state_value_{step}": (m.p, value)}
        imports += [f"sens_sol_state_{step}{end}" for end in ("", "_z_L", "_z_U")]
    for name, entry in exports.items():
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(name).update([entry])
    for name in imports:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def solve(model: pyo.ConcreteModel, **options: Any) -> Any:
    return pyo.SolverFactory("ipopt_sens", solver_io="nl").solve(model, options=options).solver


def estimate(m: pyo.ConcreteModel, step: int = 1) -> list[float]:
    state, lower, upper = (
        m.component(f"sens_sol_state_{step}{end}") for end in ("", "_z_L", "_z_U")
    )
    return [state[m.total], *(it[x] for it in (state, lower, upper) for x in m.x.values())]


def truth(total: float) -> Any:
    """What `estimate` should be, from a solve of its own."""
    solve(m := shares(total))
    xs = list(m.x.values())
    prices = [m.ipopt_zL_out[x] for x in xs] + [-m.ipopt_zU_out[x] for x in xs]
    return pytest.approx([-m.dual[m.total], *(x() for x in xs), *prices], abs=1e-6)


def test_pyomos_toolbox() -> None:
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=1), pyo.Param(initialize=8.0, mutable=True)
    m.cost = pyo.Objective(expr=m.x**4 / 4 - m.p * m.x)
    moved = sensitivity_calculation("sipopt", m, [m.p], [8.6], tee=False)
    assert (moved.x(), moved.sens_sol_state_1[moved.x]) == pytest.approx((2, 2 + 0.6 / 12))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("totals", [(4, 3.5, 5), (2, 1.5, 2.5), (7, 6.5, 7.5)])
def test_estimates_with_their_multipliers(totals: tuple[float, ...], sense: int) -> None:
    solve(m := shares(*totals, sense=sense), run_sens="yes", n_sens_steps=2)
    assert (estimate(m, 1), estimate(m, 2)) == (truth(totals[1]), truth(totals[2]))
    assert m.p() == pytest.approx(totals[0])


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("totals", [(4, 2), (4, 7), (2, 4), (0.5, 7.5), (7, 2)])
def test_the_check_of_bounds_follows_the_active_set(
    totals: tuple[float, float], sense: int
) -> None:
    solve(m := shares(*totals, sense=sense), run_sens="yes")
    assert estimate(m) != truth(totals[1])
    solve(m, run_sens="yes", sens_boundcheck="yes")
    assert estimate(m) == truth(totals[1])


def test_the_check_of_bounds_with_many_changes_and_a_dense_hessian() -> None:
    def crowd(total: float, *others: float) -> pyo.ConcreteModel:
        m = shares(total, *others)
        m.y = pyo.Var(range(300), bounds=(0, 1))
        spread = sum((m.y[i] - i / 100) ** 2 + m.y[i] * m.x[0] / 100 for i in m.y)
        m.cost.set_value(m.cost.expr + spread + (sum(m.y.values()) / 20 - 1) ** 2)
        m.total.set_value(sum(m.x.values()) + sum(m.y.values()) == m.p)
        return m

    solve(m := crowd(50, 250), run_sens="yes", sens_boundcheck="yes")
    solve(moved := crowd(250))
    estimated = [m.sens_sol_state_1[y] for y in m.y.values()]
    assert estimated == pytest.approx([y() for y in moved.y.values()], abs=1e-4)


def test_an_estimate_that_does_not_exist_is_left_out_and_named() -> None:
    with LoggingIntercept():
        solver = solve(m := shares(20, 4), run_sens="yes")
    assert "`sens_sol_state_1` lacks values, as the point is not optimal" in solver.message
    assert len(m.sens_sol_state_1) == 0
    solver = solve(m := shares(4, 20), run_sens="yes", sens_boundcheck="yes")
    assert "lacks values" in solver.message
    assert len(m.sens_sol_state_1) == 0


def test_suffixes_that_do_not_suit_are_refused() -> None:
    def refusal(m: pyo.ConcreteModel, **options: Any) -> str:
        with LoggingIntercept() as log, pytest.raises(ApplicationError):
            solve(m, run_sens="yes", **options)
        return log.getvalue()

    m = shares(4, 5)
    assert "needs the suffix `sens_state_2`" in refusal(m, n_sens_steps=2)
    m.sens_state_1[m.x[0]] = 2
    assert "in no row of `sens_init_constr`" in refusal(m)
    m.hold.set_value(m.p >= 4)
    assert "which is no equality" in refusal(m)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_reduced_hessian_is_printed_as_its_inverse(sense: int) -> None:
    m = shares(4, sense=sense)
    m.cost.set_value(m.cost.expr + sense * m.x[0] ** 2)
    m.red_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.red_hessian.update([(m.x[1], 1), (m.x[0], 2)])
    solve(m, compute_red_hessian="yes", rh_eigendecomp="yes", output_file="log")
    with open("log") as log:
        printed = [float(line.split("=")[1]) for line in log if "]=" in line]
    inverse = np.linalg.inv([[4, 2], [2, 6]])
    assert printed == pytest.approx([*inverse[np.tril_indices(2)], *np.linalg.eigvalsh(inverse)])
