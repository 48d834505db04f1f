"""Tuning on sample problems."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from . import _native, _spec
from ._errors import InputError, warn
from ._parameters import Parameters, wrap
from ._plot import Plot, saved
from ._problem import Problem, ProblemLike, to_native
from ._result import Result
from ._spec import SpecLike
from ._values import FilePath, optional_number, whole_number
from ._work import watch


@dataclass(frozen=True)
class Trial:
    """One set of parameters on the held-out samples."""

    name: str
    sweeps: float
    """The mean number of sweeps until the error is within `tol`, to stay."""
    estimated: bool
    """Whether that is an estimate, and not what runs on the real operators were seen to take."""
    sweep_time: float
    """It is modelled, not measured."""
    time: float
    alpha: float
    gamma: float
    weight: float | None = None
    """For unit weights, the weight of every link in W."""
    order: tuple[int, ...] = ()
    """Its order of evaluation, as `Parameters.order` gives it."""
    calls_per_sweep: float = 1.0
    """The most calls of one resolvent in a sweep, on average. An inner iteration makes it more than 1."""


def _trial(row: Mapping[str, Any]) -> Trial:
    return Trial(**{**row, "order": tuple(position - 1 for position in row["order"])})


class Tuning(Result):
    """Tuned parameters, and how they compare."""

    _table = "trials"

    def __init__(self, parameters: Parameters, answer: _native.Answer) -> None:
        super().__init__(answer)
        self.parameters = parameters
        """They are exactly valid, and store their steps."""
        self.trials: dict[str, Trial] = {trial["name"]: _trial(trial) for trial in self.report["trials"]}
        """`tuned`, and the plain choices that it is compared with."""
        self.stopped_early: bool = self.report["stopped_early"]
        self.calls: int = self.report["calls"]
        """The most calls that any operator got, of those that are counted."""
        self._plot = Plot(answer.plot) if self.trials else None

    def plot(self, path: FilePath | None = None) -> Plot:
        """The error of each trial, by sweep. If their sweeps take different times, it is shown by time too."""
        if self._plot is None:
            raise InputError(
                "there is nothing to plot: no run was measured", help="give a larger `budget`, or more `calls`"
            )
        return saved(self._plot, path)

    def __repr__(self) -> str:
        costs = ", ".join(
            f"{name} {'~' * trial.estimated}{trial.sweeps:.3g} × {trial.sweep_time:.3g}"
            for name, trial in self.trials.items()
        )
        return f"<cabra.Tuning: sweeps × their time: {costs or 'not tuned'}>"


def tune(
    spec: SpecLike | Parameters = None,
    problems: ProblemLike | Iterable[ProblemLike] = (),
    *,
    aim: str = "time",
    tol: float = 1e-6,
    calls: int | None = None,
    budget: float | None = None,
    seed: int = 1,
    progress: bool = False,
    **keys: Any,
) -> Tuning:
    """Finds the valid parameters that solve problems like these soonest.

    The spec is as for `design`. Given parameters, only their steps are tuned. `aim` is `time`, or `sweeps` if all
    operators run in one process. `budget` ends the search after so many seconds, with its best result so far.

    `tol` is the relative error that a run is to reach. `calls` is the most calls of any one operator, over all samples,
    and is 3,000 by default. Built-in operators are counted only if it is given and there are no others. Operators are
    called from one other thread, and may be inexact.

    >>> terms = [{"type": "quadratic", "H": [[1]], "h": [3]}, {"type": "quadratic", "H": [[100]], "h": [100]}]
    >>> tune({"resolvents": 2}, [Problem(1, terms)]).trials["tuned"].sweeps < 5
    True
    """
    if "problem" in keys:
        raise InputError("`tune` has no argument `problem`", help="write `problems=[...]`, with one sample or more")
    subject, nodes = _subject(spec, keys)
    is_single = isinstance(problems, Problem | Mapping | str | os.PathLike)
    listed: Any = [problems] if is_single else problems
    samples = [to_native(problem) for problem in listed]
    seconds = optional_number(budget, "`budget`")
    if seconds is not None and not seconds > 0:
        raise InputError("`budget` must be a positive number of seconds")
    settings = {
        "aim": aim,
        "tol": optional_number(tol, "`tol`") or 0.0,
        "calls": None if calls is None else whole_number(calls, "`calls`"),
        "budget": seconds,
        "seed": whole_number(seed, "`seed`"),
    }
    native, answer = watch(lambda watcher: _native.tune(subject, samples, settings, watcher), progress)
    return Tuning(wrap(native, nodes), answer)


def _subject(
    spec: SpecLike | Parameters, keys: Mapping[str, Any]
) -> tuple[_native.Spec | _native.Parameters, dict[str, Hashable]]:
    if isinstance(spec, Parameters):
        if keys:
            raise InputError(f"parameters cannot be combined with `{next(iter(keys))}`, which is a spec's key")
        return spec._inner, spec._nodes
    if isinstance(spec, str | os.PathLike):
        if keys:
            mend = f"put `{next(iter(keys))}` in the spec; for a parameter file, only the steps are tuned"
            raise InputError("a file cannot be combined with a spec's keywords", help=mend)
        native, notes = _native.read_spec_or_parameters(spec)
        warn(notes)
        return native, {}
    read = _spec.read(spec, keys)
    return read.native, read.nodes
