"""How a run ends, and runs in forked processes."""

import cabra
import numpy as np
import pytest


@pytest.fixture
def pair():
    return cabra.Parameters(Z=[[1, -1], [-1, 1]])


def towards(centre, curvature=1.0):
    return lambda point, step: (point + step * curvature * centre) / (1 + step * curvature)


@pytest.mark.parametrize("curvature", [1e-9, 1e-12, 1e-17])
def test_a_faint_objective_is_not_taken_for_none(pair, curvature):
    problem = cabra.Problem(1, [lambda point, step: point.clip(1), towards(5, curvature)])
    assert cabra.run(pair, problem, iterations=1000).status == "exhausted"
    assert cabra.run(pair, problem, alpha=1 / curvature).solution[0] == pytest.approx(5)


def test_operators_in_single_precision_are_named_as_the_cause():
    parameters = cabra.design(resolvents=3).parameters
    exact = [towards(np.linspace(1, centre, 20), centre) for centre in (1, 2, 7)]
    problem = cabra.Problem(20, [lambda x, t, prox=prox: prox(x, t).astype(np.float32) for prox in exact])
    with pytest.warns(cabra.Note, match=r"stopped falling at about \de-[678], because the operators are inexact"):
        assert not cabra.run(parameters, problem, iterations=500).converged
    assert cabra.run(parameters, problem, tol=1e-5).converged


@pytest.mark.parametrize("infinity", [np.inf, -np.inf])
def test_an_infinite_result_names_its_operator(pair, infinity):
    with pytest.raises(cabra.InputError, match=r"(?s)an infinity.*resolvents\[2\].*A2"):
        cabra.run(pair, cabra.Problem(1, [towards(1), lambda point, step: point + infinity]))


@pytest.mark.parametrize(("answer", "stops"), [(True, True), (np.True_, True), (17, False), (np.ones(2), False)])
def test_only_true_from_a_callback_stops_a_run(pair, answer, stops):
    assert cabra.run(pair, callback=lambda sweep: answer).status == ("cancelled" if stops else "converged")


FORKS = """
import os, signal, cabra

def work():
    parameters = cabra.design(graph={"shape": "ring", "nodes": 60}, forwards=2).parameters
    assert cabra.verify(parameters, exact=True).valid
    assert cabra.run(parameters, callback=lambda sweep: True).iterations == 1

for generation in range(3):
    signal.alarm(60)
    work()
    if child := os.fork():
        raise SystemExit(os.waitpid(child, 0)[1] != 0)
print("done")
"""


def test_a_forked_child_and_its_own_children_work(python):
    assert python("-c", FORKS) == "done\n"
