"""`curve_fit`, with SciPy's arguments and results."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.optimize import OptimizeResult, OptimizeWarning

from . import _arrays, _program
from ._arrays import Floats
from ._least_squares import least_squares

RANK = 1e-10
"""A singular value below this share of the largest is zero, once all columns are equally long."""

ROUGH_RANK = 1e-7
"""The same for a Jacobian from differences, whose error may well be that large."""


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: Any = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fits `f(xdata, *parameters)` to `ydata`, and returns the parameters and their covariance.

    The arguments are those of `scipy.optimize.curve_fit`. Further keywords go to `least_squares`,
    such as `loss`, and `constraints` on the vector of parameters. The covariance is taken along the
    constraints that are active, and as in SciPy it ignores the bounds. Parameters that the data do
    not determine have an infinite variance, and draw an `OptimizeWarning`.

    Raises
    ------
    RuntimeError
        If no minimum is found, with the solver's reason.
    """
    if "args" in kwargs:
        raise ValueError("`args` is not taken: the parameters follow `xdata` in the call of `f`")
    start = _first_guess(f, bounds) if p0 is None else np.ravel(p0)
    xdata, y, kept = _data(xdata, ydata, check_finite, nan_policy)
    whiten = _whitening(sigma, kept)

    def residuals(parameters: Floats) -> Any:
        return whiten(np.ravel(f(xdata, *parameters) - y))

    def jacobian(parameters: Floats) -> Any:
        assert callable(jac)
        given = _arrays.matrix(jac(xdata, *parameters), (y.size, start.size), "the value of `jac`")
        return whiten(_arrays.dense(given))

    options = dict(kwargs.pop("options", None) or {})
    # These are the keywords of `leastsq`, which SciPy's default method takes.
    if most := kwargs.pop("maxfev", None):
        options["maxfev"] = most
    if noise := kwargs.pop("epsfcn", None):
        kwargs.setdefault("diff_step", noise**0.5)
    for idle in "factor", "diag":
        kwargs.pop(idle, None)
    derivative = jacobian if callable(jac) else jac
    found = least_squares(residuals, start, derivative, bounds, options=options, **kwargs)
    if not found.success:
        raise RuntimeError(f"Optimal parameters not found: {found.message}")
    is_exact = callable(jac) or jac == "cs" or bool(options.get("trace"))
    covariance = _covariance(found, absolute_sigma, is_exact)
    if not np.isfinite(covariance).all():
        message = "Covariance of the parameters could not be estimated"
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    if full_output:
        details = {"nfev": found.nfev, "fvec": found.fun}
        return found.x, covariance, details, found.message, found.status
    return found.x, covariance


def _first_guess(model: Callable[..., Any], bounds: Any) -> Floats:
    """Ones, or else the middle of two bounds, or one away from a single bound."""
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    size = sum(p.kind in positional for p in inspect.signature(model).parameters.values()) - 1
    if size < 1:
        raise ValueError("the number of parameters cannot be told from `f`, so give `p0`")
    lower, upper = _program.bounds_of_ends(bounds, size)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    low, high = np.where(has_lower, lower, 0), np.where(has_upper, upper, 0)
    cases = [has_lower & has_upper, has_lower, has_upper]
    return np.asarray(np.select(cases, [(low + high) / 2, low + 1, high - 1], 1.0))


def _data(
    xdata: Any, ydata: ArrayLike, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Any]:
    """The data that are fitted, and for each given value whether it is among them."""
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"`nan_policy` must be None, 'raise' or 'omit', but is {nan_policy!r}")
    y = _arrays.floats(ydata, "`ydata`")
    arrays = {"ydata": y}
    # Anything else is the model's own affair.
    if isinstance(xdata, list | tuple | np.ndarray):
        xdata = arrays["xdata"] = _arrays.floats(xdata, "`xdata`")
    is_checked = nan_policy is None if check_finite is None else check_finite
    for name, array in arrays.items():
        if is_checked and not np.isfinite(array).all():
            raise ValueError(f"`{name}` must not contain infs or NaNs")
        if nan_policy == "raise" and np.isnan(array).any():
            raise ValueError(f"`{name}` must not contain NaNs")
    kept = np.ones(y.size, bool)
    if nan_policy == "omit":
        xdata = _arrays.floats(xdata, "`xdata`")
        if y.ndim != 1 or xdata.shape[-1:] != y.shape:
            raise ValueError("to omit NaNs, the last axis of `xdata` must be as long as `ydata`")
        kept = ~(np.isnan(y) | np.isnan(xdata).reshape(-1, y.size).any(axis=0))
        xdata, y = xdata[..., kept], y[kept]
    if y.size == 0:
        raise ValueError("`ydata` must not be empty")
    return xdata, y, kept


def _whitening(sigma: ArrayLike | None, kept: Any) -> Callable[[Any], Any]:
    """What makes the errors in the residuals independent and equal, and scales their Jacobian."""
    if sigma is None:
        return lambda rows: rows
    given = _arrays.floats(sigma, "`sigma`")
    if given.size > 1 and given.shape == (kept.size, kept.size):
        try:
            factor = linalg.cholesky(given[np.ix_(kept, kept)], lower=True)
        except linalg.LinAlgError as error:
            raise ValueError("`sigma` must be positive definite") from error

        def whiten(rows: Any) -> Any:
            if rows.dtype == object:  # LAPACK takes no traced expressions.
                return linalg.solve_triangular(factor, np.eye(len(rows)), lower=True) @ rows
            return linalg.solve_triangular(factor, rows, lower=True, check_finite=False)

        return whiten
    deviations = _arrays.spread(given, kept.size, "`sigma`")[kept]
    if not (abs(deviations) > 0).all():
        raise ValueError("`sigma` must not contain zeros or NaNs")
    return lambda rows: (rows.T / deviations).T


def _covariance(found: OptimizeResult, is_absolute: bool, is_exact: bool) -> Floats:
    """`s²·Z(ZᵀJᵀJZ)⁻¹Zᵀ`, where `Z` spans the null space of the active constraints."""
    jacobian = _arrays.dense(found.jac)
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1
    pairs = zip(found.constr_jac, found.constr_active, strict=True)
    active = np.vstack([np.empty((0, lengths.size)), *(_arrays.dense(j)[a] for j, a in pairs)])
    active = active[active.any(axis=1)] / lengths
    active /= np.linalg.norm(active, axis=1, keepdims=True)
    face = linalg.null_space(active, ROUGH_RANK) if active.size else np.eye(lengths.size)

    reduced = jacobian / lengths @ face
    _, values, vectors = np.linalg.svd(reduced, full_matrices=len(reduced) < face.shape[1])
    rank = int((values > (RANK if is_exact else ROUGH_RANK)).sum())
    directions = face @ vectors.T
    root = directions[:, :rank] / values[:rank] / lengths[:, np.newaxis]
    covariance: Floats = root @ root.T
    if not is_absolute:
        freedom = len(jacobian) - rank
        if freedom <= 0:
            return np.full_like(covariance, np.inf)
        covariance *= 2 * found.cost / freedom
    is_undetermined = np.linalg.norm(directions[:, rank:], axis=1) > ROUGH_RANK**0.5
    covariance[is_undetermined] = covariance[:, is_undetermined] = np.inf
    return covariance
