"""CVXPY problems as resolvents."""

import pickle
import sys

import cabra
import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

LINK = [[1, -1], [-1, 1]]
CORRELATED = np.array([[2.0, 1.2, 0.3], [1.2, 1.0, 0.1], [0.3, 0.1, 0.5]])


def built_in(operator, point, matrix):
    """The resolvent of a built-in operator, as the zero of its sum with a quadratic."""
    pull = {"type": "quadratic", "H": matrix, "h": matrix @ point}
    parameters = cabra.Parameters(Z=LINK, metric=matrix, alpha=1, gamma=1)
    run = cabra.run(parameters, cabra.Problem(3, [pull, operator]), tol=0, iterations=200)
    return run.solution[0]


@pytest.mark.parametrize("scale", [1e-8, 1e-3, 1, 1e3, 1e8])
@pytest.mark.parametrize("units", [(1, 1, 1), (1e-2, 1, 1e2)])
def test_it_is_accurate_in_extreme_metrics(scale, units):
    matrix = scale * CORRELATED * np.outer(units, units)
    x = cp.Variable(3)
    box = cabra.from_cvxpy(cp.Problem(cp.Minimize(0), [x >= -1, x <= 1]), x)
    l1 = cabra.from_cvxpy(cp.Problem(cp.Minimize(cp.norm1(x))), x)
    point = np.array([3, -0.5, 0.2])
    expected = built_in({"type": "box", "lower": -1, "upper": 1}, point, matrix)
    assert box.prox_in_metric(point, matrix) == pytest.approx(expected, abs=1e-6)
    solution, subgradient = np.array([2, 0, -1]), np.array([1, 0.5, -1])
    point = solution + np.linalg.solve(matrix, subgradient)
    assert l1.prox_in_metric(point, matrix) == pytest.approx(solution, abs=1e-6 + 1e-9 * abs(point).max())


def areas():
    """Two areas with local generators, which share the flows on three lines."""
    flows = cp.Variable(3)
    demand = cp.Parameter(3, value=[3, 1, 2])
    dear, cheap = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    first = cp.Problem(cp.Minimize(cp.sum_squares(dear) + 2 * cp.sum(dear)), [dear + flows == demand])
    second = cp.Problem(cp.Maximize(-cp.sum(cheap)), [cheap - flows == 1, cp.norm(flows) <= 2])
    return first, second, flows, demand, dear


@pytest.mark.parametrize("metric", [None, [1, 3, 0.5], CORRELATED])
def test_a_run_finds_the_joint_solution_and_compiles_once(metric, monkeypatch):
    first, second, flows, demand, dear = areas()
    problem = cabra.Problem(3, [cabra.from_cvxpy(first, flows), cabra.from_cvxpy(second, flows)])
    joint = cp.Problem(
        cp.Minimize(first.objective.expr - second.objective.expr), first.constraints + second.constraints
    )
    cabra.run(cabra.Parameters(Z=LINK), problem, tol=0, iterations=1)
    for values in ([3, 1, 2], [0.5, 4, 0]):
        demand.value = values
        joint.solve(tol_gap_abs=1e-12, tol_gap_rel=1e-12, solver="CLARABEL")
        expected = flows.value, dear.value, first.constraints[0].dual_value
        with monkeypatch.context() as patch:
            patch.setattr(SolvingChain, "apply", lambda *_, **__: pytest.fail("it was compiled again"))
            run = cabra.run(cabra.Parameters(Z=LINK, metric=metric, gamma=1), problem, tol=1e-6, iterations=300)
        assert run.converged
        found = run.solution[0], dear.value, first.constraints[0].dual_value
        assert np.hstack(found) == pytest.approx(np.hstack(expected), abs=1e-4)


@pytest.mark.parametrize("lower", [-5, 0])
@pytest.mark.parametrize("other", [{"type": "zero"}, {"type": "l1", "weight": 0.5}])
def test_constraints_that_do_not_bind_let_a_run_converge(lower, other):
    x = cp.Variable(2)
    idle = cabra.from_cvxpy(cp.Problem(cp.Minimize(0), [x >= lower, x <= 9]), x)
    problem = cabra.Problem(2, [{"type": "quadratic", "H": np.eye(2), "h": [1, 2]}, idle, other])
    run = cabra.run(cabra.design(resolvents=3).parameters, problem, tol=1e-6, iterations=200)
    assert run.converged and run.solution[0] + other.get("weight", 0) == pytest.approx([1, 2], abs=1e-5)


