"""The examples, and what the page on modelling says. Each example fails unless another solver confirms its solution."""

import re

import cabra
import cvxpy as cp
import numpy as np
import pytest


@pytest.fixture
def sweeps_of(python, root, tmp_path):
    """Runs an example, and gives the sweeps of each of its runs by name."""

    def run(example):
        printed = python(root / "examples" / example, "plot.svg")
        assert "ADMM" in (tmp_path / "plot.svg").read_text()
        return {name: int(count) for name, count in re.findall(r"^([^(:\n]*\w).*: (\d+) sweeps", printed, re.MULTILINE)}

    return run


def test_logistic_regression_beats_admm_on_a_new_resample(sweeps_of):
    sweeps = sweeps_of("logistic.py")
    assert sweeps["tuned, new resample"] < sweeps["ADMM, new resample"]


def test_power_flow_beats_admm_on_new_loads(sweeps_of):
    sweeps = sweeps_of("power_flow.py")
    assert sweeps["tuned, night"] < sweeps["ADMM, night"]
    assert sweeps["tuned, peak"] < sweeps["ADMM, peak"]


def test_the_farmers_rho_beats_a_guess_and_serves_mpi_sppy(sweeps_of):
    sweeps = sweeps_of("farmer.py")
    assert sweeps["tuned"] < min(sweeps["rho / 10"], sweeps["rho × 10"])
    assert "mpi-sppy with the tuned rho" in sweeps


def test_the_recipe_for_total_variation_agrees_with_cvxpy(root):
    (script,) = re.findall(r"```python\n(.*?)```", (root / "docs/modelling.md").read_text(), re.DOTALL)
    page = {}
    exec(script, page)
    x = cp.Variable(page["n"])
    cp.Problem(cp.Minimize(cp.sum_squares(x - page["signal"]) / 2 + page["weight"] * cp.tv(x))).solve(solver="CLARABEL")
    assert page["x"] == pytest.approx(x.value, abs=1e-6)
    assert page["u"] == pytest.approx(np.diff(x.value), abs=1e-6)


def shrinkage(weight, curvature):
    """weight |x| + curvature (x - 3)² / 2 for x ≥ 0, with a forward step whose beta is 1 / curvature."""
    resolvents = [{"type": "l1", "weight": weight}, {"type": "nonnegative"}, {"type": "zero"}]
    return cabra.Problem(1, resolvents, [{"type": "quadratic", "H": [[curvature]], "h": [3 * curvature]}])


@pytest.fixture(scope="module")
def tuned_for_beta_1():
    return cabra.tune({"resolvents": 3, "forwards": [{"beta": 1}]}, [shrinkage(1, 1)]).parameters


def test_a_larger_beta_needs_no_change(tuned_for_beta_1):
    assert cabra.run(tuned_for_beta_1, shrinkage(1, 0.5)).solution[0] == pytest.approx([1], abs=1e-6)


def test_other_dimensions_need_no_change(tuned_for_beta_1):
    forward = {"type": "quadratic", "H": np.eye(3), "h": [3, -3, 5]}
    wider = cabra.Problem(3, shrinkage(1, 1).resolvents, [forward])
    assert cabra.run(tuned_for_beta_1, wider).solution[0] == pytest.approx([2, 0, 4], abs=1e-6)


def test_a_smaller_beta_needs_a_smaller_alpha(tuned_for_beta_1):
    p, stiff = tuned_for_beta_1, shrinkage(1, 100)
    assert not cabra.run(p, stiff, iterations=1000).converged
    assert cabra.run(p, stiff, alpha=p.alpha / 100).solution[0] == pytest.approx([2.99], abs=1e-6)


def test_alpha_undoes_a_factor_on_all_operators(tuned_for_beta_1):
    def iterates(factor):
        p, sweeps = tuned_for_beta_1, []
        cabra.run(p, shrinkage(factor, factor), alpha=p.alpha / factor, iterations=10, tol=0, callback=sweeps.append)
        return np.array([sweep.solution[0] for sweep in sweeps])

    assert iterates(7) == pytest.approx(iterates(1), abs=1e-12)
