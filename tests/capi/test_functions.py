"""Each function of Ipopt's C interface, with good and with bad arguments."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from ctypes import byref, c_int
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest
from client import PREFIX, Disc, Hessian, Jacobian, call, needs_library

pytestmark = needs_library
Capture = pytest.CaptureFixture[str]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def near(*values: float) -> Any:
    return pytest.approx(values, abs=1e-6)


def assert_solved(found: SimpleNamespace, sign: int = 1) -> None:
    """By hand: 2(0.8 - 2) + 1.6λ = 0 and 2(0.6 - 1) + 1.2λ - z = 0."""
    assert found.code == 0
    assert (*found.x, *found.g, *found.f) == near(0.8, 0.6, 1, sign * 1.6)
    assert (*found.y, *found.lower, *found.upper) == near(sign * 1.5, 0, sign, 0, 0)


@pytest.mark.parametrize("style", [0, 1])
def test_both_index_styles(style: int) -> None:
    assert_solved(Disc(style=style).solve())


def test_an_upper_bound_and_no_constraints() -> None:
    nothing = dict.fromkeys(["g_lower", "g_upper", "g", "jacobian"])
    found = Disc(m=0, jacobian_entries=0, x_upper=[0.5, 9], **nothing).solve()
    assert (found.code, *found.x, *found.lower, *found.upper) == near(0, 0.5, 1, 0, 0, 3, 0)


def test_without_a_hessian() -> None:
    assert_solved(Disc(hessian=None).solve())
    disc = Disc(hessian=Hessian(lambda *_: False))
    assert disc.solve().code == -12
    assert_solved(disc.solve(hessian_approximation="limited-memory"))


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
@pytest.mark.parametrize("names", [["gradient"], ["jacobian"], ["gradient", "jacobian"]])
def test_differences_replace_a_callback(names: list[str], hessian: str) -> None:
    disc, seen = Disc(), []
    disc.watch(lambda *_: seen.append(disc.violations()))
    options = {f"{name}_approximation": "finite-difference-values" for name in names}
    assert_solved(disc.solve(hessian_approximation=hessian, **options))
    assert {name for name in ("gradient", "jacobian") if not disc.count(name)} == set(names)
    assert abs(np.concatenate(seen[-1])).max() < 1e-4
    assert not disc.set("jacobian_approximation", "guess")


def test_differences_with_a_position_that_is_listed_twice() -> None:
    def positions(*arguments: Any) -> bool:
        *_, rows, columns, _, _ = arguments
        for index, column in enumerate([1, 0, 1]):
            rows[index], columns[index] = 0, column
        return True

    disc = Disc(jacobian_entries=3, jacobian=Jacobian(positions))
    assert_solved(disc.solve(jacobian_approximation="finite-difference-values"))


def test_new_x_is_true_exactly_when_x_has_changed() -> None:
    disc = Disc()
    disc.solve()
    assert disc.calls[0][2]
    assert all(new == (x != last) for (_, last, _), (_, x, new) in itertools.pairwise(disc.calls))


def test_a_negative_factor_maximizes() -> None:
    assert_solved(Disc(sign=-1).solve(obj_scaling_factor=-2.0), sign=-1)
    disc = Disc(sign=-1)
    assert call("SetIpoptProblemScaling", disc.handle, -3.0, [10, 0.1], [5])
    assert_solved(disc.solve(nlp_scaling_method="user-scaling"), sign=-1)


def test_a_warm_start_uses_all_multipliers() -> None:
    disc, rows = Disc(), []
    disc.watch(lambda *row: rows.append(disc.iterate()))
    start = {"x": [0.8, 0.6 + 1e-7], "y": [1.5], "lower": [0, 1]}
    assert_solved(disc.solve(start, warm_start_init_point="yes"))
    assert (*rows[0][0], *rows[0][4]) == pytest.approx((0.8, 0.6, 1.5), abs=1e-12)
    assert len(rows) <= 2
    assert disc.solve({"y": [np.nan]}).code == -13
    assert_solved(disc.solve({"y": [np.nan]}, warm_start_init_point="no"))


@pytest.mark.parametrize("route", ["dense", "sparse"])
def test_the_callback_sees_each_row_of_the_log(route: str, capfd: Capture) -> None:
    disc, rows = Disc(), []
    disc.watch(lambda *row: rows.append(row))
    disc.solve({"x": [-3, 4]}, route=route)
    lines = [
        line.split() for line in capfd.readouterr().out.splitlines() if re.match(r" *\d", line)
    ]
    assert [row[1] for row in rows] == list(range(len(lines)))
    for row, line in zip(rows, lines, strict=True):
        shown = [0.0 if word == "-" else float(word) for word in line[1:10]]
        for index in 3, 5:
            shown[index] = 0.0 if line[1 + index] == "-" else 10 ** shown[index]
        assert row[2:] == pytest.approx(shown, rel=0.15)


def test_the_iterate_and_its_violations() -> None:
    disc, seen = Disc(), []
    assert call("SetIpoptProblemScaling", disc.handle, 2.0, [10, 0.1], [5])
    disc.watch(lambda *_: seen.append([disc.iterate(), disc.iterate(True), disc.violations()]))
    assert_solved(disc.solve({"x": [1, 2]}, nlp_scaling_method="user-scaling"))
    for (x, lower, upper, g, y), _, violations in seen:
        residual = disc.gradient(x) + y * disc.jacobian(x) - lower + upper
        assert (*g, *violations[4], *violations[5]) == near(x @ x, *residual, max(x @ x - 1, 0))
    plain, scaled, violations = map(np.concatenate, seen[-1])
    assert tuple(plain) == near(0.8, 0.6, 0, 1, 0, 0, 1, 1.5)
    assert tuple(scaled) == near(8, 0.06, 0, 20, 0, 0, 5, 0.6)
    assert abs(violations).max() < 1e-6
    assert disc.iterate() is disc.violations() is None


def test_a_callback_may_stop_the_solve_and_misuse_the_problem() -> None:
    disc, answers = Disc(), []

    def misuse(*_: float) -> bool:
        answers.extend([disc.iterate(n=1), disc.set("tol", 0.1)])
        call("FreeIpoptProblem", disc.handle)
        return False

    disc.watch(misuse)
    assert disc.solve().code == 5
    assert answers == [None, True]


def test_the_return_codes() -> None:
    assert Disc(g_upper=[0.1]).solve().code == 2
    assert Disc(sign=-1, g_upper=[1e19]).solve().code == 4
    assert Disc().solve(max_iter=1).code == -1
    assert Disc().solve(max_cpu_time=1e-12).code == -4
    assert Disc().solve(max_wall_time=1e-12).code == -5
    assert Disc(x_upper=[1, 0.5]).solve().code == -11
    assert Disc().solve({"x": [np.nan, 1]}).code == -13
    assert Disc(jacobian=Jacobian(lambda *_: False)).solve().code == -100


@pytest.mark.parametrize("name", ["f", "g", "gradient", "jacobian", "hessian"])
@pytest.mark.parametrize("result", [None, [np.nan]])
def test_a_callback_that_always_fails(name: str, result: Any) -> None:
    disc = Disc()
    setattr(disc, name, lambda *_: result)
    assert disc.solve().code == -13


def test_a_callback_that_fails_in_places_only_shortens_steps() -> None:
    disc = Disc()
    disc.g = lambda x: [x @ x] if x @ x < 1.05 else None
    assert_solved(disc.solve())
    assert any(np.dot(x, x) >= 1.05 for _, x, _ in disc.calls)


@pytest.mark.parametrize(
    "change",
    [{"n": 0}, {"n": -1}, {"m": -1}, {"m": 0}, {"style": 2}]
    + [{name: -1} for name in ("jacobian_entries", "hessian_entries")]
    + [{name: None} for name in ("x_lower", "x_upper", "g_lower", "g_upper")]
    + [{name: None} for name in ("f", "g", "gradient", "jacobian")],
)
def test_a_bad_definition_is_refused(change: dict[str, Any], capfd: Capture) -> None:
    assert not Disc(**change).handle
    assert "error" in capfd.readouterr().err


@pytest.mark.parametrize("first", [-1, 1])
def test_an_index_out_of_range_is_refused_and_x_is_kept(first: int) -> None:
    disc = Disc()
    disc.first = first
    found = disc.solve()
    assert (found.code, *found.x, disc.calls) == (-11, 0, 1, [])


def test_null_pointers() -> None:
    disc = Disc()
    assert call("IpoptSolve", None, [0, 1], *[None] * 6) == -11
    assert call("IpoptSolve", disc.handle, *[None] * 7) == -11
    assert disc.set("warm_start_init_point", "yes")
    assert call("IpoptSolve", disc.handle, [0, 1], *[None] * 6) == 0
    assert not any([disc.set(None, 1), disc.set("sb", None)])
    assert not call("OpenIpoptOutputFile", disc.handle, None, 5)
    disc.handle = None
    assert not any([disc.set("tol", 0.1), disc.set("max_iter", 1), disc.set("sb", "yes")])
    assert not call("SetIpoptProblemScaling", None, 1.0, None, None)
    assert not call("SetIntermediateCallback", None, None)
    assert disc.iterate() is disc.violations() is None
    call("FreeIpoptProblem", None)


def test_a_refused_setting_changes_nothing(capfd: Capture) -> None:
    disc = Disc()
    assert not any(disc.set(*it) for it in [("max_itre", 1), ("max_iter", -1), ("starts", 4)])
    assert "did you mean `max_iter`?" in capfd.readouterr().err
    assert not call("SetIpoptProblemScaling", disc.handle, -1.0, [1, 0], None)
    assert not call("OpenIpoptOutputFile", disc.handle, "no folder/log", 5)
    assert_solved(disc.solve(nlp_scaling_method="user-scaling"))


def test_the_option_file_overrides() -> None:
    Path("ipopt.opt").write_text("max_iter 1")
    assert Disc().solve(max_iter=100).code == -1
    Path("ipopt.opt").write_text("max_itre 1")
    assert Disc().solve().code == -12


def test_level_zero_is_silent_and_the_file_keeps_every_solve(capfd: Capture) -> None:
    Path("log").write_text("stale")
    disc = Disc()
    assert call("OpenIpoptOutputFile", disc.handle, "log", 5)
    for _ in range(2):
        disc.solve(print_level=0, mu_strategy="adaptive")
    assert tuple(capfd.readouterr()) == ("", "")
    log = Path("log").read_text()
    assert log.startswith("This is etrsqp")
    assert log.count("EXIT: Optimal Solution Found.") == log.count("etrsqp: mu_strategy") == 2


def test_threads_and_a_solve_within_a_callback() -> None:
    def nested(_: int) -> list[SimpleNamespace]:
        outer, found = Disc(), []
        outer.watch(lambda *_: found.append(Disc().solve(print_level=0)))
        return [outer.solve(print_level=0), *found]

    with ThreadPoolExecutor(4) as pool:
        for found in itertools.chain(*pool.map(nested, range(4))):
            assert_solved(found)


def test_the_version_is_that_of_the_header() -> None:
    parts = c_int(), c_int(), c_int()
    call("GetIpoptVersion", *map(byref, parts))
    call("GetIpoptVersion", None, None, None)
    header = (PREFIX / "include/coin-or/IpoptConfig.h").read_text()
    assert '"{}.{}.{}"'.format(*(part.value for part in parts)) in header
