"""Operators that would solve another problem than the one that is meant."""

import functools
import json
import warnings
from pathlib import Path

import cabra
import numpy as np
import pyproximal
import pytest

ZERO = {"type": "zero"}


def test_a_forward_step_needs_a_true_gradient():
    parameters = cabra.design(resolvents=2, forwards=[{"beta": 1, "cutoff": 1}]).parameters
    l1, l2 = pyproximal.L1(), pyproximal.L2(b=np.array([3.0, 4.0]))
    stack = pyproximal.VStack([l1, pyproximal.L2()], nn=[1, 1])
    for step in (l1, l1.grad, functools.partial(l1.grad), functools.partial(pyproximal.L1.grad, l1), stack):
        with pytest.raises(cabra.InputError, match=r"(?s)no gradient.*forwards\[1\].*Moreau"):
            cabra.run(parameters, cabra.Problem(2, [ZERO, ZERO], [step]))
    for step in (l2, l2.grad):
        assert cabra.run(parameters, cabra.Problem(2, [l1, ZERO], [step])).solution[0] == pytest.approx([2, 3])


def test_a_bound_prox_needs_one_step_as_its_object_does():
    link = np.array([[1, -1], [-1, 1]])
    unequal, equal = (cabra.Parameters(subvectors=[{"Z": link}, {"Z": factor * link}]) for factor in (2, 1))
    pull = {"type": "quadratic", "H": np.eye(2), "h": [3, 4]}
    ball = pyproximal.EuclideanBall(np.zeros(2), 1.0)
    for prox in (ball.prox, functools.partial(ball.prox), functools.partial(type(ball).prox, ball)):
        for parameters in (equal, unequal):
            run = cabra.run(parameters, cabra.Problem(1, [prox, pull]))
            assert np.hstack(run.solution) == pytest.approx([0.6, 0.8])


def test_a_triangular_quadratic_gets_a_note_from_a_dict_and_from_a_file():
    parameters = cabra.design(resolvents=2).parameters
    half = {"type": "quadratic", "H": [[2, 1], [0, 2]], "h": [1, 1]}
    problem = {"dimensions": 2, "resolvents": [ZERO, half]}
    Path("problem.json").write_text(json.dumps(problem))
    for given in (problem, "problem.json"):
        with pytest.warns(cabra.Note, match=r"resolvents\[2\] is triangular"):
            cabra.run(parameters, given)
    with warnings.catch_warnings():
        warnings.simplefilter("error", cabra.Note)
        cabra.run(parameters, cabra.Problem(2, [ZERO, half | {"type": "affine"}]))
