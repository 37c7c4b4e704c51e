"""Scripts that were written for Ipopt, with the program linked under that name."""

import logging
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
import pytest
from models import BINARY, hs71, pulled
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.parmest.utils.ipopt_solver_wrapper import ipopt_solve_with_stats
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import TerminationCondition

pytestmark = pytest.mark.usefixtures("ipopt")

HS71 = pytest.approx(17.0140173, abs=1e-6)
Formula = Callable[[Any, Any], Any]


def plane(cost: Formula, x: float, row: Formula | None = None, **domain: Any) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=x, **domain), pyo.Var(initialize=0.5)
    model.cost = pyo.Objective(expr=cost(model.x, model.y))
    if row is not None:
        model.row = pyo.Constraint(expr=row(model.x, model.y))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def solve(model: pyo.ConcreteModel, **options: Any) -> int:
    """The result code."""
    results = pyo.SolverFactory("ipopt").solve(model, options=options, load_solutions=False)
    if results.solver.id < 500:
        with LoggingIntercept():
            model.solutions.load_from(results)
    return results.solver.id


def call(model: pyo.ConcreteModel, *options: str) -> subprocess.CompletedProcess[str]:
    model.write("model.nl")
    command = ["ipopt", "model", "-AMPL", *options]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def count(label: str, model: pyo.ConcreteModel, *options: str) -> int:
    lines = call(model, *options).stdout.splitlines()
    return next(int(line.split()[-1]) for line in lines if line.startswith(f"Number of {label}"))


@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2"])
def test_the_interfaces_find_a_version_a_point_and_duals(interface: str) -> None:
    solver, model = pyo.SolverFactory(interface), hs71()
    assert solver.available()
    assert solver.version()[:2] == (3, 14)
    options = {"linear_solver": "ma57", "OF_mu_init": 1e-3}
    assert pyo.check_optimal_termination(solver.solve(model, options=options))
    assert model.cost() == HS71
    assert model.dual[model.volume] == pytest.approx(0.5522937)


@pytest.mark.parametrize("executable", ["ipopt", str(BINARY)])
def test_the_new_interface_parses_the_whole_log(executable: str) -> None:
    solver = NewFactory("ipopt", executable=executable)
    solver.version()
    with LoggingIntercept(level=logging.WARNING) as complaints:
        results = solver.solve(hs71(), time_limit=60, solver_options={"max_wall_time": 10})
    assert complaints.getvalue() == ""
    assert "etrsqp" in results.solver_log
    parsed = results.extra_info
    assert len(parsed.iteration_log) - 1 == parsed.iteration_count > 0
    assert parsed.iteration_log[-1]["objective"] == HS71
    assert parsed.incumbent_objective == HS71
    assert parsed.overall_nlp_error < 1e-6


def test_several_stages_keep_one_row_for_each_step() -> None:
    def zigzag(x: Any, y: Any) -> Any:
        return abs(abs(x) - 2) + pyo.Expr_if(y <= 1, (y - 3) ** 2, 4 * (y - 2) ** 2)

    tight = {"tol": 1e-2, "dual_inf_tol": 1e-12}
    for model, options in (plane(zigzag, 0), {}), (hs71(), tight):
        with LoggingIntercept(level=logging.WARNING) as complaints:
            parsed = NewFactory("ipopt").solve(model, solver_options=options).extra_info
        assert complaints.getvalue() == ""
        numbers = [row["iter"] for row in parsed.iteration_log]
        assert numbers == list(range(parsed.iteration_count + 1))


def test_the_new_interface_survives_a_refusal() -> None:
    Path("ipopt.opt").write_text("max_itre 5")
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = NewFactory("ipopt").solve(hs71(), **settings)
    assert results.termination_condition == TerminationCondition.error
    assert "ipopt.opt: error: there is no option `max_itre`" in results.solver_log


def test_appsi_reads_the_result_by_line_numbers() -> None:
    solver, model = pyo.SolverFactory("appsi_ipopt"), pulled(pyo.minimize)
    model.del_component("slack")  # APPSI takes this name for a suffix.
    assert pyo.check_optimal_termination(solver.solve(model))
    assert solver.get_reduced_costs()[model.x[5]] == pytest.approx(-4)


def test_the_version_says_who_it_is() -> None:
    printed = subprocess.run(["ipopt", "-v"], capture_output=True, text=True, check=True).stdout
    assert "this is etrsqp" in printed


