"""Values for a problem file's parameters and sets, in the few types that Rust reads."""

import math
import sys
from collections.abc import Iterable, Mapping
from numbers import Integral, Number, Real
from typing import Any, TypeAlias

import numpy as np

Plain: TypeAlias = (
    "float | str | list[Plain] | tuple[tuple[int | str, Plain], ...] | dict[int, Plain]"
)
"""A list goes by position, and a tuple of pairs by label. A dictionary has the keys 0, 1, 2, ...,
which may be either. NaN is a missing value."""


def plain(value: Any, name: str) -> Plain:
    if type(value) is float:
        return value
    if type(value) is np.ndarray and value.dtype == float:
        return value.tolist()  # type: ignore[no-any-return]
    # Whoever passes a pandas object has imported pandas.
    pandas = sys.modules.get("pandas")
    if value is None or (pandas and value is pandas.NA):
        return math.nan
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real | np.bool_) or (
        isinstance(value, Number) and not isinstance(value, complex | np.complexfloating)
    ):
        return float(value)  # type: ignore[arg-type]
    if isinstance(value, np.ndarray):
        is_numeric = value.dtype.kind in "fiub" and not np.ma.isMaskedArray(value)
        return value.astype(float).tolist() if is_numeric else plain(value.tolist(), name)
    if pandas and isinstance(value, pandas.DataFrame):
        rows = value.to_numpy(dtype=object)
        return _along(
            value.index, [_along(value.columns, plain(r, name), pandas) for r in rows], pandas
        )
    if pandas and isinstance(value, pandas.Series):
        return _along(value.index, plain(value.to_numpy(dtype=object), name), pandas)
    if isinstance(value, Mapping):
        return _by_label(value, [plain(entry, name) for entry in value.values()])
    if hasattr(value, "toarray"):
        return plain(value.toarray(), name)
    if isinstance(value, set | frozenset):
        # The order of a set changes from run to run, and with it the order of the variables.
        return plain(sorted(value, key=lambda member: (isinstance(member, str), member)), name)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(entry, name) for entry in value]
    raise TypeError(f"`{name}` holds {value!r:.80}, which is neither a real number nor text")


def _along(index: Any, entries: Any, pandas: Any) -> Plain:
    """pandas stores the labels 0, 1, 2, ... as it does its default index, so without a name only
    the parameter's set can tell them apart."""
    counts = isinstance(index, pandas.RangeIndex) and (index.start, index.step) == (0, 1)
    return dict(enumerate(entries)) if counts and index.name is None else _by_label(index, entries)


def _by_label(keys: Iterable[Any], entries: list[Plain]) -> Plain:
    """A key of several labels becomes one level for each."""
    pairs = []
    for key, entry in zip(keys, entries, strict=True):
        first, *inner = key if isinstance(key, tuple) else (key,)
        for label in reversed(inner):
            entry = ((_label(label), entry),)
        pairs.append((_label(first), entry))
    return tuple(pairs)


def _label(key: Any) -> int | str:
    is_whole = isinstance(key, Integral) or (isinstance(key, float) and key.is_integer())
    return int(key) if is_whole and abs(key) < 2**53 else str(key)
