"""Problem files, with data from Python."""

import pickle
import shutil
from pathlib import Path
from typing import Any

import etrsqp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

PROBLEMS = Path(__file__).parents[2] / "problems"

SHIPPING = """
sets:
  ports: {file: ports.csv, column: Port}
  years: [2030, 2031]
parameters:
  limit[ports]: {file: ports.csv, column: Limit}
  wish[ports, years]: 10
  start: 0
variables:
  x[p in ports, y in years]: {start: start}
minimize: sum((x[p, y] - wish[p, y])^2 for p in ports for y in years)
constraints:
  room[p in ports]: sum(x[p, y] for y in years) <= limit[p]
report:
  total: sum(x)
"""


@pytest.fixture
def shipping(tmp_path: Path) -> etrsqp.Problem:
    """A problem whose files are gone."""
    (tmp_path / "shipping.yaml").write_text(SHIPPING)
    (tmp_path / "ports.csv").write_text("Port,Limit\nOslo,4\nLe Havre,30\n")
    problem = etrsqp.load(tmp_path / "shipping.yaml")
    shutil.rmtree(tmp_path)
    return problem


def test_results_by_name_and_by_label(shipping: etrsqp.Problem) -> None:
    found = shipping.solve()
    assert found.success and found.objective == approx(128)
    assert found["x"] == approx(np.array([[2, 2], [10, 10]]))
    assert found.x == approx([2, 2, 10, 10])
    assert (found["x[Oslo,2031]"], found["total"], found["room[Oslo]"]) == approx((2, 24, 4))
    assert found.series("x")["Le Havre", 2030] == approx(10)
    prices = found.series("room", multipliers=True)
    assert prices.to_dict() == approx({"Oslo": -16, "Le Havre": 0})
    with pytest.raises(KeyError, match="named 'y'"):
        found["y"]


FRAME = pd.DataFrame({2031: [4, 2, 9], 2030: [3, 1, 9]}, index=["Le Havre", "Oslo", "Cork"])


@pytest.mark.parametrize(
    "wish",
    [
        [[1, 2], [3, 4]],
        np.array([[1, 3], [2, 4]], dtype=np.float32).T,
        pd.DataFrame([[1, 2], [3, 4]]),
        FRAME,
        FRAME.stack(),
        FRAME.stack().to_dict(),
        FRAME.to_dict("index"),
    ],
)
def test_data_go_by_position_or_by_label(shipping: etrsqp.Problem, wish: Any) -> None:
    assert shipping.solve(wish=wish).x == approx([1, 2, 3, 4])


def test_sets_can_be_replaced_and_nothing_lasts(shipping: etrsqp.Problem) -> None:
    assert sorted(shipping.parameters) == ["limit", "ports", "start", "wish", "years"]
    limit = pd.Series({"Cork": 3, "1/3": 6})
    found = shipping.solve({"start": np.int64(1)}, ports=limit.index, limit=limit, years=range(3))
    assert (found["x[Cork,0]"], found["x[1/3,2]"]) == approx((1, 2))
    assert shipping.solve(ports=pd.Series(["Cork", "Oslo"])[1:])["total"] == approx(4)
    assert shipping.solve().objective == approx(128)


def test_problems_and_results_can_be_pickled(shipping: etrsqp.Problem) -> None:
    found = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(shipping)).solve()))
    assert found.series("x").to_list() == approx([2, 2, 10, 10])


def test_starts_and_options() -> None:
    problem = etrsqp.load(PROBLEMS / "portfolio.yaml")
    cold = problem.solve()
    assert cold.objective == approx(0.077899136)
    assert problem.solve(start=cold).iterations < cold.iterations
    stopped = problem.solve(start={"share[1]": 0.03}, options={"max_iterations": 0})
    assert (stopped.status, stopped["share[1]"]) == ("iteration_limit", 0.03)
    search = problem.solve(options={"starts": 3, "seed": 7}).details["multi_start"]
    assert (search["starts"], search["seed"]) == (3, 7)


@pytest.mark.parametrize(
    ("given", "kind", "message"),
    [
        ({"limt": 1}, etrsqp.FileError, "did you mean `limit`"),
        ({"limit": {"Oslo": 1}}, etrsqp.FileError, "Le Havre"),
        ({"limit": pd.Series({"Oslo": 1, "Le Havre": None})}, etrsqp.FileError, "Le Havre"),
        ({"limit": [1, 2, 3]}, etrsqp.FileError, "2 members"),
        ({"limit": 1j}, TypeError, "neither a real number nor text"),
        ({"start": 1}, TypeError, "set a parameter of that name"),
        ({"start": {"y": 1}}, ValueError, "`y`, which is no variable"),
        ({"options": {"tolerence": 1}}, ValueError, "did you mean `tolerance`"),
    ],
)
def test_mistakes(shipping: etrsqp.Problem, given: Any, kind: Any, message: str) -> None:
    with pytest.raises(kind, match=message):
        shipping.solve(**given)


def test_a_missing_file_is_an_error_that_can_be_pickled() -> None:
    with pytest.raises(etrsqp.FileError, match="nowhere") as raised:
        etrsqp.load("nowhere.yaml")
    assert type(pickle.loads(pickle.dumps(raised.value))) is etrsqp.FileError


NODES = """
sets: {nodes: [0, 2, 1], goods: [oil, gas]}
parameters:
  need[nodes]: 0
  stock[nodes, goods]: 0
  held[goods, nodes]: 0
  week[1..3, goods]: 0
  caps: [1, 2, 3]
variables: [x]
minimize: x^2
report: [need, stock, held, week, caps]
"""

