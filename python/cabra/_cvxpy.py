"""A CVXPY problem as a resolvent.

For the metric M and the point p, it minimises f + (x - p)' M (x - p) / 2. Up to a constant, the second term is

    (x - c)' M (x - c) / 2 - x' M (p - c)

for any centre c. With the last result as c, no term is much larger than f, however long or short the step, so the
solver's relative tolerance is not spent on a constant. M enters as R' diag(w) R, where R has rows of length 1. All of
R, w, R c and M (p - c) are parameters, so CVXPY compiles the problem once.
"""

import importlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import Error, InfeasibleError, InputError, SolverError, UnboundedError, warn
from ._values import Array, real_array

# The solvers' own defaults would stall a run at a residual of 1e-3 to 1e-5.
ACCURATE_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-12},
    "OSQP": {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 100_000},
    "SCS": {"eps_abs": 1e-10, "eps_rel": 1e-10},
}
# Past this many coordinates, a diagonal metric is compiled apart, since a full R has their square in parameters.
LARGEST_COMMON_FORM = 100
# A result that is further from the centre than this share of its size is solved for again, with itself as the centre.
FAR_FROM_CENTRE = 0.1
# A solver never returns a point exactly, and a run would take the difference for a faint objective. So a point stays
# where it is if it moves by less than this share of its size, or of 1,
NEGLIGIBLE_MOVE = 1e-10
# and if the operator's value is also below this share of the problem's costs.
NEGLIGIBLE_VALUE = 1e-6
SOLVED = ("optimal", "optimal_inaccurate")


def _cvxpy() -> Any:
    try:
        return importlib.import_module("cvxpy")
    except ImportError as error:
        raise ImportError("`from_cvxpy` needs CVXPY: install the package `cvxpy`") from error


def _times(metric: Array, x: Array) -> Array:
    return metric * x if metric.ndim == 1 else metric @ x


class _Proximal:
    """The user's problem with the proximal term, and that term's parameters."""

    def __init__(self, problem: Any, shared: Any, is_diagonal: bool) -> None:
        cp = _cvxpy()
        n = shared.size
        self.rows = None if is_diagonal else cp.Parameter((n, n))
        self.weights = cp.Parameter(n, nonneg=True)
        self.centre = cp.Parameter(n)
        self.slope = cp.Parameter(n)
        self.size_of_costs = 1.0
        # The user's expression may have parameters, and its product with ours could not be compiled once.
        x, offset = cp.Variable(n), cp.Variable(n)
        mapped = x if self.rows is None else self.rows @ x
        cost = -problem.objective.expr if isinstance(problem.objective, cp.Maximize) else problem.objective.expr
        objective = cost + self.weights @ cp.square(offset) / 2 - self.slope @ x
        constraints = [*problem.constraints, x == shared, offset == mapped - self.centre]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def set_metric(self, metric: Array) -> None:
        if self.rows is None:
            self.weights.value = metric
            return
        # With the largest diagonal entries first, the factor's rows are far from parallel.
        matrix = np.diag(metric) if metric.ndim == 1 else metric
        order = np.argsort(-matrix.diagonal(), kind="stable")
        try:
            factor = np.linalg.cholesky(matrix[np.ix_(order, order)]).T[:, np.argsort(order)]
        except np.linalg.LinAlgError:
            raise InputError("the metric is not positive definite") from None
        lengths = np.linalg.norm(factor, axis=1)
        self.rows.value = factor / lengths[:, None]
        self.weights.value = lengths**2

    def set_point(self, centre: Array, slope: Array) -> None:
        self.centre.value = centre if self.rows is None else self.rows.value @ centre
        self.slope.value = slope

    def solve(self, solver: str, options: dict[str, Any]) -> str:
        """Gives the status. If that is a success, the variables and the constraints' duals have their values."""
        options = dict(options)
        is_verbose, is_warm = options.pop("verbose", False), options.pop("warm_start", False)
        data, chain, inverse = self.problem.get_problem_data(solver, solver_opts=options)
        # Solvers misjudge a problem whose costs are far from 1. The keys are those of a cone program and of a QP.
        sizes = {key: float(abs(data[key]).max()) for key in ("c", "q", "P") if data.get(key) is not None}
        unit = max(sizes.get("c", 0), sizes.get("q", 0), min(sizes.get("P", 1), 1)) or 1.0
        self.size_of_costs = unit
        scaled = data | {key: data[key] / unit for key in sizes}
        solution = chain.invert(chain.solve_via_data(self.problem, scaled, is_warm, is_verbose, options), inverse)
        if solution.status in SOLVED:
            solution.dual_vars = {key: np.multiply(dual, unit) for key, dual in (solution.dual_vars or {}).items()}
            self.problem.unpack(solution)
        return str(solution.status)


