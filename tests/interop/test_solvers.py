"""PyProximal, tvopt and mpi-sppy reach the iterates of `cabra run` from our exports."""

import csv
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import cabra
import cvxpy as cp
import numpy as np
import pyproximal
import pytest
from tvopt import costs, distributed_solvers, networks

SWEEPS = 8
DIMENSION = 3


def design(shell, spec):
    Path("s.json").write_text(json.dumps(spec))
    shell("cabra", "design", "s.json", "-o", "p.json")


def quadratics(count):
    """Writes a problem with the operators H x - h, and gives each H and h."""
    random = np.random.default_rng(1)
    factors = random.normal(size=(count, DIMENSION, DIMENSION))
    terms = list(zip(factors @ factors.transpose(0, 2, 1), random.normal(size=(count, DIMENSION)), strict=True))
    operators = [{"type": "quadratic", "H": H.tolist(), "h": h.tolist()} for H, h in terms]
    Path("problem.json").write_text(json.dumps({"dimensions": DIMENSION, "resolvents": operators}))
    return terms


def solution_of_cabra_run(shell, *steps):
    flags = ["--problem", "problem.json", "--iterations", SWEEPS, "--tol", 0, "--json", *steps]
    return np.array(json.loads(shell("cabra", "run", "p.json", *flags))["solution"][0])


class Quadratic(pyproximal.ProxOperator):
    """x'Hx / 2 - h'x, which keeps its last output."""

    def __init__(self, H, h):
        super().__init__()
        self.hessian, self.h = H, h

    def __call__(self, x):
        return x @ self.hessian @ x / 2 - self.h @ x

    def prox(self, x, tau):
        self.output = np.linalg.solve(np.eye(len(x)) + tau * self.hessian, x + tau * self.h)
        return self.output


@pytest.mark.parametrize("steps", [[], ["--alpha", 0.7, "--gamma", 1.3]])
def test_ppxa_has_the_iterates_of_cabra_run(shell, steps):
    terms = [Quadratic(H, h) for H, h in quadratics(4)]
    design(shell, {"resolvents": 4, "method": "hedging", "data": {"probability": [0.1, 0.4, 0.2, 0.3]}})
    shell("cabra", "export", "p.json", "--format", "ppxa", "-o", "ppxa.json", *steps)
    settings = json.loads(Path("ppxa.json").read_text())
    assert settings["weights"] == pytest.approx([0.1, 0.4, 0.2, 0.3])
    pyproximal.optimization.primal.PPXA(terms, np.zeros(DIMENSION), niter=SWEEPS, **settings)
    mean = np.mean([term.output for term in terms], axis=0)
    assert mean == pytest.approx(solution_of_cabra_run(shell, *steps), abs=1e-12)


def test_ppxa_solves_a_problem_with_the_settings_of_a_tuning(shell):
    terms = quadratics(5)
    p = cabra.tune({"resolvents": 5, "method": "admm"}, ["problem.json"]).parameters
    functions = [Quadratic(H, h) for H, h in terms]
    x = pyproximal.optimization.primal.PPXA(functions, np.zeros(DIMENSION), niter=100, **p.settings("ppxa"))
    assert x == pytest.approx(np.linalg.solve(sum(H for H, _ in terms), sum(h for _, h in terms)), abs=1e-6)


def test_the_admm_of_tvopt_has_the_iterates_of_cabra_run(shell):
    terms = quadratics(5)
    graph = {"nodes": list(range(5)), "edges": [[0, 1], [1, 2], [2, 3], [3, 0], [1, 3], [2, 4]]}
    design(shell, {"graph": graph, "method": "admm", "penalties": "shared"})
    steps = ["--alpha", 0.7, "--gamma", 1.3]
    shell("cabra", "export", "p.json", "--format", "admm", "-o", "admm.csv", *steps)
    rows = list(csv.DictReader(Path("admm.csv").read_text().splitlines()))
    adjacency = np.zeros((5, 5))
    for row in rows:
        adjacency[int(row["source"]), int(row["target"])] = 1
    # tvopt takes one penalty for all links.
    ((rho, relaxation),) = {(float(row["rho"]), float(row["relaxation"])) for row in rows}
    problem = {
        "f": costs.SeparableCost([costs.Quadratic(H, -h) for H, h in terms]),
        "network": networks.Network(adjacency + adjacency.T),
    }
    x, _ = distributed_solvers.admm(problem, rho, relaxation, num_iter=SWEEPS)
    assert x.mean(axis=-1).ravel() == pytest.approx(solution_of_cabra_run(shell, *steps), abs=1e-12)


def farmer(probability, harvest):
    """A scenario of Birge and Louveaux's farmer, whose yields are `harvest` times the average ones."""
    acres, sold, bought = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True), cp.Variable(2, nonneg=True)
    past_quota = cp.Variable(nonneg=True)
    left = cp.multiply(harvest * np.array([2.5, 3, 20]), acres) - sold
    cost = acres @ [150, 230, 260] + bought @ [238, 210] - sold @ [170, 150, 36] - 10 * past_quota
    limits = [cp.sum(acres) <= 500, left[:2] + bought >= [200, 240], left[2] >= past_quota, sold[2] <= 6000]
    return cabra.from_cvxpy(cp.Problem(cp.Minimize(probability * cost), limits), acres)


def test_mpi_sppy_has_the_iterates_of_cabra_run_on_the_farmer_problem(shell, root):
    probabilities = np.array([0.2, 0.5, 0.3])
    data = {"probability": probabilities.tolist()}
    design(shell, {"resolvents": 3, "method": "hedging", "data": data, "metric": [1, 2, 0.5]})
    names = ",".join(f"DevotedAcreage[{crop}0]" for crop in ("WHEAT", "CORN", "SUGAR_BEETS"))
    shell("cabra", "export", "p.json", "--format", "hedging", "--alpha", 2, "--variables", names, "-o", "rho.csv")
    shell(sys.executable, root / "tests/interop/hedge_farmer.py", "rho.csv", SWEEPS, *probabilities)
    first, *later = np.array(json.loads(Path("hedged.json").read_text()))

    # mpi-sppy starts from each scenario's own optimum, with the multipliers rho (x_s - mean).
    rho = np.loadtxt("rho.csv", delimiter=",", skiprows=1, usecols=1)
    mean = probabilities @ first
    start = SimpleNamespace(solution=[mean], duals=-probabilities[:, None] * rho * (first - mean))
    problem = cabra.Problem(3, [farmer(p, harvest) for p, harvest in zip(probabilities, [0.8, 1, 1.2], strict=True)])
    sweeps = []
    cabra.run("p.json", problem, alpha=2, iterations=SWEEPS, tol=0, start=start, callback=sweeps.append)
    # Both solve their subproblems only to a tolerance. The farm has 500 acres.
    assert np.mean(later, axis=1) == pytest.approx(np.array([sweep.solution[0] for sweep in sweeps]), abs=1e-4)
