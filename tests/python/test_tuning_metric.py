"""Tuning a metric for operators whose calls count."""

import cabra
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import lsq_linear

RING = {"graph": nx.cycle_graph(5)}
pytestmark = pytest.mark.filterwarnings("ignore::cabra.Note")


class OneStep:
    """Least squares with a prox that takes one step, and that counts its calls."""

    def __init__(self, data, target):
        self.hessian, self.linear, self.calls = data.T @ data, data.T @ target, 0

    def solve(self, point, matrix):
        self.calls += 1
        return np.linalg.solve(self.hessian + matrix, self.linear + matrix @ point)

    def prox(self, x, tau):
        return self.solve(x, np.eye(len(x)) / tau)


class AnyMetric(OneStep):
    def prox_in_metric(self, point, matrix):
        return self.solve(point, matrix).astype(np.float32)


def regression(kind, seed, spread):
    """Five fits in six unknowns, whose features have singular values over this many decades."""
    mixing = np.logspace(0, spread, 6)[:, None] * np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
    random = np.random.default_rng(seed)
    return [kind(random.standard_normal((30, 6)) @ mixing, random.standard_normal(30)) for _ in range(5)]


def tuned(kind, spread, dimensions=6, calls=3000, **keys):
    samples = [regression(kind, seed, spread) for seed in (1, 2, 3)]
    tuning = cabra.tune(RING, [cabra.Problem(dimensions, fits) for fits in samples], tol=1e-4, calls=calls, **keys)
    assert tuning.calls == max(sum(fit.calls for fit in node) for node in zip(*samples, strict=True)) <= calls
    return tuning


def sweeps_on_another(tuning, kind, spread, dimensions=6):
    fits = regression(kind, 4, spread)
    run = cabra.run(tuning.parameters, cabra.Problem(dimensions, fits), tol=1e-4)
    solution = np.linalg.solve(sum(fit.hessian for fit in fits), sum(fit.linear for fit in fits))
    assert abs(np.concatenate(run.solution) - solution).max() < 1e-3 * abs(solution).max()
    return run.iterations


def test_a_few_hundred_calls_in_single_precision_find_the_metric():
    tuning = tuned(AnyMetric, spread=1.5, calls=400, metric="auto")
    assert tuning.parameters.metric.shape == (6, 6)
    assert tuning.trials["tuned"].calls_per_sweep == 1
    assert sweeps_on_another(tuning, AnyMetric, 1.5) < 25


def test_an_inner_iteration_is_counted_and_timed():
    tuning = tuned(OneStep, spread=1.5, metric="auto")
    trial = tuning.trials["tuned"]
    assert trial.calls_per_sweep > 1
    assert trial.sweep_time > cabra.analyze(tuning.parameters).sweep_time
    assert "inner iteration" in str(tuning)
    assert sweeps_on_another(tuning, OneStep, 1.5) < 25


@pytest.mark.parametrize("calls", [1, 10, 40, 100])
def test_the_limit_holds_inside_an_inner_iteration(calls):
    assert cabra.verify(tuned(OneStep, spread=2, calls=calls, metric="full").parameters, exact=True).valid


def test_a_prox_with_one_step_is_tuned_on_several_subvectors():
    tuning = tuned(OneStep, spread=0, dimensions=[2, 4], subvectors=2)
    assert sweeps_on_another(tuning, OneStep, 0, [2, 4]) < 25


def scenario(kink, slopes):
    """The resolvent of a convex function of one unknown, with one slope below its kink and another above."""
    return lambda point, step: np.clip(kink, point - step * slopes[1], point - step * slopes[0])


def test_a_linear_program_whose_vertex_moves_keeps_equal_penalties():
    kinks = [np.roll(np.arange(1.0, 8.0), shift) for shift in (0, 2, 4)]
    samples = [cabra.Problem(1, [scenario(kink, (-1, 1)) for kink in own]) for own in kinks]
    with pytest.warns(cabra.Note, match="would not carry over"):
        tuning = cabra.tune({"resolvents": 7, "method": "admm"}, samples, tol=1e-4)
    assert np.ptp(np.diag(tuning.parameters.Z)[:7]) == 0


class Norm:
    """The l1 norm in any metric. A point moves by the inverse metric times a subgradient, which lies in a box."""

    def __init__(self, weight):
        self.weight = weight

    def prox_in_metric(self, point, matrix):
        root = np.linalg.cholesky(np.linalg.inv(matrix)).T
        fit = lsq_linear(root, root @ matrix @ point, (-self.weight, self.weight), method="bvls", tol=1e-14)
        return point - np.linalg.solve(matrix, fit.x)


@pytest.mark.parametrize("first_seed", [1, 5])
def test_a_lasso_by_gradients_is_preconditioned_although_every_resolvent_has_a_kink(first_seed):
    """The nodes' subgradients are not unique, so some of those that tuning finds lie just at a kink."""

    def lasso(fits):
        gradients = [lambda x, fit=fit: fit.hessian @ x - fit.linear for fit in fits]
        return cabra.Problem(6, [Norm(4.0) for _ in fits], gradients)

    *samples, unseen = (regression(OneStep, seed, 1.5) for seed in range(first_seed, first_seed + 4))
    bounds = [sum(fit.hessian for fit in node) / 2 for node in zip(*samples, unseen, strict=True)]
    forwards = [{"node": node, "curvature": bound} for node, bound in enumerate(bounds)]
    tuning = cabra.tune(RING, [lasso(fits) for fits in samples], forwards=forwards, metric="auto")
    run = cabra.run(tuning.parameters, lasso(unseen))
    assert run.converged and run.sweeps < 50
