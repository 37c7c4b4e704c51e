"""The result of a problem file."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Floats

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Family:
    """Variables, constraints or reported values that are declared together."""

    name: str
    first: int
    extents: list[int] | None
    """The size of each axis, if the members fill a grid."""
    index_names: list[str]
    labels: list[list[int | str]]

    def of(self, values: dict[str, float]) -> Floats:
        return np.array(list(values.values())[self.first : self.first + len(self.labels)])


class Result:
    """The best point found, and what is known about it. A value that is undefined there is NaN.

    `result["r"]` and `result["x[Corn]"]` are numbers, and `result["x"]` is a whole family as an
    array. The name is looked for among the variables, the report and the constraints, in turn.

    Attributes
    ----------
    status, message, objective, violation, kkt_error, iterations
        As the command reports them.
    variables, constraints, report
        The values by name, in the file's order.
    multipliers
        The shadow price of each constraint.
    details
        All that `etrsqp solve --json` prints, such as `fit` and `multi_start`.
    """

    def __init__(self, details: dict[str, Any], families: list[list[Family]]) -> None:
        self.details = details
        self.status: str = details["status"]
        self.message: str = details["message"]
        self.objective = _number(details["objective"])
        self.violation = _number(details["violation"])
        self.kkt_error = _number(details["kkt_error"])
        self.iterations: int = details["iterations"]
        self.variables = {name: _number(x) for name, x in details["variables"].items()}
        self.report = {name: _number(x) for name, x in details.get("report", {}).items()}
        rows = details["constraints"].items()
        self.constraints = {name: _number(row["value"]) for name, row in rows}
        self.multipliers = {name: _number(row["multiplier"]) for name, row in rows}
        self._families = [{family.name: family for family in some} for some in families]

    @property
    def success(self) -> bool:
        return self.status == "optimal"

    @property
    def x(self) -> Floats:
        """All variables, in the file's order."""
        return np.array(list(self.variables.values()))

    def __getitem__(self, name: str) -> Any:
        values, family = self._find(name, multipliers=False)
        return values[name] if family is None else family.of(values).reshape(family.extents or -1)

    def series(self, name: str, *, multipliers: bool = False) -> "pandas.Series[float]":
        """A family by label, or the shadow prices of a family of constraints. Needs pandas."""
        import pandas

        values, family = self._find(name, multipliers)
        if family is None:
            raise KeyError(f"`{name}` is a single number, not a family")
        axes = [[member[k] for member in family.labels] for k in range(len(family.index_names))]
        index = pandas.MultiIndex.from_arrays(axes, names=family.index_names)
        labels = index if len(axes) > 1 else index.get_level_values(0)
        return pandas.Series(family.of(values), index=labels, name=name)

    def __repr__(self) -> str:
        return (
            f"<etrsqp.Result: {self.status}; objective {self.objective:.10g} "
            f"after {self.iterations} iterations>"
        )

    def _find(self, name: str, multipliers: bool) -> tuple[dict[str, float], Family | None]:
        variables, constraints, report = self._families
        places = [
            (self.variables, variables),
            (self.report, report),
            (self.constraints, constraints),
        ]
        for values, families in [(self.multipliers, constraints)] if multipliers else places:
            if name in values or name in families:
                return values, families.get(name)
        kind = "constraint" if multipliers else "variable, constraint or reported value"
        raise KeyError(f"there is no {kind} named {name!r}")


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
