"""A problem: the operators behind a spec's names."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from . import _native, _operators
from ._errors import InputError, warn
from ._values import FilePath, as_document, check_positional, is_frame, is_series

# In the document that the library reads, these hold the places of operators that are Python's.
NO_RESOLVENT = {"type": "zero"}
NO_FORWARD = {"type": "affine", "H": [[0]]}


class Problem:
    """The operators of a problem, in the spec's order.

    Each acts on its subvectors, laid end to end in the order of the spec's `subvectors`.
    `dimensions` has one size for each subvector, or one for all.

    A resolvent is a function `prox(point, step)` that returns argmin f(x) + Σ (x - point)² / (2 step). `step` is a
    float, or an array if it differs between subvectors. An object with a method `prox(x, tau)` serves too, and so
    does a dict as in a problem file. In a metric that a function or `prox` cannot take, it is called several times in a
    sweep. An object avoids that with `prox_in_metric(point, matrix)`, which returns
    argmin f(x) + (x - point)' matrix (x - point) / 2, and is used wherever it exists.

    A forward step is a function of a point, an object with `grad`, or a dict.

    `solution` is optional. It has a vector for each subvector, or all of them end to end. A run then reports its error,
    and tuning need not find the solution itself.

    >>> Problem(2, [{"type": "l1", "weight": 1}, lambda point, step: point.clip(0, 3)], [lambda x: 2 * x - 5])
    <cabra.Problem: dimensions=2, resolvents=2, forwards=1>
    """

    # A problem that was pickled without a solution finds this one.
    solution: Any = None

    def __init__(
        self,
        dimensions: int | Sequence[int],
        resolvents: Iterable[Any],
        forwards: Iterable[Any] = (),
        *,
        solution: Any = None,
    ) -> None:
        self.solution = solution
        self.dimensions = dimensions
        self.resolvents = _listed(resolvents, "resolvents")
        self.forwards = _listed(forwards, "forwards")

    def __repr__(self) -> str:
        counts = f"resolvents={len(self.resolvents)}, forwards={len(self.forwards)}"
        return f"<cabra.Problem: dimensions={self.dimensions}, {counts}>"


ProblemLike: TypeAlias = Problem | FilePath | Mapping[str, Any]


def _listed(operators: Iterable[Any], key: str) -> list[Any]:
    if isinstance(operators, Mapping) or not isinstance(operators, Iterable):
        raise InputError(f"`{key}` must be a list of operators", help="put a single one in brackets")
    check_positional(operators, f"`{key}`")
    return list(operators)


def _check_labels(description: Mapping[str, Any], place: str) -> None:
    """An operator's data go by position, so the labels of the coordinates must not differ in their order."""
    labelled = [value for value in description.values() if is_frame(value) or is_series(value)]
    orders = {tuple(map(str, axis)) for value in labelled for axis in value.axes}
    if len({frozenset(order) for order in orders}) < len(orders):
        message = "this operator's data have the same labels, but in different orders"
        raise InputError(message, help="sort all the same way", place=place)


def _is_own(operator: Any, method: str, place: str) -> bool:
    """Whether it is Python's to call, and not a description of a built-in operator."""
    if callable(getattr(operator, method, None)) or callable(operator):
        return True
    if isinstance(operator, Mapping):
        _check_labels(operator, place)
        return False
    mend = f"give a function, an object with `{method}`, or a dict such as {{'type': 'quadratic', 'H': H, 'h': h}}"
    if type(operator).__module__.startswith("cvxpy."):
        mend = "`cabra.from_cvxpy(problem, shared)` makes a resolvent of a CVXPY problem"
    raise InputError(f"a {type(operator).__name__} is not an operator", help=mend, place=place)


def as_problem(problem: Problem | Mapping[str, Any]) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, Mapping) and {"dimensions", "resolvents"} <= problem.keys():
        if unknown := problem.keys() - {"dimensions", "resolvents", "forwards", "solution", "format", "version"}:
            raise InputError(f"a problem has no key `{min(map(str, unknown))}`")
        forwards = problem.get("forwards") or ()
        return Problem(problem["dimensions"], problem["resolvents"], forwards, solution=problem.get("solution"))
    mend = "give a `cabra.Problem`, a dict with `dimensions` and `resolvents`, or a path"
    raise InputError(f"this {type(problem).__name__} is not a problem", help=mend)


def to_native(given: ProblemLike) -> _native.Problem:
    if isinstance(given, str | os.PathLike):
        native, notes = _native.Problem.read(given)
        warn(notes)
        return native
    problem = as_problem(given)
    own_resolvents: dict[int, object] = {}
    own_forwards: dict[int, object] = {}
    for i, operator in enumerate(problem.resolvents):
        if callable(getattr(operator, "prox_in_metric", None)) or _is_own(operator, "prox", f"resolvents[{i + 1}]"):
            own_resolvents[i] = _operators.Resolvent(operator)
    for j, operator in enumerate(problem.forwards):
        place = f"forwards[{j + 1}]"
        if _is_own(operator, "grad", place):
            own_forwards[j] = _operators.Forward(operator, place)
    document = {
        "dimensions": problem.dimensions,
        "resolvents": [NO_RESOLVENT if i in own_resolvents else a for i, a in enumerate(problem.resolvents)],
        "forwards": [NO_FORWARD if j in own_forwards else b for j, b in enumerate(problem.forwards)],
        "solution": problem.solution,
    }
    native, notes = _native.Problem.parse(as_document(document), own_resolvents, own_forwards)
    warn(notes)
    return native
