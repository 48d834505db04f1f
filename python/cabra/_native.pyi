from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._values import Array, Document

__all__ = [
    "MOST_DENSE_ENTRIES",
    "MOST_METRIC_COORDINATES",
    "Answer",
    "Parameters",
    "Problem",
    "Spec",
    "Watch",
    "__version__",
    "abandon_writes",
    "analyze",
    "check_unnamed_ends",
    "command_line",
    "design",
    "named_columns",
    "plot_residuals",
    "read_spec_or_parameters",
    "repair",
    "run",
    "tune",
    "verify",
]

_Path: TypeAlias = str | PathLike[str]
_Indices: TypeAlias = NDArray[np.uintp]
_Steps: TypeAlias = tuple[float | None, float | None]

__version__: str
MOST_DENSE_ENTRIES: int
MOST_METRIC_COORDINATES: int

@final
class Watch:
    def __new__(cls) -> Watch: ...
    def cancel(self) -> None: ...
    def describe(self) -> str: ...

@final
class Answer:
    @property
    def json(self) -> str: ...
    @property
    def summary(self) -> str: ...
    @property
    def notes(self) -> list[str]: ...
    def plot(self, path: _Path) -> None: ...

@final
class Spec:
    @staticmethod
    def read(path: _Path) -> Spec: ...
    @staticmethod
    def parse(document: Document) -> Spec: ...
    def structure(self) -> str: ...
    def notes(self) -> list[str]: ...
    def export_sdpa(self, subvector: int | None, path: _Path) -> None: ...

@final
class Parameters:
    @staticmethod
    def read(path: _Path) -> tuple[Parameters, list[str]]: ...
    @staticmethod
    def parse(document: Document) -> Parameters: ...
    @staticmethod
    def from_json(text: str) -> Parameters: ...
    def to_json(self, sparse: bool = False) -> str: ...
    def structure(self) -> str: ...
    def matrix(self, k: int, name: str) -> Array: ...
    def metric(self, k: int) -> Array | None: ...
    def sparse(self, k: int, name: str) -> tuple[tuple[Array, _Indices, _Indices], tuple[int, int]]: ...
    def with_steps(self, alpha: float | None, gamma: float | None) -> Parameters: ...
    def save(self, path: _Path, sparse: bool) -> None: ...
    def export(
        self,
        path: _Path,
        format: str | None,
        factor: str,
        lifted: Sequence[int] | None,
        decimals: int,
        sparse: bool,
        variables: Sequence[str],
    ) -> list[str]: ...
    def settings(self, solver: str, variables: Sequence[str]) -> tuple[str, list[str]]: ...
    def plot(self, k: int, path: _Path) -> None: ...

@final
class Problem:
    @staticmethod
    def read(path: _Path) -> tuple[Problem, list[str]]: ...
    @staticmethod
    def parse(
        document: Document, resolvents: dict[int, object], forwards: dict[int, object]
    ) -> tuple[Problem, list[str]]: ...
    def calls_python(self) -> bool: ...

def named_columns(names: Sequence[str]) -> tuple[list[int] | None, int | None]: ...
def check_unnamed_ends(names: Sequence[str], rows: Sequence[Sequence[str]]) -> None: ...
def read_spec_or_parameters(path: _Path) -> tuple[Spec | Parameters, list[str]]: ...
def design(spec: Spec, solver: str, watch: Watch) -> tuple[Parameters, Answer]: ...
def tune(
    subject: Spec | Parameters, samples: Sequence[Problem], settings: dict[str, Any], watch: Watch
) -> tuple[Parameters, Answer]: ...
def verify(
    parameters: Parameters, spec: Spec | None, exact: bool, tolerance: float | None, steps: _Steps, watch: Watch
) -> Answer: ...
def repair(parameters: Parameters, rescale: bool, steps: _Steps, watch: Watch) -> tuple[Parameters, Answer]: ...
def analyze(
    parameters: Parameters,
    steps: _Steps,
    constants: tuple[Sequence[float], Sequence[float]],
    class_name: str | None,
    latency: float,
    watch: Watch,
) -> Answer: ...
def run(
    parameters: Parameters,
    problem: Problem | None,
    settings: dict[str, Any],
    callback: Callable[[int, float, list[Array]], bool] | None,
    ranks: dict[str, Any] | None,
    watch: Watch,
) -> dict[str, Any]: ...
def plot_residuals(lines: Sequence[tuple[str, Array]], path: _Path) -> None: ...
def command_line(words: Sequence[str]) -> int: ...
def abandon_writes() -> None: ...
