"""Programs that are built against the library: the C example, and cyipopt."""

import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from client import PREFIX, needs_library

pytestmark = needs_library


def output(*command: str | Path) -> str:
    environment = os.environ | {"PKG_CONFIG_PATH": str(PREFIX / "lib/pkgconfig")}
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, env=environment
    ).stdout


def test_the_c_example(tmp_path: Path) -> None:
    source = Path(__file__).parents[2] / "examples/nearest_point.c"
    flags = shlex.split(output("pkg-config", "--cflags", "--libs", "ipopt"))
    output("cc", "-std=c99", "-Wall", "-Werror", source, *flags, "-o", tmp_path / "example")
    lines = output(tmp_path / "example").splitlines()
    assert lines[0].startswith("This is etrsqp")
    assert lines[-1] == "x = 0.800000, y = 0.600000, multiplier = 1.500000"


def test_cyipopt(capfd: pytest.CaptureFixture[str]) -> None:
    import cyipopt

    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    found = cyipopt.minimize_ipopt(
        lambda x: sum((x - [2, 1]) ** 2),
        np.array([0.0, 1.0]),
        jac=lambda x: 2 * (x - [2, 1]),
        bounds=[(None, None), (0.6, None)],
        constraints=[disc],
        options={"print_level": 5},
    )
    assert "This is etrsqp" in capfd.readouterr().out
    assert found.success
    assert (*found.x, *found.info["mult_g"]) == pytest.approx((0.8, 0.6, -1.5), abs=1e-6)
    with pytest.raises(ZeroDivisionError):
        cyipopt.minimize_ipopt(lambda x: 1 // 0, np.ones(2), jac=lambda x: x)