def test_idle_options_draw_one_line() -> None:
    done = call(hs71(), "linear_solver=ma57", "tol=1e-7", "mu_init=1")
    note = "note: these options of Ipopt have no effect in etrsqp: linear_solver, mu_init\n"
    assert (done.returncode, done.stderr) == (0, note)


def test_options_come_from_the_environment_and_files(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("ipopt_options", "max_iter=1")
    assert count("Iterations", hs71()) == 1
    assert count("Iterations", hs71(), "max_iter=2") == 2
    Path("ipopt.opt").write_text("# early\nmax_iter 3\nresto.tol 1d-3\nmax_iter 4")
    Path("my options").write_text("max_iter 0")
    assert count("Iterations", hs71(), "max_iter=2") == 3
    assert count("Iterations", hs71(), "option_file_name=my options") == 0
    assert count("Iterations", hs71(), 'option_file_name=""') == 1


def test_the_log_file_has_its_own_level_and_spares_the_model() -> None:
    assert call(hs71(), "print_level=0", "output_file=a log").stdout == ""
    call(hs71(), "output_file=a log", "file_append=yes", "file_print_level=3")
    log = Path("a log").read_text()
    assert (log.count("EXIT: Optimal Solution Found."), log.count("inf_pr")) == (2, 1)
    assert call(hs71(), "output_file=model.nl").returncode == 2
    assert Path("model.nl").read_text().startswith("g")


def test_parmest_finds_its_statistics_in_the_log_file() -> None:
    _, solved, iterations, *_ = ipopt_solve_with_stats(hs71(), pyo.SolverFactory("ipopt"))
    assert solved
    assert iterations == count("Iterations", hs71())


def test_a_negative_objective_scale_maximizes() -> None:
    model = plane(lambda x, y: x + y, 1, lambda x, y: x**2 + y**2 <= 2)
    assert solve(model, obj_scaling_factor=-10) == 0
    assert (model.cost(), model.dual[model.row]) == pytest.approx((2, 0.5))


def test_so_does_a_negative_factor_and_the_two_cancel() -> None:
    def optimum(**options: Any) -> tuple[float, float]:
        model = plane(lambda x, y: x + y, 1, lambda x, y: x**2 + y**2 <= 2)
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.scaling_factor[model.cost] = -3
        assert solve(model, **options) == 0
        return model.cost(), model.dual[model.row]

    scaled = {"nlp_scaling_method": "user-scaling"}
    assert optimum(**scaled) == pytest.approx((2, 0.5))
    assert optimum() == pytest.approx((-2, -0.5))
    assert optimum(obj_scaling_factor=-1, **scaled) == pytest.approx((-2, -0.5))


def test_limited_memory_asks_for_no_hessian() -> None:
    assert count("Lagrangian", hs71(), "hessian_approximation=limited-memory") == 0
    assert count("Lagrangian", hs71(), "hessian_approximation=exact") > 0


def test_user_scaling_steers_the_steps_but_not_the_answer() -> None:
    model = hs71()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.x[2], 30), (model.volume, 0.04), (model.cost, 0.1)])
    options = [], ["nlp_scaling_method=gradient-based"], ["nlp_scaling_method=user-scaling"]
    plain, idle, scaled = (call(model, *some).stdout.split("Total")[0] for some in options)
    assert plain == idle != scaled
    assert solve(model, nlp_scaling_method="user-scaling") == 0
    assert (model.cost(), model.dual[model.volume]) == (HS71, pytest.approx(0.5522937))


def test_a_warm_start_can_be_declined() -> None:
    model = hs71()
    cold = call(model).stdout.split("Total")[0]
    model.dual.update([(model.volume, 50), (model.sphere, -16)])
    assert call(model, "warm_start_init_point=no").stdout.split("Total")[0] == cold
    assert call(model, "warm_start_init_point=yes").stdout.split("Total")[0] != cold


@pytest.mark.parametrize(("options", "limit"), [({}, 1e-4), ({"constr_viol_tol": 1e-8}, 1e-8)])
def test_the_violation_is_absolute(options: dict[str, float], limit: float) -> None:
    model = plane(lambda x, y: y**2, 1000 + 2 * limit, lambda x, y: x**2 == 1e6)
    model.y.value = 0
    assert solve(model, tol=1e-6, **options) == 0
    assert abs(model.x() ** 2 - 1e6) <= limit


