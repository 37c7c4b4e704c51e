"""Threads, signals, forks, the command and Dask."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from importlib import metadata
from pathlib import Path

import etrsqp
import pytest
from pytest import approx

ROOT = Path(__file__).parents[2]
PORTFOLIO = ROOT / "problems" / "portfolio.yaml"


def python(*arguments: str | Path) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout


def test_another_thread_runs_during_a_solve_and_ctrl_c_ends_it() -> None:
    problem = etrsqp.load(ROOT / "problems" / "charges.yaml")
    # The timer is Python code, so it can only send the signal if the solve has released the GIL.
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    began = time.monotonic()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        problem.solve(options={"starts": 100_000, "time_limit": 60})
    assert time.monotonic() - began < 30


def search(volatility: float) -> float:
    return etrsqp.load(PORTFOLIO).solve(volatility=volatility, options={"starts": 4}).objective


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_threads() -> None:
    expected = search(0.1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(search, [0.1]).get(timeout=60) == expected


def test_the_sweep_on_dask() -> None:
    rows = [line.split() for line in python(ROOT / "examples" / "sweep_on_dask.py").splitlines()]
    assert [row[1] for row in rows[1:]] == ["optimal"] * 6
    assert float(rows[4][2]) == approx(0.077899136, abs=1e-5)


def test_the_command() -> None:
    command = Path(sysconfig.get_path("scripts"), "etrsqp")
    report = json.loads(python(command, "solve", PORTFOLIO, "--json"))
    assert report["objective"] == approx(0.077899136)
    assert python("-m", "etrsqp", "--version").split() == ["etrsqp", metadata.version("etrsqp")]
    for code, flag in (1, "--max-iterations=1"), (2, "--set=nothing=1"):
        with pytest.raises(subprocess.CalledProcessError) as raised:
            python(command, "solve", PORTFOLIO, flag)
        assert raised.value.returncode == code


def test_the_command_starts_without_numpy() -> None:
    assert python("-c", "import sys, etrsqp.__main__; print('numpy' in sys.modules)") == "False\n"


def test_the_manuals_code_runs(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(ROOT)
    blocks = (ROOT / "docs" / "python.md").read_text().split("```python\n")[1:]
    names: dict[str, object] = {}
    for block in blocks:
        exec(block.partition("```")[0], names)  # noqa: S102
    assert names["step"].case == "lngm"
