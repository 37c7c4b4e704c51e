"""Traces the efficient frontier of problems/portfolio.yaml on a Dask cluster.

    python examples/sweep_on_dask.py                        # on a local cluster
    python examples/sweep_on_dask.py tcp://scheduler:8786   # on yours

The workers need the package, but none of the files: a loaded problem carries its data.
"""

import sys
from pathlib import Path

import etrsqp
from dask.distributed import Client


def solve(volatility: float, problem: etrsqp.Problem) -> etrsqp.Result:
    return problem.solve(volatility=volatility)


def main() -> None:
    problem = etrsqp.load(Path(__file__).parents[1] / "problems" / "portfolio.yaml")
    volatilities = [0.07, 0.08, 0.09, 0.10, 0.11, 0.12]
    local = {"n_workers": 2, "dashboard_address": None}
    with Client(sys.argv[1]) if sys.argv[1:] else Client(**local) as client:
        results = client.gather(client.map(solve, volatilities, problem=problem))
    print("volatility  status   return   slope")
    for volatility, found in zip(volatilities, results, strict=True):
        slope = found.multipliers["risk"]
        print(f"{volatility:10.2f}  {found.status}  {found.objective:.5f}  {slope:.4f}")


if __name__ == "__main__":
    main()
