"""Tuning where each operator solves a QP, and bounds bind in all of them."""

import sys

import cabra
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import lsq_linear

SPEC = {"graph": nx.path_graph(5), "method": "admm"}
pytestmark = pytest.mark.filterwarnings("ignore::cabra.Note")


class Bounded:
    """Σ weight (x - centre)² / 2, with each entry of x between 0 and its unit."""

    def __init__(self, weight, centre, units):
        self.weight, self.centre, self.units = weight, centre, units

    def prox_in_metric(self, point, matrix):
        hessian = np.diag(self.weight) + self.units[:, None] * matrix * self.units
        linear = self.weight * self.centre + self.units * (matrix @ point)
        root = np.linalg.cholesky(hessian)
        return self.units * lsq_linear(root.T, np.linalg.solve(root, linear), (0, 1), method="bvls", tol=1e-15).x


def problem(seed, unit=1):
    """Every node wants its first coordinate past the bound. The last two are in another unit."""
    random = np.random.default_rng(seed)
    units = np.array([1, 1, unit, unit])
    centres = np.array([3, 0.5, 0.4, 0.6]) + random.normal(0, 0.2, (5, 4))
    return cabra.Problem(4, [Bounded(random.uniform(1, 2, 4), centre, units) for centre in centres])


def tuned(unit=1, **keys):
    return cabra.tune(SPEC, [problem(seed, unit) for seed in (1, 2, 3)], **keys)


@pytest.mark.parametrize("unit", [1, 1000, 0.001])
def test_a_residual_test_soon_ends_a_run_in_any_units(unit):
    parameters = tuned(unit, metric="auto").parameters
    for seed in (4, 5):
        run = cabra.run(parameters, problem(seed, unit), tol=1e-6, sweeps=200)
        assert run.converged


def test_without_a_metric_a_note_suggests_one():
    with pytest.warns(cabra.Note, match="unlike units, add `metric: auto`"):
        tuned(30)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_an_operator_that_fails_at_runaway_steps_is_told_why():
    def projection(onto):
        def prox(point, step):
            if step < 1e-8:
                raise ArithmeticError("ill conditioned")
            return np.full(1, onto)

        return prox

    with pytest.raises(ArithmeticError) as caught:
        cabra.tune({"resolvents": 2}, [cabra.Problem(1, [projection(0), projection(1)])], calls=300)
    (note,) = caught.value.__notes__
    assert note.count("in sample 1") == 1
    assert "a millionfold" in note
