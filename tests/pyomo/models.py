"""The program under test, and models that several tests use.

The program is the one that the environment variable ETRSQP names, or else the package's command.
"""

import os
import sysconfig
from pathlib import Path

import pyomo.environ as pyo

BINARY = Path(os.environ.get("ETRSQP", Path(sysconfig.get_path("scripts"), "etrsqp"))).resolve()


def hs71() -> pyo.ConcreteModel:
    """Problem 71 of Hock and Schittkowski."""
    model = pyo.ConcreteModel()
    start = {1: 1, 2: 5, 3: 5, 4: 1}
    model.x = x = pyo.Var(start.keys(), bounds=(1, 5), initialize=start)
    model.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    model.volume = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


def pulled(sense: int) -> pyo.ConcreteModel:
    """Each variable is pulled towards 3 or -3 and held at 1 or -1, in a way of its own."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(7), initialize=0)
    targets = [3, -3, 3, -3, 3, 3, -3]
    distance = sum((x[i] - target) ** 2 for i, target in enumerate(targets))
    model.cost = pyo.Objective(expr=int(sense) * distance, sense=sense)
    model.below = pyo.Constraint(expr=x[0] <= 1)
    model.above = pyo.Constraint(expr=x[1] >= -1)
    model.top = pyo.Constraint(expr=(-1, x[2], 1))
    model.bottom = pyo.Constraint(expr=(-1, x[3], 1))
    model.equal = pyo.Constraint(expr=x[4] == 1)
    model.slack = pyo.Constraint(expr=x[0] + x[1] <= 9)
    x[5].setub(1)
    x[6].setlb(-1)
    for name in ["dual", "ipopt_zL_out", "ipopt_zU_out"]:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model
