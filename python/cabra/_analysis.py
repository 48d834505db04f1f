"""What parameters will cost, without running them."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._labels import Labels, is_labelled
from ._parameters import Parameters, ParametersLike, as_parameters
from ._plot import Plot, saved
from ._result import Result
from ._values import Document, FilePath, optional_number, real_array
from ._work import watch


class Analysis(Result):
    """Spectra, step range, schedule, traffic and worst-case contraction."""

    _table = "subvectors"

    def __init__(self, answer: _native.Answer) -> None:
        super().__init__(answer)
        self._plot = Plot(answer.plot)
        self.alpha: float = self.report["alpha"]
        self.gamma: float | None = self.report["gamma"]
        self.gamma_limit: float = self.report["gamma_limit"]
        """The supremum of the gammas that are proven for all monotone operators."""
        self.contraction: float | None = self.report.get("contraction")
        """The worst-case factor, if any of the operators' constants are known."""
        self.sweep_time: float = self.report["schedule"]["sweep_time"]
        """The modelled time of a sweep in the steady state."""
        self.schedule: Document = self.report["schedule"]
        self.traffic: Document = self.report["traffic"]

    def plot(self, path: FilePath | None = None) -> Plot:
        """The schedule, as a Gantt chart."""
        return saved(self._plot, path)

    def __repr__(self) -> str:
        return f"<cabra.Analysis: sweep_time={self.sweep_time:.6g}, contraction={self.contraction}>"


def analyze(
    parameters: ParametersLike,
    *,
    alpha: float | None = None,
    gamma: float | None = None,
    mu: ArrayLike | Mapping[Any, float] | None = None,
    lipschitz: ArrayLike | Mapping[Any, float] | None = None,
    class_: str | None = None,
    latency: float = 0.0,
    progress: bool = False,
) -> Analysis:
    """Analyses parameters. What is not given is taken from them.

    `mu` and `lipschitz` have one value for all resolvents, or one for each: in the spec's order, or keyed by node or
    name. `class_` is `monotone` or `convex`. `latency` is that of links without their own.

    >>> import cabra
    >>> p = cabra.design(resolvents=4, method="two-block").parameters
    >>> round(analyze(p, alpha=2, gamma=1, mu=1, lipschitz=2, class_="convex").contraction, 4)
    0.6667
    """
    given = as_parameters(parameters)
    native = given._inner
    steps = optional_number(alpha, "`alpha`"), optional_number(gamma, "`gamma`")
    constants = _listed(mu, "`mu`", given), _listed(lipschitz, "`lipschitz`", given)
    delay = optional_number(latency, "`latency`") or 0.0
    return Analysis(watch(lambda watcher: _native.analyze(native, steps, constants, class_, delay, watcher), progress))


def _listed(values: Any, what: str, parameters: Parameters) -> list[float]:
    if is_labelled(values):
        values = Labels(parameters._structure, parameters._nodes, parameters._listed_rows()).arrange(values, what)
    return [] if values is None else [float(value) for value in real_array(values, what).ravel()]
