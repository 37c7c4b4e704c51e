import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from ._arrays import Floats, Indices
from ._program import Program

__all__ = ["FileError", "Source", "__version__", "etrs", "main", "minimize"]

__version__: str

_Matrix: TypeAlias = (
    Floats | tuple[Indices, Indices, Floats] | tuple[int, Callable[[Floats], Floats]]
)
_Family: TypeAlias = tuple[str, int, list[int] | None, list[str], list[list[int | str]]]
_Snapshot: TypeAlias = list[tuple[os.PathLike[str], bytes]]
_Named: TypeAlias = list[tuple[str, float]]

class FileError(ValueError): ...

@final
class Source:
    def __new__(cls, snapshot: Sequence[tuple[str | os.PathLike[str], bytes]]) -> Source: ...
    @staticmethod
    def snapshot(path: str | os.PathLike[str]) -> _Snapshot: ...
    def names(self) -> list[str]: ...
    def solve(
        self,
        values: dict[str, Any],
        options: dict[str, Any],
        start: tuple[_Named, _Named | None] | None,
        starts: float | None,
        seed: int,
    ) -> tuple[str, list[list[_Family]]]: ...

def main(words: Sequence[str]) -> int: ...
def minimize(
    program: Program,
    options: dict[str, Any],
    start: tuple[Floats, Floats] | None,
    observer: Callable[[dict[str, Any]], bool] | None,
) -> dict[str, Any]: ...
def etrs(
    matrix: _Matrix,
    linear: Floats,
    delta: float,
    half_space: tuple[Floats, float] | None,
    norm_matrix: _Matrix | None,
    options: dict[str, Any],
) -> dict[str, Any]: ...
