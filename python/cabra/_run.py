"""Running CABRA in one process."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError, warn
from ._parameters import ParametersLike, as_parameters
from ._plot import Plot, saved
from ._problem import ProblemLike, to_native
from ._result import table
from ._values import Array, Document, FilePath, optional_number, real_array, whole_number
from ._work import Line, watch

# With `progress`, a run on the calling thread writes its line once in this many sweeps.
SWEEPS_BETWEEN_LINES = 100


class _Default(int):
    """A default, which can be told from the same number given by a caller."""


DEFAULT_SWEEPS: int = _Default(100_000)


@dataclass(frozen=True)
class Sweep:
    """What a callback sees after each sweep."""

    iteration: int
    """Another name for `sweeps`."""
    residual: float
    solution: list[Array]
    """For each subvector, the mean of its copies."""

    @property
    def sweeps(self) -> int:
        """The sweeps made so far."""
        return self.iteration


class Ended:
    """How a run ended, in one process or in several."""

    status: str
    iterations: int

    @property
    def sweeps(self) -> int:
        """The sweeps made."""
        return self.iterations

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def stopped(self) -> bool:
        """Whether it made every allowed sweep, and neither converged nor diverged."""
        return self.status == "exhausted"


@dataclass(frozen=True, eq=False)
class Run(Ended):
    """A finished run.

    `status` says why it ended. `solution[k]` is subvector k's estimate, and `history` has the residual of each sweep.
    """

    status: str
    """`converged`, `diverged`, `exhausted` if it `stopped`, or `cancelled` by its callback."""
    iterations: int
    """Another name for `sweeps`."""
    residual: float
    """How far the copies are from agreeing, and the operators' values from summing to zero, relatively."""
    alpha: float
    gamma: float
    error: float | None
    """For the seeded test problem, the relative error of the solution."""
    solution: list[Array] = field(repr=False)
    """For each subvector, the mean of its copies."""
    duals: list[Array] = field(repr=False)
    """The value of each resolvent's operator, in the problem's order."""
    history: Array = field(repr=False)
    """The residual after each sweep."""
    scalars_sent: dict[tuple[str, str], int] = field(repr=False)
    """In the decentralized form, what has crossed each link."""
    calls: int = field(repr=False, default=0)
    """The most calls of any one operator. One that cannot take the metric is called several times in a sweep."""

    def plot(self, path: FilePath | None = None) -> Plot:
        """The residual, by sweep."""
        return plot_runs({"residual": self}, path)

    def _repr_html_(self) -> str:
        row = {"status": "stopped" if self.stopped else self.status} | {key: getattr(self, key) for key in SHOWN}
        return f"<p>{html.escape('cabra.Run')}</p>{table([row])}"


SHOWN = ("sweeps", "residual", "alpha", "gamma")


def plot_runs(runs: Mapping[str, Run], path: FilePath | None = None) -> Plot:
    """The residuals of several runs, each under its name, as in `plot_runs({"tuned": a, "plain": b}, "runs.svg")`."""
    if not isinstance(runs, Mapping) or not all(isinstance(own, Run) for own in runs.values()):
        raise InputError("`runs` must give a name to each run", help="write it as {'tuned': a, 'plain': b}")
    lines = []
    for name, own in runs.items():
        label = f"{name} (diverged)" if own.status == "diverged" else str(name)
        lines.append((label, real_array(own.history, "a history")))
    return saved(Plot(lambda target: _native.plot_residuals(lines, target)), path)


