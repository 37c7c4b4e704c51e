"""Stand-ins for numbers and arrays that record what NumPy code does with them."""

import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ._native import Recording

_BRANCHES = (
    "it branches on a variable, as `if`, `and`, `or`, a mask and Python's `min` and `max` do; use "
    "`np.where`, `&`, `|`, `np.minimum` or `np.maximum`, on arrays that come from `x` or `np.stack`"
)
_NEEDS_VALUE = (
    "it needs a variable's value as a float; use NumPy's functions in place of `math`, leave out "
    "`dtype=float`, and make arrays to fill with `np.zeros_like(x, shape=...)`"
)


class TraceError(TypeError):
    """A function does something with its variables that cannot be recorded."""


class Expression:
    """One number that depends on the variables."""

    __slots__ = ("handle", "recording")
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, recording: Recording, handle: int) -> None:
        self.recording, self.handle = recording, handle

    def __bool__(self) -> NoReturn:
        raise TraceError(_BRANCHES)

    def __float__(self) -> NoReturn:
        raise TraceError(_NEEDS_VALUE)

    __int__ = __index__ = __complex__ = __float__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **more: Any) -> Any:
        return _ufunc(ufunc, method, inputs, more)

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        return _function(function, args, kwargs)

    @property
    def real(self) -> "Expression":
        return self

    def __repr__(self) -> str:
        return "<etrsqp expression>"


