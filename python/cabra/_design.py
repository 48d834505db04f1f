"""Designs from a spec."""

import math
from typing import Any

from . import _native, _spec
from ._parameters import Parameters, wrap
from ._plot import Plot
from ._result import Result
from ._spec import SpecLike
from ._values import FilePath
from ._work import watch


class Design(Result):
    """A finished design."""

    _table = "subvectors"

    def __init__(self, parameters: Parameters, answer: _native.Answer) -> None:
        super().__init__(answer)
        self.parameters = parameters
        """They are proved valid as they stand."""
        reported = [subvector["objective"] for subvector in self.report["subvectors"]]
        self.objectives: list[float] = [math.nan if value is None else value for value in reported]
        """Each subvector's objective. It is NaN where a large design leaves it out."""
        self.contraction: float | None = self.report["contraction"]
        """With `minimize="contraction"`, the guaranteed factor, rounded up."""
        self.objective: float = self.contraction or sum(self.objectives)
        """That factor, or else the sum of the subvectors' objectives."""

    def plot(self, path: FilePath | None = None, *, subvector: int | str | None = None) -> Plot:
        """The network, and heat maps of the matrices."""
        return self.parameters.plot(path, subvector=subvector)

    def __repr__(self) -> str:
        return f"<cabra.Design: objective={self.objective:.6g}, parameters={self.parameters!r}>"


def design(spec: SpecLike = None, /, *, solver: str = "auto", progress: bool = False, **keys: Any) -> Design:
    """Designs parameters, and proves them valid. The steps that go with them are safe rather than fast.

    The spec is a path, or a dict and keywords with a spec's keys; write `class_` for `class`. `graph` may be a NetworkX
    graph, an adjacency matrix, a list of links or a path. `solver` is `auto`, `clarabel`, `schur` or
    `lagrangian`.

    >>> found = design(resolvents=3, maximize="lambda_2(W)", subject_to=["diag(Z) <= 2"])
    >>> round(found.objective, 3)
    3.0
    >>> design(resolvents=[{"mu": 1, "lipschitz": 4}, {}], class_="convex", minimize="contraction").contraction
    0.3334
    """
    read = _spec.read(spec, keys)
    native, answer = watch(lambda watcher: _native.design(read.native, solver, watcher), progress)
    return Design(wrap(native, read.nodes), answer)


def export_sdpa(spec: SpecLike, path: FilePath, *, subvector: int | None = None) -> None:
    """Writes a spec's semidefinite program for SDPA or CSDP: one subvector's, or all as one."""
    read = _spec.read(spec, {})
    watch(lambda _: read.native.export_sdpa(subvector, path))
