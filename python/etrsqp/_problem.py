"""Problem files."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from . import _native
from ._data import plain
from ._native import Start
from ._result import Result


def load(path: str | os.PathLike[str]) -> "Problem":
    """Reads a problem file in YAML or JSON, and the data files that it names.

    Raises `FileError` if it cannot be read. `Problem.solve` finds the other mistakes, as they may
    depend on the values that it is given.
    """
    if os.fspath(path).lower().endswith(".nl"):
        raise ValueError("`load` reads YAML and JSON; solve a .nl file with `etrsqp solve`")
    return Problem([(os.fspath(name), data) for name, data in _native.Source.snapshot(path)])


class Problem:
    """A problem file, as `load` returns it.

    It never changes, so threads can share it. It holds its data files, so it can be pickled and
    solved on a machine that has none of them.
    """

    def __init__(self, files: Sequence[tuple[str, bytes]]) -> None:
        self._files = list(files)
        self._source = _native.Source(self._files)

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters and the sets, which `solve` can replace."""
        return self._source.names()

    def solve(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        start: Result | Start | Mapping[str, float] | None = None,
        options: Mapping[str, Any] | None = None,
        **parameters: Any,
    ) -> Result:
        """Solves the problem, with the given parameters and sets in place of the file's.

        The first solve compiles the model, with these parameters kept symbolic. A later one that is
        given the same names reuses it, unless their values change its structure.

        The GIL is released meanwhile. An ending without an optimum is no exception: see
        `Result.status`. A mistake in the file or in a value raises `FileError`.

        Parameters
        ----------
        values, **parameters
            Numbers, text, lists and arrays, which go by position, and dictionaries, Series and
            DataFrames, which go by label. `values` is for names that cannot be keywords here.
        start
            An earlier result, its `shifted`, or the values of some variables by name.
        options
            `tolerance`, `max_iterations`, `time_limit`, `hessian`, `route`, `starts` and `seed`.
        """
        for keyword, given in ("start", start), ("options", options):
            if given is not None and not isinstance(given, (Start, Result, Mapping)):
                raise TypeError(
                    f"`{keyword}` cannot be {given!r:.80}; "
                    f"set a parameter of that name with solve({{{keyword!r}: ...}})"
                )
        data = {
            name: plain(value, name) for name, value in {**(values or {}), **parameters}.items()
        }
        options = dict(options or {})
        starts, seed = options.pop("starts", None), options.pop("seed", 0)
        solved = self._source.solve(data, options, _given(start), starts, seed)
        for warning in solved.warnings():
            warnings.warn(warning, stacklevel=2)
        return Result._of(solved)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self._files,)

    def __repr__(self) -> str:
        return f"<etrsqp.Problem from {self._files[0][0]}>"


def _given(start: Result | Start | Mapping[str, float] | None) -> Any:
    if isinstance(start, Result):
        return start._as_start()
    return (list(start.items()), None) if isinstance(start, Mapping) else start
