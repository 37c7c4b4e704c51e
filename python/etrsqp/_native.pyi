import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from ._arrays import Floats, Indices
from ._program import Program

__all__ = [
    "Compiled",
    "FileError",
    "Recording",
    "Solved",
    "Source",
    "Start",
    "__version__",
    "etrs",
    "loss_factors",
    "main",
    "minimize",
]

__version__: str

_Matrix: TypeAlias = (
    Floats | tuple[Indices, Indices, Floats] | tuple[int, Callable[[Floats], Floats]]
)
_Family: TypeAlias = tuple[str, int, list[int] | None, list[str], list[list[int | str]]]
_Snapshot: TypeAlias = list[tuple[os.PathLike[str], bytes]]
_Names: TypeAlias = list[str]
_Families: TypeAlias = list[_Family]
_Shape: TypeAlias = list[int]
_Derivatives: TypeAlias = tuple[_Shape, str, str | None, list[tuple[str, Floats]]]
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
        start: Start | tuple[_Named, _Named | None] | None,
        starts: float | None,
        seed: int,
    ) -> Solved: ...

@final
class Start: ...

@final
class Solved:
    def summary(self) -> tuple[str, str, list[float], list[int], bool]: ...
    def warnings(self) -> list[str]: ...
    def json(self) -> str: ...
    def values(self, list: str) -> Floats: ...
    def names(self, list: str) -> _Names: ...
    def families(self, list: str) -> _Families: ...
    def locate(self, name: str, only: str | None) -> tuple[str, int, _Shape] | None: ...
    def start(self, index: str | None) -> Start: ...
    def fit(self) -> tuple[int, int, float, Floats, Floats | None] | None: ...
    def sensitivity(self, parameter: str) -> _Derivatives: ...

@final
class Recording:
    def __new__(cls, variables: int) -> Recording: ...
    def apply(self, name: str, operands: Sequence[int | float]) -> int | float: ...
    def multiply(
        self, ends: Indices, columns: Indices, entries: Floats, vector: Sequence[int | float]
    ) -> list[int | float]: ...
    def cost(self, residuals: Sequence[int | float], loss: str, scale: float) -> int | float: ...
    def interpolate(self, x: float, xs: list[float], ys: list[float]) -> int | float: ...
    def compile(
        self,
        variables: Sequence[Floats],
        formulas: Sequence[int | float],
        bounds: Sequence[Floats],
        names: Sequence[tuple[str, int]],
    ) -> Compiled: ...

@final
class Compiled:
    def minimize(
        self,
        options: dict[str, Any],
        start: tuple[Floats, Floats] | None,
        observer: Callable[[dict[str, Any]], bool] | None,
    ) -> dict[str, Any]: ...
    def linearize(self, x: Floats) -> tuple[Floats, Floats, list[int], list[int]]: ...

def loss_factors(loss: Any, scale: float, residuals: Floats) -> Floats: ...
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
