"""Compiled functions, which Pyomo names in AMPLFUNC."""

import json
import math
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
import pytest
from models import BINARY

pytestmark = pytest.mark.usefixtures("ipopt")


@pytest.fixture(scope="session")
def library(tmp_path_factory: pytest.TempPathFactory) -> Path:
    path = tmp_path_factory.mktemp("my libraries") / "functions.so"
    source = Path(__file__).with_name("functions.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", path, "-lm"], check=True)
    return path


@pytest.fixture
def model(library: Path) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    for name in "monomial", "property", "rough", "largest":
        model.add_component(name, pyo.ExternalFunction(library=str(library), function=name))
    model.x = pyo.Var([1, 2, 3], initialize=1.5)
    return model


def solve(model: pyo.ConcreteModel, **options: Any) -> Any:
    results = pyo.SolverFactory("ipopt").solve(model, options=options, load_solutions=False)
    if pyo.check_optimal_termination(results):
        model.solutions.load_from(results)
    return results.solver


def run(
    model: pyo.ConcreteModel, *words: str, **variables: Any
) -> subprocess.CompletedProcess[str]:
    model.write("model.nl")
    command = [BINARY, "solve", "model.nl", *words]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, capture_output=True, text=True, check=False, env=environment)


def test_the_derivatives_are_those_of_the_formula(model: pyo.ConcreteModel, library: Path) -> None:
    x = model.x
    model.cost = pyo.Objective(expr=sum((x[i] - i) ** 2 for i in x))
    arguments = x[1] * x[2], 0.5, x[3], x[1], x[3]
    formula = math.prod(a ** (i + 1) for i, a in enumerate(arguments))
    model.row = pyo.Constraint(expr=pyo.log(formula) == 3)
    written = json.loads(run(model, "--json", AMPLFUNC=library).stdout)
    model.row.set_value(pyo.log(model.monomial(*arguments)) == 3)
    called = json.loads(run(model, "--json", AMPLFUNC=library).stdout)
    assert called["status"] == "optimal"
    assert called["iterations"] == written["iterations"]
    assert called["variables"] == pytest.approx(written["variables"], rel=1e-10)
    assert called["second_order"] == pytest.approx(written["second_order"])


@pytest.mark.parametrize("options", [{}, {"starts": 8}])
def test_texts_and_a_kink(model: pyo.ConcreteModel, options: dict[str, int]) -> None:
    x = model.x
    x[3].bounds = 0, 1
    heat = model.property("water #1", x[1], "gas") + model.property("water #1", x[2], "")
    model.cost = pyo.Objective(expr=x[1] - heat + abs(x[2] - model.largest(x[3], 4, 2)))
    assert solve(model, **options).id == 0
    assert (x[1](), x[2]()) == pytest.approx((6, 4))


def test_an_error_shortens_the_step(model: pyo.ConcreteModel) -> None:
    model.cost = pyo.Objective(expr=1e3 * model.x[1] - model.property("water #1", model.x[1], "g"))
    assert solve(model).id == 0
    assert model.x[1]() == pytest.approx(2e-3)


def test_the_message_of_a_library_reaches_the_user(model: pyo.ConcreteModel) -> None:
    model.cost = pyo.Objective(expr=model.property("oil", model.x[1], "gas"))
    solver = solve(model)
    assert solver.id == 501
    assert 'property("oil", 1.5, "gas"), which says "no data for oil at 1.5 K"' in solver.message


def test_first_derivatives_are_enough_for_limited_memory(model: pyo.ConcreteModel) -> None:
    model.cost = pyo.Objective(expr=model.rough(model.x[1] - 3))
    assert solve(model, hessian_approximation="limited-memory").id == 0
    assert model.x[1]() == pytest.approx(3)


def test_a_call_must_suit_the_declaration(model: pyo.ConcreteModel, library: Path) -> None:
    model.cost = pyo.Objective(expr=model.x[1])
    for call, cause in [
        (model.rough(model.x[1], 2), "`rough` takes 1 argument, not 2"),
        (model.monomial(model.x[1], "two"), "`monomial` takes no text"),
    ]:
        model.cost.set_value(call)
        done = run(model, AMPLFUNC=library)
        assert done.returncode == 2
        assert cause in done.stderr


def test_only_the_variable_loads_a_library(model: pyo.ConcreteModel, library: Path) -> None:
    model.cost = pyo.Objective(expr=model.monomial(1, model.x[1] - 2))
    shutil.copy(library, "amplfunc.dll")
    unnamed = run(model, SAY=1, AMPLFUNC="", ampl_funclibs=library)
    assert unnamed.returncode == 2
    assert "loaded" not in unnamed.stderr
    assert "`monomial` is not available" in unnamed.stderr
    assert "cannot load model.nl" in run(model, AMPLFUNC="model.nl").stderr

    named = run(model, "--quiet", SAY=1, AMPLFUNC="missing.so\n.")
    loaded, warning, *cleanup = named.stderr.splitlines()
    assert (named.returncode, loaded, cleanup) == (0, "loaded", ["reset", "exit"])
    assert "cannot load missing.so" in warning