def test_local_variables_are_those_of_the_last_sweep_though_the_origin_is_probed():
    x, local = cp.Variable(2), cp.Variable(2)
    idle = cabra.from_cvxpy(cp.Problem(cp.Minimize(0), [local == 2 * x, x <= 9]), x)
    problem = cabra.Problem(2, [{"type": "quadratic", "H": np.eye(2), "h": [1, 2]}, idle])
    for sweeps in range(1, 12):
        run = cabra.run(cabra.Parameters(Z=LINK, alpha=1, gamma=1), problem, tol=0.2, iterations=sweeps)
        assert local.value.min() > 0.5
    assert run.converged


@pytest.mark.parametrize("solver", ["CLARABEL", "osqp", "SCS"])
def test_several_variables_and_slices_lie_end_to_end(solver):
    table, number = cp.Variable((2, 3)), cp.Variable()
    caps = np.arange(6).reshape(2, 3)
    problem = cp.Problem(cp.Minimize(number + cp.sum_squares(table[:, 2])), [table <= caps])
    resolvent = cabra.from_cvxpy(problem, [table[:, :2], number], solver=solver)
    assert resolvent.prox(np.full(5, 9.0), 2) == pytest.approx([0, 1, 3, 4, 7], abs=1e-5)


def test_many_coordinates_and_a_pickle():
    x = cp.Variable(5000)
    orthant = pickle.loads(pickle.dumps(cabra.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x >= 0]), x)))
    run = cabra.run(cabra.Parameters(Z=LINK, gamma=1), cabra.Problem(5000, [orthant, {"type": "l1"}]), tol=1e-4)
    assert run.solution[0] == pytest.approx(0.5, abs=1e-3)


def test_bad_problems_are_named(monkeypatch):
    x, y = cp.Variable(2, name="x"), cp.Variable(name="y")
    least = cp.Minimize(cp.sum(x))
    for problem, shared, words in [
        (least, x, "not a CVXPY problem"),
        (cp.Problem(cp.Maximize(cp.norm(x))), x, "not convex"),
        (cp.Problem(least, [cp.Variable(2, integer=True) == x]), x, "integer"),
        (cp.Problem(least), y, "y is not in"),
        (cp.Problem(least), cp.abs(x), "not a real affine"),
        (cp.Problem(least), [], "empty"),
        (cp.Problem(least), "x", "a str cannot"),
    ]:
        with pytest.raises(cabra.InputError, match=words):
            cabra.from_cvxpy(problem, shared)
    with pytest.raises(cabra.InputError, match="no solver"):
        cabra.from_cvxpy(cp.Problem(least), x, solver="none")
    for problem, dimension, options, error, words in [
        (cp.Problem(least, [x >= 1, x <= 0]), 2, {}, cabra.InfeasibleError, "infeasible"),
        (cp.Problem(cp.Minimize(y), [x >= 0]), 2, {}, cabra.UnboundedError, "unbounded"),
        (cp.Problem(least, [x >= cp.Parameter(name="floor")]), 2, {}, cabra.InputError, "floor has no value"),
        (cp.Problem(least), 3, {}, cabra.InputError, "shares 2 coordinates"),
        (cp.Problem(least, [cp.norm(x) <= 1]), 2, {"solver": "OSQP"}, cabra.SolverError, "OSQP failed"),
        (cp.Problem(least, [x >= 1]), 2, {"max_iter": 1}, cabra.SolverError, "not solved"),
    ]:
        operators = [cabra.from_cvxpy(problem, x, **options), {"type": "zero"}]
        with pytest.raises(error, match=words):
            cabra.run(cabra.Parameters(Z=LINK), cabra.Problem(dimension, operators))
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match="install the package `cvxpy`"):
        cabra.from_cvxpy(least, x)
