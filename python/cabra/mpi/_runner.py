"""One rank's part in a run. The library makes the sweeps, and this module carries its messages."""

import contextlib
import sys
import traceback
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import _native, _problem, _run
from .._errors import InputError
from .._parameters import Parameters, ParametersLike, as_parameters
from .._values import Array, whole_number
from ._agreement import disagreement
from ._hosts import operators_of, ranks_of
from ._post import Post


@dataclass
class Problem:
    """One rank's operators, by their positions in the spec. They are of the kinds that `cabra.Problem` takes."""

    dimensions: int | Sequence[int]
    resolvents: Mapping[int, Any] = field(default_factory=dict)
    forwards: Mapping[int, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Run(_run.Ended):
    """A finished run. All ranks have the same, but for `scalars_sent` and `duals`."""

    status: str
    """`converged`, `diverged`, or `exhausted` if it `stopped`."""
    iterations: int
    """Another name for `sweeps`."""
    residual: float
    solution: list[Array] = field(repr=False)
    """For each subvector, the mean of its copies."""
    scalars_sent: dict[int, int] = field(repr=False)
    """What this rank's sweeps sent to each other rank."""
    duals: list[Array] = field(repr=False, default_factory=list)
    """The value of each resolvent's operator, in the spec's order. It is empty for those of other ranks."""
    calls: int = field(repr=False, default=0)
    """The most calls of any one operator, on any rank."""


def run(
    parameters: ParametersLike,
    problem: Problem | _problem.Problem,
    *,
    alpha: float | None = None,
    gamma: float | None = None,
    tol: float = 1e-8,
    sweeps: int = _run.DEFAULT_SWEEPS,
    start: Run | _run.Run | Sequence[ArrayLike] | Array | None = None,
    check_every: int = 10,
    comm: MPI.Intracomm | None = None,
    ranks: Mapping[Hashable, int] | None = None,
    iterations: int = _run.DEFAULT_SWEEPS,
) -> Run:
    """Runs CABRA with the iterates, notes and statuses of `cabra.run`.

    Every rank of `comm` must call it, with the same parameters and options. The residual is measured once in
    `check_every` sweeps, and makes all ranks wait for each other. With `tol=0` it is measured only at the end. `start`
    is an earlier run with the same `ranks`, or as for `cabra.run`. `ranks` is as for `share`.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    with _ending_all_ranks_on_failure(comm):
        parameters = as_parameters(parameters)
        settings = _run.settings(alpha, gamma, tol, _run.most_sweeps(sweeps, iterations))
        check_every = whole_number(check_every, "`check_every`")
        if min(settings["sweeps"], check_every) < 1:
            raise InputError("`sweeps` and `check_every` must be 1 or more")
        settings |= _run.warm_start(start)
        rank_of = ranks_of(parameters, comm.size, ranks)
        dimensions = _dimensions(problem.dimensions, len(parameters))
        shared = {
            "nodes": [parameters._structure["resolvents"][row]["node"] for row in parameters._listed_rows()],
            "parameters": parameters._inner.to_json(),
            "ranks": rank_of,
            "dimensions": dimensions,
            **{name: settings[name] for name in ("alpha", "gamma", "tol", "sweeps")},
            "start": ([x.tobytes() for x in settings["start"] or []], settings["duals"] is None),
            "check_every": check_every,
        }
        error = disagreement(comm, shared)
    # Every rank raises this one, so none is left waiting.
    if error:
        raise error

    with _ending_all_ranks_on_failure(comm):
        own = _problem.to_native(_hosted(problem, parameters, dimensions, rank_of, comm.rank))
        post = Post(comm.Dup())
        cluster = {"rank": comm.rank, "rank_of": rank_of, "check_every": check_every, "transport": post}
        fields = _native.run(parameters._inner, own, settings, None, cluster, _native.Watch())
        post.comm.Free()
    whole = _run.finished(fields, tol)
    return Run(whole.status, whole.sweeps, whole.residual, whole.solution, dict(post.sent), whole.duals, whole.calls)


@contextlib.contextmanager
def _ending_all_ranks_on_failure(comm: MPI.Intracomm) -> Iterator[None]:
    """The other ranks would wait for ever for one that has failed."""
    try:
        yield
    except BaseException:
        if comm.size > 1:
            print(f"cabra.mpi: rank {comm.rank} failed, and ends all ranks:\n{traceback.format_exc()}", file=sys.stderr)
            sys.stderr.flush()
            comm.Abort(1)
        raise


def _dimensions(given: int | Sequence[int], subvectors: int) -> list[int]:
    sizes = [whole_number(size, "a dimension") for size in np.ravel(given).tolist()]
    if len(sizes) not in (1, subvectors) or 0 in sizes:
        raise InputError(f"`dimensions` must have a positive size for each of {subvectors} subvectors, or one for all")
    return sizes * (subvectors // len(sizes))


def _hosted(
    problem: Problem | _problem.Problem, parameters: Parameters, dimensions: list[int], rank_of: list[int], rank: int
) -> _problem.Problem:
    """A whole problem, in which the operators of other ranks are placeholders that are never called."""
    names = [operator["name"] for operator in operators_of(parameters)]
    n = len(parameters._listed_rows())

    def listed(given: Any, key: str, operators: range, placeholder: Mapping[str, Any]) -> list[Any]:
        by_position = given if isinstance(given, Mapping) else dict(enumerate(given))
        for position in by_position:
            if position not in range(len(operators)):
                message = f"the problem has `{key}` at {position!r}, but the parameters have only {len(operators)}"
                raise InputError(message, help="operators go by their positions in the spec, which count from 0")
        for position, operator in enumerate(operators):
            if rank_of[operator] == rank and by_position.get(position) is None:
                mend = "`cabra.mpi.share` says which operators a rank needs"
                raise InputError(f"rank {rank} hosts {names[operator]}, but was not given it", help=mend)
        return [by_position[at] if rank_of[operator] == rank else placeholder for at, operator in enumerate(operators)]

    resolvents = listed(problem.resolvents, "resolvents", range(n), _problem.NO_RESOLVENT)
    forwards = listed(problem.forwards, "forwards", range(n, len(names)), _problem.NO_FORWARD)
    return _problem.Problem(dimensions, resolvents, forwards)
