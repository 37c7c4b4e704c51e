"""The result of a problem file."""

import json
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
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


@dataclass(frozen=True)
class Fit:
    """What the residuals say about the variables, which are in the order of `Result.x`."""

    residuals: int
    degrees_of_freedom: int
    rmse: float
    standard_errors: Floats
    correlations: Floats | None
    """None if there are too many variables."""


_PICKLED = "details", "variables", "report", "constraints", "multipliers", "fit", "_families"
_UNPICKLED = "_solved", "_sensitivities"


class Result:
    """The best point found, and what is known about it. A value that is undefined there is NaN.

    `result["r"]` and `result["x[Corn]"]` are numbers, and `result["x"]` is a whole family as an
    array. The name is looked for among the variables, the report and the constraints, in turn.

    Attributes
    ----------
    status, message, acceptable, objective, violation, kkt_error, iterations, methods
        As the command reports them.
    variables, constraints, report
        The values by name, in the file's order.
    multipliers
        The shadow price of each constraint.
    details
        All that `etrsqp solve --json` prints, such as `fit` and `multi_start`.

    The dictionaries, `details` and `fit` are worked out when they are first asked for.
    """

    _solved: _native.Solved | None = None
    """Where everything comes from when it is first asked for. A pickle holds it all instead."""

    def __init__(self, details: dict[str, Any], families: list[list[Family]]) -> None:
        self.details = details
        self.status: str = details["status"]
        self.message: str = details["message"]
        self.objective = _number(details["objective"])
        self.violation = _number(details["violation"])
        self.kkt_error = _number(details["kkt_error"])
        self.iterations: int = details["iterations"]
        self.acceptable: bool = details.get("acceptable", False)
        self.methods: dict[str, int] = details.get("methods", {})
        self.variables = {name: _number(x) for name, x in details["variables"].items()}
        self.report = {name: _number(x) for name, x in details.get("report", {}).items()}
        rows = details["constraints"].items()
        self.constraints = {name: _number(row["value"]) for name, row in rows}
        self.multipliers = {name: _number(row["multiplier"]) for name, row in rows}
        self._families = [{family.name: family for family in some} for some in families]

    @classmethod
    def _of(cls, solved: _native.Solved) -> "Result":
        self = cls.__new__(cls)
        self._solved = solved
        self.status, self.message, numbers, counts, self.acceptable = solved.summary()
        self.iterations, self.methods = counts[0], {"active_set": counts[1], "interior": counts[2]}
        self.objective, self.violation, self.kkt_error = numbers
        return self

    @property
    def success(self) -> bool:
        return self.status == "optimal"

    @property
    def x(self) -> Floats:
        """All variables, in the file's order."""
        if self._solved is None:
            return np.array(list(self.variables.values()))
        return self._solved.values("variables")

    @cached_property
    def details(self) -> dict[str, Any]:
        return dict(json.loads(self._source().json()))

    @cached_property
    def variables(self) -> dict[str, float]:
        return self._by_name("variables")

    @cached_property
    def report(self) -> dict[str, float]:
        return self._by_name("report")

    @cached_property
    def constraints(self) -> dict[str, float]:
        return self._by_name("constraints")

    @cached_property
    def multipliers(self) -> dict[str, float]:
        return self._by_name("multipliers")

    @cached_property
    def fit(self) -> Fit | None:
        """The uncertainty of the variables, at an optimum of a sum of squares."""
        if (found := self._source().fit()) is None:
            return None
        residuals, freedom, rmse, errors, correlations = found
        matrix = None if correlations is None else correlations.reshape(errors.size, -1)
        return Fit(residuals, freedom, rmse, errors, matrix)

    def __getitem__(self, name: str) -> Any:
        if self._solved is not None and (place := self._solved.locate(name, None)):
            return _part(self._solved.values(place[0]), *place[1:])
        values, family = self._find(name, multipliers=False)
        return values[name] if family is None else family.of(values).reshape(family.extents or -1)

    def shifted(self, index: str) -> _native.Start:
        """A `start` one stage on along a horizon.

        In every family with this index, each value and multiplier is that of the next member, and
        the last is repeated.
        """
        return self._source().start(index)

    def sensitivity(self, name: str, parameter: str, *, multipliers: bool = False) -> Any:
        """The derivatives of a variable, a reported value or `"objective"` by a parameter.

        The shape is that of `name` followed by that of the parameter. With `multipliers`, they are
        those of a constraint's shadow price. A `RuntimeWarning` says if they are not two-sided.
        """
        solved = self._source()
        place = solved.locate(name, "constraints" if multipliers else None)
        if place is None and name == "objective" and not multipliers:
            place = "objective", 0, []
        if place is None or (place[0] == "constraints") != multipliers:
            kind = "constraint" if multipliers else "variable or reported value"
            raise KeyError(f"there is no {kind} named {name!r}")
        shape, word, cause, lists = self._derivatives(parameter)
        if word != "two_sided":
            sense = "one-sided, for a rise" if word == "one_sided" else "not all defined"
            message = f"the derivatives by `{parameter}` are {sense}: {cause}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        rates = dict(lists)["multipliers" if multipliers else place[0]]
        if rates.size == 0:
            return np.zeros(place[2] + shape)
        return _part(rates.reshape(math.prod(shape), -1).T, *place[1:], shape)

    def differentiability(self, parameter: str) -> str:
        """Whether the derivatives by a parameter are `two_sided`, `one_sided` or `undefined`."""
        return self._derivatives(parameter)[1]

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

    def __getstate__(self) -> dict[str, Any]:
        for name in _PICKLED if self._solved is not None else ():
            getattr(self, name)
        return {key: value for key, value in vars(self).items() if key not in _UNPICKLED}

    def __copy__(self) -> "Result":
        copy = type(self).__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def _source(self) -> _native.Solved:
        if self._solved is None:
            raise ValueError("a result that has been pickled has no model; solve the problem again")
        return self._solved

    def _by_name(self, which: str) -> dict[str, float]:
        solved = self._source()
        return dict(zip(solved.names(which), solved.values(which).tolist(), strict=True))

    def _as_start(self) -> Any:
        # Dictionaries that have been handed out may have been changed.
        if self._solved is None or {"variables", "multipliers"} & vars(self).keys():
            return list(self.variables.items()), list(self.multipliers.items())
        return self._solved.start(None)

    @cached_property
    def _sensitivities(self) -> dict[str, "_native._Derivatives"]:
        return {}

    def _derivatives(self, parameter: str) -> "_native._Derivatives":
        if parameter not in self._sensitivities:
            self._sensitivities[parameter] = self._source().sensitivity(parameter)
        return self._sensitivities[parameter]

    @cached_property
    def _families(self) -> list[dict[str, Family]]:
        lists = map(self._source().families, ("variables", "constraints", "report"))
        return [{family[0]: Family(*family) for family in some} for some in lists]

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


def _part(values: Floats, first: int, shape: list[int], more: Sequence[int] = ()) -> Any:
    """The rows of one value or family, as a number or a new array."""
    part = values[first : first + math.prod(shape)].reshape([*shape, *more])
    return part.copy() if part.ndim else float(part)


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