def test_the_dual_infeasibility_is_absolute() -> None:
    def slope(**options: float) -> float:
        model = plane(lambda x, y: 1e3 * x + (y - 2) ** 4, 1, bounds=(1, 2))
        assert solve(model, tol=1e-3, **options) == 0
        return abs(4 * (model.y() - 2) ** 3)

    assert slope(dual_inf_tol=1e-12) <= 1e-12 < slope()


def test_an_acceptable_point_has_its_own_code() -> None:
    def quartic() -> pyo.ConcreteModel:
        return plane(lambda x, y: (x - 3) ** 4 + (y - 2) ** 4, 0)

    assert solve(quartic(), tol=1e-14, acceptable_tol=1e-2, acceptable_iter=2) == 1
    assert solve(quartic(), tol=1e-14, acceptable_tol=1e-2, acceptable_iter=0) == 0
    unreachable = {"tol": 1e-30, "constr_viol_tol": 1e-30, "dual_inf_tol": 1e-30}
    assert solve(hs71(), **unreachable) == 1
    assert solve(hs71(), acceptable_tol=1e-30, **unreachable) == 500


def test_huge_bounds_are_none_unless_the_options_say_so() -> None:
    def ending(**options: float) -> int:
        return solve(plane(lambda x, y: x + y**2, 1, bounds=(-1e20, 1e20)), **options)

    assert ending() == 300
    assert ending(nlp_lower_bound_inf=-1e30) == 0
    assert ending(nlp_lower_bound_inf=-1e30, diverging_iterates_tol=1e3) == 300


def test_conditions_and_rounding() -> None:
    def huber(x: Any, y: Any) -> Any:
        return pyo.Expr_if(pyo.inequality(1, x, 3), (x - 2) ** 2 / 2, abs(x - 2) - 0.5) + y**2

    for model, x in [
        (plane(huber, 5), 2),
        (plane(lambda x, y: (x - 2.2) ** 2 + pyo.floor(x) + pyo.ceil(x) + y**2, 2.5), 2.2),
    ]:
        assert solve(model) == 0
        assert model.x() == pytest.approx(x)


def test_a_kink_is_an_optimum_whatever_the_dual_tolerance() -> None:
    model = plane(lambda x, y: 3 * abs(x - 1) + x + y**2, 4)
    assert solve(model, dual_inf_tol=1e-6) == 0
    assert model.x() == pytest.approx(1)


def test_a_start_that_had_to_be_moved_is_told() -> None:
    model = plane(lambda x, y: x - pyo.log(x) + y**2, 0)
    assert "undefined at the start, so 1 variable began nearby" in call(model).stderr


def test_integers_are_relaxed_with_a_warning() -> None:
    model = plane(lambda x, y: (x - 0.3) ** 2 + y**2, 1, within=pyo.Binary)
    assert "treated as continuous" in call(model).stderr
    assert (
        "1 integer variable as continuous" in pyo.SolverFactory("ipopt").solve(model).solver.message
    )
    assert model.x() == pytest.approx(0.3)


@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2", "appsi_ipopt"])
def test_crossed_bounds_are_infeasible(interface: str) -> None:
    model = plane(lambda x, y: x**2 + y**2, 1, bounds=(1, 0))
    assert solve(model) == 200
    assert "no number lies within the bounds 1 and 0" in call(model).stdout
    results = pyo.SolverFactory(interface).solve(model, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"


def test_any_of_ipopts_linear_solvers_is_there() -> None:
    for solver in pyo.SolverFactory("ipopt"), NewFactory("ipopt"):
        assert solver.has_linear_solver("ma27")
        assert not solver.has_linear_solver("ma28")


def test_a_limit_may_be_switched_off_by_infinity() -> None:
    model = plane(lambda x, y: y, 1)
    model.cap = pyo.Param(initialize=float("inf"), mutable=True)
    model.cost.set_value(pyo.Expr_if(model.x <= model.cap, (model.x - 2) ** 2, model.x))
    assert solve(model) == 0
    assert model.x() == pytest.approx(2)


def test_the_result_may_go_elsewhere_but_not_over_the_model() -> None:
    hs71().write("model.nl")
    subprocess.run(["ipopt", "-e", "-oanswer", "--", "model.nl"], capture_output=True, check=True)
    assert "objno 0 0" in Path("answer").read_text()
    assert not Path("model.sol").exists()
    done = subprocess.run(["ipopt", "-o", "model.nl", "model"], capture_output=True, check=False)
    assert done.returncode == 2
    assert Path("model.nl").read_text().startswith("g")