class CvxpyResolvent:
    """A CVXPY problem as a resolvent in any metric. `from_cvxpy` makes it."""

    def __init__(self, problem: Any, shared: Any, solver: str, options: dict[str, Any]) -> None:
        self.problem = problem
        """The problem as it was given. Its variables have the values of the last call."""
        self.dimension: int = shared.size
        """The number of shared coordinates."""
        self._shared = shared
        self._solver = solver
        self._options = options
        # By whether they are for diagonal metrics alone.
        self._forms: dict[bool, _Proximal] = {}
        self._prepared: tuple[Array, _Proximal] | None = None
        self._centre = np.zeros(self.dimension)

    def prox_in_metric(self, point: ArrayLike, matrix: ArrayLike) -> Array:
        """argmin f(x) + (x - point)' matrix (x - point) / 2, where f is the least cost with the shared values x."""
        metric = np.asarray(matrix, dtype=np.float64)
        if metric.shape != (self.dimension, self.dimension):
            raise self._wrong_shape("metric", metric)
        is_diagonal = np.count_nonzero(metric) == np.count_nonzero(metric.diagonal())
        return self._resolve(point, metric.diagonal() if is_diagonal else metric)

    def prox(self, x: ArrayLike, tau: float) -> Array:
        """The same for the matrix I / tau."""
        return self._resolve(x, np.full(self.dimension, 1 / tau))

    def _wrong_shape(self, what: str, array: Array) -> InputError:
        return InputError(
            f"the CVXPY problem shares {self.dimension} coordinates, but the {what} has the shape {array.shape}",
            help="`shared` must have the coordinates of the resolvent's subvectors, end to end",
        )

    def _resolve(self, given: ArrayLike, metric: Array) -> Array:
        """The metric is a matrix, or its diagonal."""
        point = real_array(given, "the point")
        if point.shape != (self.dimension,):
            raise self._wrong_shape("point", point)
        if not np.isfinite(point).all():
            return np.full(self.dimension, np.nan)
        for parameter in self.problem.parameters():
            if parameter.value is None:
                raise InputError(f"the CVXPY parameter {parameter.name()} has no value", help="set its `value`")
        form = self._form_for(metric)
        for _ in range(2):
            form.set_point(self._centre, _times(metric, point - self._centre))
            self._solve(form)
            before, self._centre = self._centre, np.array(self._shared.value, dtype=np.float64)
            if abs(self._centre - before).max() <= FAR_FROM_CENTRE * abs(self._centre).max():
                break
        move = point - self._centre
        is_short = abs(move).max() <= NEGLIGIBLE_MOVE * max(1, abs(point).max())
        is_faint = abs(_times(metric, move)).max() <= NEGLIGIBLE_VALUE * form.size_of_costs
        return point if is_short and is_faint else self._centre.copy()

    def _form_for(self, metric: Array) -> _Proximal:
        if self._prepared is None or not np.array_equal(self._prepared[0], metric):
            if not np.isfinite(metric).all() or (metric.ndim == 1 and (metric <= 0).any()):
                raise InputError("the metric is not positive definite")
            is_diagonal = metric.ndim == 1 and self.dimension > LARGEST_COMMON_FORM
            if is_diagonal not in self._forms:
                self._forms[is_diagonal] = _Proximal(self.problem, self._shared, is_diagonal)
            self._forms[is_diagonal].set_metric(metric)
            self._prepared = (metric.copy(), self._forms[is_diagonal])
        return self._prepared[1]

    def _solve(self, form: _Proximal) -> None:
        accurate = ACCURATE_OPTIONS.get(self._solver, {})
        try:
            status = form.solve(self._solver, accurate | self._options)
            if status not in SOLVED and accurate:
                status = form.solve(self._solver, self._options)
        except _cvxpy().SolverError as error:
            mend = "choose a `solver` that takes this kind of problem"
            raise SolverError(f"{self._solver} failed on the CVXPY problem", mend, details=[str(error)]) from error
        if status not in SOLVED:
            raise _failure(self._solver, status)


