"""The options of SciPy's methods, and our own."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from . import _arrays
from ._arrays import Floats

USUAL_TOLERANCE = 1e-8
"""The solver's default."""

TOLERANCES = 1e-15, 0.9
"""What `tol` and `ftol` are kept within, as SciPy takes 0 and numbers above 1 for them."""

OWN = (
    "tolerance",
    "objective_tolerance",
    "max_iterations",
    "max_evaluations",
    "time_limit",
    "hessian",
    "route",
    "restarts",
    "subproblem",
    "threads",
)
RENAMED = {
    "maxiter": "max_iterations",
    "maxfev": "max_evaluations",
    "maxfun": "max_evaluations",
    "gtol": "tolerance",
}
READ_HERE = ("trace", "tol", "ftol", "disp", "iprint", "verbose", "eps", "finite_diff_rel_step")
IDLE = (
    "barrier_tol",
    "factorization_method",
    "initial_barrier_parameter",
    "initial_barrier_tolerance",
    "initial_constr_penalty",
    "initial_tr_radius",
    "maxcor",
    "maxls",
    "sparse_jacobian",
    "workers",
    "xtol",
)
"""These steer the insides of SciPy's own methods."""


class Settings:
    def __init__(self, options: Mapping[str, Any]) -> None:
        given = self._given = {key: value for key, value in options.items() if value is not None}
        if unknown := given.keys() - {*OWN, *RENAMED, *READ_HERE, *IDLE}:
            message = f"Unknown solver options: {', '.join(sorted(map(str, unknown)))}"
            warnings.warn(message, OptimizeWarning, stacklevel=3)

        if given.get("gtol") == 0:
            del given["gtol"]  # In SciPy that leaves the other tests to end the solve.
        self.solver = {own: given[key] for key, own in RENAMED.items() if key in given}
        """The options for Rust, which checks them."""
        self.solver.update((key, given[key]) for key in OWN if key in given)
        self.can_relax = False
        """Whether the tolerance is tighter than usual, and only a wish."""
        wish = given.get("ftol", given.get("tol"))
        if wish is not None and "tolerance" not in self.solver:
            if not wish >= 0:
                raise ValueError(f"the tolerance must not be negative, but is {wish}")
            self.solver["tolerance"] = min(max(wish, TOLERANCES[0]), TOLERANCES[1])
            self.can_relax = wish < USUAL_TOLERANCE

        self.traces = bool(given.get("trace"))
        self.is_quasi_newton = str(given.get("hessian")).lower() in ("sr1", "bfgs")
        level = given.get("iprint", 1) if given.get("disp") else 0
        self.verbosity: int = max(level, given.get("verbose", 0))

    def steps(self, size: int) -> list[Floats | float]:
        """The least absolute and relative step of a difference."""
        absolute, relative = (
            _arrays.spread(self._given[key], size, f"`{key}`") if key in self._given else 0.0
            for key in ("eps", "finite_diff_rel_step")
        )
        # A relative step is taken of a size of at least one.
        return [np.maximum(absolute, relative), relative]
