"""The script that compares two solvers."""

import gzip
import subprocess
import sys
from pathlib import Path

from models import BINARY, hs71

SCRIPT = Path(__file__).parents[2] / "benches" / "compare.py"


def compare(other: str) -> list[str]:
    hs71().write("plain.nl")
    Path("packed.nl.gz").write_bytes(gzip.compress(Path("plain.nl").read_bytes()))
    Path("broken.nl").write_text("nothing")
    command = [sys.executable, SCRIPT, ".", other, "--etrsqp", BINARY]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def test_outcomes_and_the_ratio() -> None:
    lines = compare(f"{BINARY} hessian=sr1")
    assert lines[1].count("no result") == 2
    assert all(line.count("solved") == line.count("17.01401") == 2 for line in lines[2:4])
    assert lines[5] == "Of 3 problems, etrsqp solved 2 and etrsqp 2."
    assert "geometric mean" in lines[7]


def test_a_solver_is_not_taken_at_its_word() -> None:
    liar = Path("liar").absolute()
    result = r"done\n\nOptions\n3\n1\n1\n0\n2\n0\n4\n4\n1\n1\n1\n1\nobjno 0 0\n"
    liar.write_text(f"#!/bin/sh\nprintf '{result}' > model.sol\n")
    liar.chmod(0o755)
    assert compare(str(liar))[3].split()[4:6] == ["violated", "4"]