def _failure(solver: str, status: str) -> Error:
    details = [f"{solver} ended with the status `{status}`"]
    if status.startswith("infeasible"):
        mend = "check its constraints and its parameters' values: no shared values satisfy them"
        return InfeasibleError("the CVXPY problem is infeasible", mend, details=details)
    if status.startswith("unbounded"):
        mend = "bound the variables that are not shared"
        return UnboundedError("the CVXPY problem is unbounded, even with its shared values held", mend, details=details)
    mend = "bring its data nearer to 1, or allow the solver more iterations"
    return SolverError("the CVXPY problem was not solved", mend, details=details)


def _check_problem(problem: Any) -> None:
    if not isinstance(problem, _cvxpy().Problem):
        mend = "give `cvxpy.Problem(objective, constraints)`"
        raise InputError(f"a {type(problem).__name__} is not a CVXPY problem", help=mend)
    if problem.is_mixed_integer():
        raise InputError("the CVXPY problem has integer variables, so it is not convex", help="relax them to intervals")
    if not problem.is_dcp():
        broken = [str(part) for part in (problem.objective, *problem.constraints) if not part.is_dcp()]
        mend = "rewrite it so that `problem.is_dcp()` holds"
        raise InputError("the CVXPY problem is not convex by CVXPY's rules", mend, details=broken[:1])
    if not problem.is_dpp():
        warn(["the CVXPY problem's parameters break the rules of DPP, so each call compiles it: make them constants"])


def _end_to_end(shared: Any, problem: Any) -> Any:
    """The shared expressions as one vector."""
    cp = _cvxpy()
    parts = list(shared) if isinstance(shared, list | tuple) else [shared]
    mend = "give a variable of the problem, or a list of its variables or their slices"
    if not parts:
        raise InputError("`shared` is empty", help=mend)
    known = {variable.id for variable in problem.variables()}
    for part in parts:
        if not isinstance(part, cp.Expression):
            raise InputError(f"a {type(part).__name__} cannot be shared", help=mend)
        if not (part.variables() and part.is_affine() and part.is_real()):
            raise InputError(f"the shared {part} is not a real affine function of variables", help=mend)
        for variable in part.variables():
            if variable.id not in known:
                mend = "give the very variable that the objective or the constraints use"
                raise InputError(f"the shared variable {variable.name()} is not in the CVXPY problem", help=mend)
    return cp.hstack([cp.reshape(part, (part.size,), order="C") for part in parts])


def from_cvxpy(problem: Any, shared: Any, *, solver: str = "CLARABEL", **options: Any) -> CvxpyResolvent:
    """Turns a convex `cvxpy.Problem` into a resolvent that takes any metric. It is compiled once, at its first call.

    `shared` is the variable that other operators see, or a list of variables and affine expressions such as slices.
    They lie end to end, and a matrix goes row by row. The other variables are local. A problem that maximises counts
    with its objective negated. `options` go to the solver, whose tolerances are otherwise set near its limit.

    The problem's own parameters may be given new values between runs. After a run, each variable's `value` and each
    constraint's `dual_value` are those of the last sweep.
    """
    _check_problem(problem)
    vector = _end_to_end(shared, problem)
    name, installed = str(solver).upper(), _cvxpy().installed_solvers()
    if name not in installed:
        raise InputError(f"CVXPY has no solver {solver}", help=f"choose from {', '.join(installed)}")
    return CvxpyResolvent(problem, vector, name, options)
