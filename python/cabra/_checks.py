"""Verifying and repairing parameters."""

from . import _native, _spec
from ._errors import InputError
from ._parameters import Parameters, ParametersLike, as_parameters, wrap
from ._result import Result
from ._spec import SpecLike
from ._values import Document, optional_number
from ._work import watch


class Report(Result):
    """A verdict on parameters. It is true if they are valid."""

    _table = "checks"

    def __init__(self, answer: _native.Answer) -> None:
        super().__init__(answer)
        self.valid: bool = self.report["valid"]
        self.failed: list[str] = self.report["failed"]
        """The names of the conditions that do not hold."""
        self.undecided: list[str] = self.report["undecided"]
        """Those that could be neither proved nor refuted."""
        self.checks: list[Document] = self.report["checks"]
        """Each condition on each subvector, with its margin, and a witness and a mend if it fails."""
        self.gamma_limit: float | None = self.report.get("gamma_limit")
        self.rescaling: Document | None = self.report["rescaling"]
        """The factors on Z and W that make the set valid with the same iterates, if it needs only those."""

    @property
    def converges(self) -> bool:
        """Whether the iteration is proven to converge, as it is for a valid set and may be at another scale."""
        # A report that was pickled without the field has only `valid` to go by.
        return bool(self.report.get("converges", self.valid))

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        return f"<cabra.Report: valid={self.valid}, converges={self.converges}, failed={self.failed}>"


class Repair(Result):
    """Exactly valid parameters, and how far they are from the given ones."""

    _table = "none"

    def __init__(self, parameters: Parameters, answer: _native.Answer) -> None:
        super().__init__(answer)
        self.parameters = parameters
        self.distance: float = self.report["distance"]
        """In the Frobenius norm."""
        self.largest_change: float = self.report["largest_change"]

    def __repr__(self) -> str:
        return f"<cabra.Repair: distance={self.distance:.4g}, parameters={self.parameters!r}>"


def verify(
    parameters: ParametersLike,
    *,
    exact: bool = False,
    tol: float | None = None,
    alpha: float | None = None,
    gamma: float | None = None,
    spec: SpecLike = None,
    progress: bool = False,
) -> Report:
    """Checks every convergence condition: to a relative `tol`, or with `exact` as a proof.

    Steps that are given or stored are checked too, and so is all that a `spec` asks.

    >>> verify(Parameters(Z=[[1, -1], [-1, 1]], W=[[2, -2], [-2, 2]])).failed
    ['z_dominates_w']
    """
    if exact and tol is not None:
        raise InputError("an exact check has no tolerance", help="give `exact` or `tol`, but not both")
    native = as_parameters(parameters)._inner
    asked = None if spec is None else _spec.read(spec, {}).native
    tolerance = optional_number(tol, "`tol`")
    steps = optional_number(alpha, "`alpha`"), optional_number(gamma, "`gamma`")
    return Report(
        watch(lambda watcher: _native.verify(native, asked, bool(exact), tolerance, steps, watcher), progress)
    )


def repair(
    parameters: ParametersLike,
    *,
    rescale: bool = False,
    alpha: float | None = None,
    gamma: float | None = None,
    progress: bool = False,
) -> Repair:
    """Finds the nearest exactly valid parameters with the same zeros and cutoffs.

    With `rescale`, it only multiplies Z and W by powers of two, and converts the steps to keep the iterates.
    Those are `alpha` and `gamma`, or else the stored ones.

    >>> rounded = Parameters(Z=[[0.67, -0.33, -0.33], [-0.33, 0.67, -0.33], [-0.33, -0.33, 0.67]])
    >>> verify(repair(rounded).parameters, exact=True).valid
    True
    """
    given = as_parameters(parameters)
    steps = optional_number(alpha, "`alpha`"), optional_number(gamma, "`gamma`")
    if not rescale and steps != (None, None):
        raise InputError("`alpha` and `gamma` go only with `rescale=True`")
    native, answer = watch(lambda watcher: _native.repair(given._inner, bool(rescale), steps, watcher), progress)
    return Repair(wrap(native, given._nodes), answer)