def run(
    parameters: ParametersLike,
    problem: ProblemLike | None = None,
    *,
    alpha: float | None = None,
    gamma: float | None = None,
    tol: float = 1e-8,
    sweeps: int = DEFAULT_SWEEPS,
    start: Run | Sequence[ArrayLike] | Array | None = None,
    callback: Callable[[Sweep], object] | None = None,
    form: str = "expanded",
    force: bool = False,
    dimension: int = 3,
    seed: int = 1,
    progress: bool = False,
    iterations: int = DEFAULT_SWEEPS,
) -> Run:
    """Runs CABRA until the residual is `tol`, or for so many `sweeps`. The steps default to the stored ones.

    Without a problem it runs on seeded quadratics of this `dimension`. Invalid parameters need `force`. `callback` is
    called with a `Sweep` after each one, and stops the run by returning True. A run that ends short of a positive
    `tol` gives a warning. `iterations` is another name for `sweeps`.

    `form` is how the iteration is computed: `expanded` updates its state with W, `reduced` with a factor of W,
    and `decentralized` passes messages along the links and counts them. All three have the same iterates.

    `start` is an earlier run, or an estimate of each subvector. A run also has the operators' values, and so saves far
    more sweeps than an estimate does.

    >>> import cabra
    >>> p = cabra.design(resolvents=2, forwards=[{"beta": 0.5, "cutoff": 1}]).parameters
    >>> problem = cabra.Problem(1, [{"type": "l1"}, lambda point, step: point.clip(0, 3)], [lambda x: 2 * x - 5])
    >>> run(p, problem).solution[0].round(6).tolist()
    [2.0]
    """
    native = as_parameters(parameters)._inner
    own = None if problem is None else to_native(problem)
    asked = settings(alpha, gamma, tol, most_sweeps(sweeps, iterations)) | warm_start(start)
    asked |= {
        "form": form,
        "force": bool(force),
        "dimension": whole_number(dimension, "`dimension`"),
        "seed": whole_number(seed, "`seed`"),
    }
    if callback is None and not (own and own.calls_python()):
        return finished(watch(lambda watcher: _native.run(native, own, asked, None, None, watcher), progress), tol)

    # The user's code stays on the user's thread. It runs in every sweep, so Ctrl-C is heard there.
    watcher = _native.Watch()
    line = Line(progress)

    def after_sweep(sweep: int, residual: float, solution: list[Array]) -> bool:
        if sweep % SWEEPS_BETWEEN_LINES == 0:
            line.show(watcher.describe())
        answer = callback(Sweep(sweep, residual, solution)) if callback is not None else None
        # A callback may end with a call that returns something, such as `file.write`, and that must stop nothing.
        return isinstance(answer, bool | np.bool_) and bool(answer)

    is_watched = callback is not None or progress
    try:
        fields = _native.run(native, own, asked, after_sweep if is_watched else None, None, watcher)
    finally:
        line.end(watcher.describe())
    return finished(fields, tol)


def most_sweeps(sweeps: int, iterations: int) -> int:
    """The limit on a run's sweeps, under either of its names."""
    named = {"`sweeps`": sweeps, "`iterations`": iterations}
    given = {whole_number(value, name) for name, value in named.items() if value is not DEFAULT_SWEEPS}
    if len(given) > 1:
        message = f"`sweeps` is {sweeps}, but `iterations` is {iterations}"
        raise InputError(message, help="they are one setting: give only `sweeps`")
    return given.pop() if given else int(DEFAULT_SWEEPS)


def settings(alpha: float | None, gamma: float | None, tol: float, sweeps: int) -> Document:
    """What the library needs for a cold start in the expanded form."""
    return {
        "alpha": optional_number(alpha, "`alpha`"),
        "gamma": optional_number(gamma, "`gamma`"),
        "tol": optional_number(tol, "`tol`") or 0.0,
        "sweeps": sweeps,
        "form": "expanded",
        "force": False,
        "dimension": 1,
        "seed": 1,
        "start": None,
        "duals": None,
    }


def warm_start(start: Any) -> Document:
    """The settings that start from an earlier run, or from an estimate."""
    if start is None:
        return {}
    # A run of `cabra.mpi` has these too.
    if hasattr(start, "solution") and hasattr(start, "duals"):
        return {"start": _vectors(start.solution), "duals": _vectors(start.duals)}
    if np.isscalar(start) or not len(start):
        raise InputError("`start` must be a run, or have a vector for each subvector")
    # One flat vector is that of the only subvector.
    return {"start": _vectors([start] if np.isscalar(start[0]) else start)}


def _vectors(parts: Iterable[ArrayLike]) -> list[Array]:
    vectors = [real_array(part, "`start`").ravel() for part in parts]
    if not all(np.isfinite(vector).all() for vector in vectors):
        raise InputError("`start` has an entry that is not finite")
    return vectors


def finished(fields: Document, tol: float) -> Run:
    """The run that the library's fields describe, after its notes are given."""
    warn(fields.pop("warnings"))
    fields["scalars_sent"] = {(a, b): count for a, b, count in fields["scalars_sent"]}
    ended = Run(**fields)
    if ended.status == "diverged":
        warn([f"the run diverged in sweep {ended.sweeps}"])
    elif ended.stopped and tol:
        warn([f"the run has not converged: after {ended.sweeps} sweeps its residual is {ended.residual:.2g}"])
    return ended