STOCK = pd.DataFrame({"gas": [4, 5, 6], "oil": [1, 2, 3]})


@pytest.fixture
def nodes(tmp_path: Path) -> etrsqp.Problem:
    (tmp_path / "nodes.yaml").write_text(NODES)
    return etrsqp.load(tmp_path / "nodes.yaml")


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("need", pd.Series({0: 10, 1: 11, 2: 12}), [10, 12, 11]),
        ("need", pd.Series([10, 11, 12, 13], pd.RangeIndex(4, name="node")), [10, 12, 11]),
        ("need", [10, 11, 12], [10, 11, 12]),
        ("caps", pd.Series([10, 11, 12]), [10, 11, 12]),
        ("stock", STOCK, [[1, 4], [3, 6], [2, 5]]),
        ("stock", pd.DataFrame(STOCK.to_numpy()), [[4, 1], [6, 3], [5, 2]]),
        ("held", STOCK.T, [[1, 3, 2], [4, 6, 5]]),
        ("week", STOCK, [[1, 4], [2, 5], [3, 6]]),
    ],
)
def test_an_index_that_counts_from_zero_may_hold_labels(
    nodes: etrsqp.Problem, name: str, value: Any, expected: Any
) -> None:
    assert nodes.solve({name: value})[name] == approx(np.array(expected))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("need", pd.Series([1, 2], pd.RangeIndex(2, name="node")), r"no entry for `need\[2\]`"),
        ("need", STOCK[["oil"]], "takes 1 index"),
        ("stock", STOCK.assign(node=[2, 0, 1]), "set_index"),
        ("held", pd.DataFrame([[1, 2, 3], [4, 5, 6]], columns=[2, 0, 1]), "rows have none"),
        ("caps", STOCK, "no index to match"),
    ],
)
def test_labels_are_not_dropped(nodes: etrsqp.Problem, name: str, value: Any, message: str) -> None:
    with pytest.raises(etrsqp.FileError, match=message):
        nodes.solve({name: value})


CART = """
parameters: {x0: [1, 0], cost: 0.1}
variables:
  x[k in 0..9, i in 1..2]: {start: "x0[i]"}
  u[k in 0..8]: {lower: -1, upper: 1}
minimize: sum(x[k,i]^2 for k in 1..9 for i in 1..2) + sum(cost*u[k]^2 for k in 0..8)
constraints:
  first[i in 1..2]: x[0,i] == x0[i]
  place[k in 0..8]: x[k+1,1] == x[k,1] + 0.3*x[k,2]
  speed[k in 0..8]: x[k+1,2] == x[k,2] + 0.3*(u[k] - x[k,2]^3)
report:
  effort: cost*sum(u[k]^2 for k in 0..8)
"""


@pytest.fixture
def cart(tmp_path: Path) -> etrsqp.Problem:
    (tmp_path / "cart.yaml").write_text(CART)
    return etrsqp.load(tmp_path / "cart.yaml")


def test_a_result_keeps_its_own_values_when_the_model_is_reused(cart: etrsqp.Problem) -> None:
    first, second = (cart.solve(x0=np.array([place, 0]), cost=place) for place in (1.0, 2.0))
    assert first["x"][0] == approx([1, 0]) and second["x"][0] == approx([2, 0])
    assert first["effort"] == approx(first["u"] @ first["u"])
    assert first.details["constraints"]["first[1]"]["upper"] == 1
    assert first.details["variables"] == first.variables
    assert first.fit.residuals == first.details["fit"]["residuals"] == 27
    with pytest.raises(etrsqp.FileError, match="missing"):
        cart.solve(x0=[np.nan, 0], cost=1)
    assert cart.solve().objective == approx(cart.solve(x0=[1, 0], cost=0.1).objective)


def test_a_shifted_start(cart: etrsqp.Problem) -> None:
    found, stop = cart.solve(x0=[1, 0]), {"max_iterations": 0}
    for given in {"x0": found["x"][1]}, {"cost": 3}:
        start = cart.solve(given, start=found.shifted("k"), options=stop)
        assert start["x"] == approx(np.r_[found["x"][1:], found["x"][-1:]], abs=1e-6)
    with pytest.raises(ValueError, match="no index"):
        found.shifted("t")
    with pytest.raises(ValueError, match="pickled"):
        pickle.loads(pickle.dumps(found)).shifted("k")


def test_sensitivities_have_both_shapes(cart: etrsqp.Problem) -> None:
    x0 = np.array([1.0, 0.2])
    found = cart.solve(x0=x0)
    for name in "x", "u", "u[4]", "effort":
        ends = [
            [cart.solve(x0=x0 + side * step)[name] for step in np.eye(2)] for side in (1e-4, -1e-4)
        ]
        slopes = np.moveaxis(np.subtract(*ends) / 2e-4, 0, -1)
        assert found.sensitivity(name, "x0") == approx(slopes, abs=1e-3)
    assert found.sensitivity("objective", "cost") == approx(found["effort"] / 0.1)
    assert found.sensitivity("first", "x0", multipliers=True).shape == (2, 2)
    assert found.differentiability("x0") == "two_sided"
    with pytest.raises(KeyError):
        found.sensitivity("place", "x0")
    with pytest.warns(RuntimeWarning, match="not optimal"):
        assert np.isnan(cart.solve(options={"max_iterations": 1}).sensitivity("u", "cost")).all()
