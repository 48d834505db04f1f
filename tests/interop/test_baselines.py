"""The benchmark's ADMM and NIDS have the iterates of tvopt's and PyProximal's, so cabra faces the real methods."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pyproximal
import pytest
from tvopt import costs, distributed_solvers, networks

sys.path.append(str(Path(__file__).resolve().parents[2] / "bench"))
from baselines import Admm, Nids, mixing_matrix  # noqa: E402
from problems import Case, Problem  # noqa: E402
from terms import Norm, Squares  # noqa: E402

NODES, DIMENSION, ROUNDS = 5, 3, 9
LINKS = [(0, 1), (1, 2), (2, 3), (0, 3), (1, 3), (2, 4)]
IDENTITY = np.eye(DIMENSION)


def fits():
    random = np.random.default_rng(1)
    factors = random.normal(size=(NODES, DIMENSION, DIMENSION))
    return [Squares(factor @ factor.T, random.normal(size=DIMENSION)) for factor in factors]


def copies(rival, links, resolvents, forwards=()):
    problem = Problem(resolvents, np.zeros(DIMENSION), forwards=list(forwards))
    case = Case({}, [DIMENSION], [np.arange(DIMENSION)] * NODES, links, lambda: problem)
    list(itertools.islice(rival.rounds(case, problem), ROUNDS))
    return np.array([term.output for term in resolvents])


def for_tvopt(terms, weights=None):
    adjacency = np.zeros((NODES, NODES))
    for a, b in LINKS:
        adjacency[a, b] = adjacency[b, a] = 1
    smooth = costs.SeparableCost([costs.Quadratic(term.gram, -term.moment) for term in terms])
    return {"f": smooth, "network": networks.Network(adjacency, weights)}


def by_node(x):
    return x.reshape(DIMENSION, NODES).T


def test_admm_on_links_is_that_of_tvopt():
    theirs, _ = distributed_solvers.admm(for_tvopt(fits()), 0.7, 0.8, num_iter=ROUNDS)
    assert copies(Admm(IDENTITY, 0.7, 0.8), LINKS, fits()) == pytest.approx(by_node(theirs), abs=1e-12)


def test_preconditioned_admm_is_that_of_tvopt_in_other_variables():
    metric = np.mean([term.gram for term in fits()], axis=0)
    back = np.linalg.inv(np.linalg.cholesky(metric))
    changed = [Squares(back @ term.gram @ back.T, back @ term.moment) for term in fits()]
    theirs, _ = distributed_solvers.admm(for_tvopt(changed), 0.7, 0.8, num_iter=ROUNDS)
    assert copies(Admm(metric, 0.7, 0.8), LINKS, fits()) == pytest.approx(by_node(theirs) @ back, abs=1e-12)


def test_consensus_admm_is_the_ppxa_of_pyproximal():
    class Theirs(pyproximal.ProxOperator):
        def __init__(self, term):
            super().__init__(None, False)
            self.term = term

        def __call__(self, x):
            return x @ self.term.gram @ x / 2 - self.term.moment @ x

        def prox(self, x, tau):
            return self.term.prox_in_metric(x, IDENTITY / tau)

    terms = fits()
    tau = 1 / (0.7 * NODES)
    pyproximal.optimization.primal.PPXA(list(map(Theirs, terms)), np.zeros(DIMENSION), tau, eta=1.6, niter=ROUNDS)
    theirs = np.array([term.output for term in terms])
    assert copies(Admm(IDENTITY, 0.7, 0.8), [], fits()) == pytest.approx(theirs, abs=1e-12)


def test_nids_is_that_of_tvopt():
    mixing = mixing_matrix(NODES, LINKS)
    # tvopt mixes with the mean of its weights and the identity.
    problem = for_tvopt(fits(), 2 * mixing - np.eye(NODES))
    problem["g"] = costs.SeparableCost([costs.Norm_1(DIMENSION, 0.3) for _ in range(NODES)])
    steepest = max(np.linalg.eigvalsh(term.gram)[-1] for term in fits())
    theirs = distributed_solvers.nids(problem, 1.5 / steepest, num_iter=ROUNDS)
    ours = copies(Nids(IDENTITY, 1.5, mixing), LINKS, [Norm(0.3) for _ in range(NODES)], fits())
    assert ours == pytest.approx(by_node(theirs), abs=1e-12)