class Array(np.ndarray[Any, Any]):
    """An array of expressions and numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **more: Any) -> Any:
        return _ufunc(ufunc, method, inputs, more)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _function(function, args, kwargs)

    def __getitem__(self, index: Any) -> Any:
        for part in index if isinstance(index, tuple) else (index,):
            if isinstance(part, Array) and any(isinstance(it, Expression) for it in part.flat):
                raise TraceError(_BRANCHES)
        return super().__getitem__(index)

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return _dot(self, other)


def variables(recording: Recording, size: int) -> Array:
    """The first handles of a recording are its variables."""
    array = np.empty(size, object)
    array[:] = [Expression(recording, handle) for handle in range(size)]
    return array.view(Array)


def operands(values: Any, recording: Recording) -> list[int | float]:
    """A handle for each expression, and a float for each number."""
    found: list[int | float] = []
    for value in values:
        if isinstance(value, np.ndarray):
            value = value.item()
        if not isinstance(value, Expression):
            if isinstance(value, complex | np.complexfloating | str):
                raise TraceError(f"it computes with {value!r}, which is no real number")
            found.append(float(value))
        elif value.recording is recording:
            found.append(value.handle)
        else:
            raise TraceError("it uses an expression that was kept from another solve")
    return found


def _recording_of(values: Any) -> Recording:
    """Numbers alone get an empty recording, which only folds them."""
    for value in values:
        if isinstance(value, Expression):
            return value.recording
    return Recording(0)


def _result(recording: Recording, found: float) -> Any:
    return Expression(recording, found) if isinstance(found, int) else np.float64(found)


def _record(name: str, *values: Any) -> Any:
    recording = _recording_of(values)
    return _result(recording, recording.apply(name, operands(values, recording)))


def _op(name: str) -> Callable[..., Any]:
    return functools.partial(_record, name)


def _is_true(x: Any) -> Any:
    return _record("!=", x, 0)


def _times_log(x: Any, y: Any) -> Any:
    is_same = isinstance(x, Expression) and isinstance(y, Expression) and x.handle == y.handle
    return _record("xlogx", x) if is_same else x * _record("log", y)


_SAME_NAME = (
    "sqrt cbrt exp expm1 log log2 log10 log1p sin cos tan sinh cosh tanh erf erfc sign floor"
)
_RENAMED = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{name: name for name in f"{_SAME_NAME} ceil hypot".split()},
    "absolute": "abs",
    "fabs": "abs",
    "minimum": "min",
    "fmin": "min",
    "maximum": "max",
    "fmax": "max",
    "logaddexp": "logsumexp",
    "expit": "logistic",
    "ndtr": "normcdf",
    "gammaln": "lgamma",
    "add": "sum",
    "subtract": "-",
    "multiply": "prod",
    "divide": "/",
    "power": "^",
    "float_power": "^",
    "less": "<",
    "less_equal": "<=",
    "equal": "==",
    "not_equal": "!=",
    "greater_equal": ">=",
    "greater": ">",
}
UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: _op(own) for name, own in _RENAMED.items()},
    "negative": lambda x: _record("-", 0, x),
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: _record("/", 1, x),
    "exp2": lambda x: _record("^", 2, x),
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "floor_divide": lambda x, y: _record("floor", _record("/", x, y)),
    "remainder": lambda x, y: x - y * _record("floor", _record("/", x, y)),
    "clip": lambda x, low, high: _record("min", _record("max", x, low), high),
    "logical_and": lambda x, y: _record("if", x, _is_true(y), 0),
    "logical_or": lambda x, y: _record("if", x, 1, _is_true(y)),
    "logical_not": lambda x: _record("if", x, 0, 1),
    "logit": lambda x: _record("log", x) - _record("log1p", -x),
    "log_expit": lambda x: -_record("logsumexp", 0, -x),
    "entr": lambda x: -_record("xlogx", x),
    "xlogy": _times_log,
}
"""NumPy's and `scipy.special`'s, by their names."""
UFUNCS |= {
    "bitwise_and": UFUNCS["logical_and"],
    "bitwise_or": UFUNCS["logical_or"],
    "invert": UFUNCS["logical_not"],
}

_OPERATORS = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "pow": "power",
    "and": "bitwise_and",
    "or": "bitwise_or",
}
_COMPARISONS = {
    "lt": "less",
    "le": "less_equal",
    "eq": "equal",
    "ne": "not_equal",
    "ge": "greater_equal",
    "gt": "greater",
}
_SIGNS = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}


def _method(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    def method(*values: Any) -> Any:
        values = values[::-1] if is_reflected else values
        if all(isinstance(value, Expression | float | int) for value in values):
            return UFUNCS[name](*values)
        return _ufunc(getattr(np, name), "__call__", values, {})

    return method


for _short, _name in (_OPERATORS | _COMPARISONS | _SIGNS).items():
    setattr(Expression, f"__{_short}__", _method(_name))
for _short, _name in _OPERATORS.items():
    setattr(Expression, f"__r{_short}__", _method(_name, is_reflected=True))
# On a plain array of objects, NumPy looks for a method with the function's name.
for _name in UFUNCS:
    setattr(Expression, _name, _method(_name))


def _plain(value: Any) -> Any:
    """An array that NumPy does not hand back here."""
    return np.asarray(value, dtype=object)


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Array) if value.ndim else value.item()
    return type(value)(map(_wrapped, value)) if type(value) in (list, tuple) else value


def _ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], more: dict[str, Any]) -> Any:
    name, out = ufunc.__name__, more.pop("out", (None,))[0]
    if out is not None and out.dtype != object:
        raise TraceError(_NEEDS_VALUE)
    if name == "matmul":
        result = _dot(inputs[0], inputs[1], np.matmul)
    elif name not in UFUNCS:
        raise TraceError(f"it calls `{name}`, which has no traced form")
    else:
        more = {key: value for key, value in more.items() if key not in ("dtype", "casting")}
        each = np.frompyfunc(UFUNCS[name], ufunc.nin, 1, identity=ufunc.identity)
        if method == "at":
            return each.at(_plain(inputs[0]), inputs[1], *map(_plain, inputs[2:]))
        if method == "__call__" and more.get("where", True) is not True:
            raise TraceError(f"it gives `{name}` a `where`; use `np.where`")
        if method == "reduce" and np.size(inputs[0]) == 0 and ufunc.identity is not None:
            more.setdefault("initial", ufunc.identity)
        with np.errstate(all="ignore"):
            result = getattr(each, method)(*map(_plain, inputs), **more)
    if out is None:
        return _wrapped(result)
    out[...] = result
    return out


def _is_numeric(value: Any) -> bool:
    return sparse.issparse(value) or np.asarray(value).dtype.kind in "fiub"


def product(matrix: Any, vector: Any) -> Any:
    """A matrix of numbers times a vector of expressions, as one sum for each row."""
    rows, recording = sparse.csr_array(matrix, dtype=float), _recording_of(vector)
    if rows.shape[1] != len(vector):
        raise ValueError(f"a matrix of the shape {rows.shape} cannot take {len(vector)} entries")
    ends, columns = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    sums = recording.multiply(ends, columns, rows.data, operands(vector, recording))
    result = np.empty(len(sums), object)
    result[:] = [_result(recording, found) for found in sums]
    return result.view(Array)


def _dot(left: Any, right: Any, plain: Any = np.dot) -> Any:
    if np.ndim(left) == 2 and np.ndim(right) == 1 and _is_numeric(left):
        return product(left, right)
    if np.ndim(left) == 1 and np.ndim(right) == 2 and _is_numeric(right):
        return product(np.transpose(right), left)
    return _wrapped(plain(_plain(left), _plain(right)))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return _wrapped(np.frompyfunc(_op("if"), 3, 1)(*map(_plain, (condition, then, otherwise))))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = _plain(x).view(Array)
    is_vector = x.ndim == 1 or isinstance(axis, int)
    if ord is None or ord == "fro" or (is_vector and ord == 2):
        return np.sqrt((x * x).sum(axis, keepdims=keepdims))
    if not (is_vector and ord >= 1):
        raise TraceError(f"it takes a norm of the order {ord}, which has no traced form here")
    if ord == math.inf:
        return abs(x).max(axis, keepdims=keepdims)
    return (abs(x) ** ord).sum(axis, keepdims=keepdims) ** (1 / ord)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    xs, ys = (np.asarray(points, float).tolist() for points in (xp, fp))

    def look_up(value: Any) -> Any:
        recording = _recording_of([value])
        return _result(recording, recording.interpolate(operands([value], recording)[0], xs, ys))

    return _wrapped(np.frompyfunc(look_up, 1, 1)(_plain(x)))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.where: _where,
    np.linalg.norm: _norm,
    np.interp: _interp,
}


def _function(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **kwargs)
    args = tuple(_plain(arg).view(Array) if isinstance(arg, Expression) else arg for arg in args)
    own = np.empty(0).__array_function__
    return _wrapped(own(function, (np.ndarray,), args, kwargs))
