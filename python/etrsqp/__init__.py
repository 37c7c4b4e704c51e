"""Smooth constrained nonlinear optimization by trust-region SQP.

- `minimize` takes the arguments of `scipy.optimize.minimize`, and serves as its `method`.
- `least_squares` and `curve_fit` take the arguments of SciPy's, and constraints besides.
- `load` reads a problem file, to be solved with data from NumPy and pandas.
- `etrs` minimizes a quadratic over a ball and a half-space, globally.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import FileError, __version__

__all__ = [
    "EtrsResult",
    "FileError",
    "Problem",
    "Result",
    "TraceError",
    "__version__",
    "curve_fit",
    "etrs",
    "least_squares",
    "load",
    "minimize",
]

if TYPE_CHECKING:
    from ._curve_fit import curve_fit
    from ._etrs import EtrsResult, etrs
    from ._expressions import TraceError
    from ._least_squares import least_squares
    from ._minimize import minimize
    from ._problem import Problem, load
    from ._result import Result
else:
    # Pyomo starts the command for every solve, so it must not wait for NumPy and SciPy.
    _HOMES = {
        "EtrsResult": "._etrs",
        "etrs": "._etrs",
        "minimize": "._minimize",
        "least_squares": "._least_squares",
        "curve_fit": "._curve_fit",
        "Problem": "._problem",
        "load": "._problem",
        "Result": "._result",
        "TraceError": "._expressions",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
