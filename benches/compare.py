"""Runs a folder of .nl files with etrsqp and with another AMPL solver, and compares them.

    python benches/compare.py FOLDER ipopt
    python benches/compare.py FOLDER "ipopt linear_solver=ma57" --etrsqp target/release/etrsqp

Both are called as a modelling system calls them, in an empty folder. A time is that of the whole
process, so it includes starting and reading the file. The objective and the violation are not taken
from either solver's word: `etrsqp solve` evaluates the model at each point that is returned.
"""

import argparse
import gzip
import json
import lzma
import math
import shlex
import shutil
import statistics
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

FEASIBLE = 1e-4
"""The largest violation of a solved problem, relative to the size of the bound or to 1. It is wide
because a point is moved within its bounds to be evaluated, and Ipopt's may lie just outside them."""

SAME = 1e-6
"""Objectives and variables that differ by less, relative to their size or to 1, are the same."""

OUTCOMES = ("solved", "doubtful", "infeasible", "unbounded", "limit", "failure")
"""The meaning of each hundred of the protocol's result codes."""

UNPACK: dict[str, Callable[[bytes], bytes]] = {
    ".nl": bytes,
    ".nl.gz": gzip.decompress,
    ".nl.xz": lzma.decompress,
}


@dataclass
class Run:
    outcome: str
    seconds: float
    objective: float = math.nan

    def __str__(self) -> str:
        objective = "-" if math.isnan(self.objective) else f"{self.objective:.8g}"
        return f"{self.outcome:<12}{objective:>16}{self.seconds:>10.3f}"


def read_result(data: bytes) -> tuple[int, list[float]]:
    """The result code and the variables in a .sol file."""
    if data[4:10] == b"binary":
        records, at = [], 0
        while at < len(data):
            (length,) = struct.unpack_from("i", data, at)
            records.append(data[at + 4 : at + 4 + length])
            at += length + 8
        options = next(k for k, record in enumerate(records) if record.startswith(b"Options"))
        _, point, ending = records[options + 1 : options + 4]
        return struct.unpack("ii", ending)[1], [x for (x,) in struct.iter_unpack("d", point)]
    words = data.rpartition(b"\nOptions")[2].split()
    # Five options or more mean that two are a tolerance, which follows the four sizes.
    count, end = int(words[0]), words.index(b"objno")
    size = int(words[count + (2 if count > 4 else 4)])
    return int(words[end + 2]), [float(word) for word in words[end - size : end]]


def evaluate(etrsqp: str, model: Path, x: list[float]) -> tuple[float, float] | None:
    """The objective and the violation at `x`, unless etrsqp cannot evaluate the model there."""
    start = model.with_name("start.json")
    start.write_text(json.dumps({"variables": {f"x{k}": value for k, value in enumerate(x, 1)}}))
    command = [etrsqp, "solve", str(model), "--json", "--max-iterations=0", f"--start={start}"]
    printed = subprocess.run(command, capture_output=True, check=False).stdout
    if not printed:
        return None
    report = json.loads(printed)
    pairs = zip(x, report["variables"].values(), strict=True)
    if report["violation"] is None or not all(is_same(given, taken) for given, taken in pairs):
        return None
    return report["objective"], report["violation"]


def is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=SAME, abs_tol=SAME)


def run(solver: list[str], data: bytes, etrsqp: str, timeout: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.nl")
        model.write_bytes(data)
        command = [solver[0], model.name, "-AMPL", *solver[1:]]
        began = time.perf_counter()
        try:
            subprocess.run(command, cwd=folder, capture_output=True, timeout=timeout, check=False)
        except subprocess.TimeoutExpired:
            return Run("timeout", timeout)
        seconds = time.perf_counter() - began
        try:
            code, x = read_result(model.with_suffix(".sol").read_bytes())
        except (OSError, ValueError, IndexError, StopIteration, struct.error):
            return Run("no result", seconds)
        outcome = OUTCOMES[min(code // 100, len(OUTCOMES) - 1)]
        objective, violation = evaluate(etrsqp, model, x) or (math.nan, math.nan)
    if outcome == "solved" and not violation <= FEASIBLE:
        outcome = "unchecked" if math.isnan(violation) else "violated"
    return Run(outcome, seconds, objective)


def summarize(runs: list[tuple[Run, Run]], other: str, timeout: float) -> None:
    theirs = [pair for pair in runs if pair[1].outcome == "solved"]
    both = [pair for pair in theirs if pair[0].outcome == "solved"]
    ours = sum(own.outcome == "solved" for own, _ in runs)
    print(f"\nOf {len(runs)} problems, etrsqp solved {ours} and {other} {len(theirs)}.")
    if both:
        apart = sum(not is_same(own.objective, peer.objective) for own, peer in both)
        ratio = statistics.geometric_mean(own.seconds / peer.seconds for own, peer in both)
        print(f"Both solved {len(both)}, of which {apart} at different objectives.")
        print(f"On those, the geometric mean of etrsqp's time over {other}'s is {ratio:.3g}.")
    if len(theirs) > len(both):
        ratio = statistics.geometric_mean(
            (own.seconds if own.outcome == "solved" else timeout) / peer.seconds
            for own, peer in theirs
        )
        print(f"On all that {other} solved, with {timeout:g} s for each miss, it is {ratio:.3g}.")


def command_line(text: str) -> list[str]:
    name, *options = shlex.split(text)
    program = shutil.which(name)
    if program is None:
        raise argparse.ArgumentTypeError(f"there is no program {name}")
    return [str(Path(program).absolute()), *options]


def main() -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("folder", type=Path, help=f"holds files that end in {', '.join(UNPACK)}")
    parser.add_argument("other", type=command_line, help="the other solver, with any options")
    parser.add_argument("--etrsqp", type=command_line, default="etrsqp", help="and ours")
    parser.add_argument("--timeout", type=float, default=60, help="seconds a run (default: 60)")
    arguments = parser.parse_args()
    models = sorted((path, end) for end in UNPACK for path in arguments.folder.rglob(f"*{end}"))
    if not models:
        parser.error(f"there is no .nl file in {arguments.folder}")

    other = Path(arguments.other[0]).name
    names = [str(path.relative_to(arguments.folder)).removesuffix(end) for path, end in models]
    width = max(map(len, ["problem", *names]))
    columns = (f"{name:<12}{'objective':>16}{'seconds':>10}" for name in ("etrsqp", other))
    print(f"{'problem':<{width}}", *columns, f"{'ratio':>8}", sep="   ")
    runs = []
    for name, (path, end) in zip(names, models, strict=True):
        data = UNPACK[end](path.read_bytes())
        own, peer = (
            run(solver, data, arguments.etrsqp[0], arguments.timeout)
            for solver in (arguments.etrsqp, arguments.other)
        )
        ratio = (
            f"{own.seconds / peer.seconds:8.3f}" if own.outcome == peer.outcome == "solved" else ""
        )
        print(f"{name:<{width}}   {own}   {peer}   {ratio}".rstrip(), flush=True)
        runs.append((own, peer))
    summarize(runs, other, arguments.timeout)


if __name__ == "__main__":
    main()
