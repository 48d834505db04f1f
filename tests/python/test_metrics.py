"""Parameters with a metric, and the kinds of resolvent that work in one."""

import copy
import pickle

import cabra
import numpy as np
import pyproximal
import pytest

LINK = np.array([[1, -1], [-1, 1]])
P = np.array([[4.0, 1.5, 0], [1.5, 1, 0.25], [0, 0.25, 2]])
CENTRE = np.array([3.0, -1, 0.25])
FIT = {"type": "quadratic", "H": P, "h": P @ CENTRE}


def mixed():
    return cabra.Parameters(subvectors=[{"Z": LINK, "metric": P}, {"Z": LINK, "metric": [2, 3]}, {"Z": 2 * LINK}])


def test_a_metric_is_none_a_vector_or_a_matrix():
    assert cabra.Parameters(Z=LINK).metric is None
    assert cabra.Parameters(Z=LINK, metric=[2]).metric.tolist() == [2]
    assert cabra.Parameters(Z=LINK, metric=np.eye(2, dtype=int)).metric.tolist() == [[1, 0], [0, 1]]
    assert np.array_equal(cabra.design(resolvents=3, metric=P).parameters.metric, P)
    full, diagonal, plain = (own.metric for own in mixed())
    assert np.array_equal(full, P) and diagonal.tolist() == [2, 3] and plain is None
    assert not full.flags.writeable and not diagonal.flags.writeable
    with pytest.raises(cabra.InputError, match="3 subvectors"):
        _ = mixed().metric
    with pytest.raises(cabra.InputError, match="not symmetric"):
        cabra.Parameters(Z=LINK, metric=[[1, 0.5], [0, 1]])


def test_copies_files_and_pickles_keep_the_metric(root):
    parameters = mixed()
    parameters.save("p.npz")
    stored = pickle.loads((root / "tests/fixtures/v2/pickles/metric.pickle").read_bytes())
    for same in (copy.deepcopy(parameters), cabra.load("p.npz"), parameters.with_steps(None, None), stored):
        assert same == parameters and hash(same) == hash(parameters) and np.array_equal(same[0].metric, P)
    assert len({cabra.Parameters(Z=LINK, metric=metric) for metric in (None, [1, 2], [1, 3], P)}) == 4


class Towards:
    """The resolvent of |x - CENTRE|² / 2, in a metric only."""

    def __init__(self):
        self.matrices = []

    def prox_in_metric(self, point, matrix):
        self.matrices.append(matrix)
        return np.linalg.solve(np.eye(len(point)) + matrix, CENTRE + matrix @ point)


class WithProx(Towards):
    def prox(self, x, tau):
        return (x + tau) / (1 + tau)


@pytest.mark.parametrize(("metric", "dense"), [(None, np.eye(3)), ([1, 2, 3], np.diag([1, 2, 3])), (P, P)])
@pytest.mark.parametrize("kind", [Towards, WithProx])
def test_prox_in_metric_is_used_wherever_it_exists(metric, dense, kind):
    parameters = cabra.Parameters(Z=LINK, metric=metric, alpha=0.5)
    same = {"type": "quadratic", "H": np.eye(3), "h": CENTRE}
    expected = cabra.run(parameters, cabra.Problem(3, [same, {"type": "l1"}]))
    for is_bound in (False, True):
        own = kind()
        run = cabra.run(parameters, cabra.Problem(3, [own.prox_in_metric if is_bound else own, {"type": "l1"}]))
        assert run.history == pytest.approx(expected.history, abs=1e-9) and run.calls == len(own.matrices)
        assert all(matrix is own.matrices[0] for matrix in own.matrices)
        assert np.array_equal(own.matrices[0], 2 * dense) and not own.matrices[0].flags.writeable


def test_past_the_size_of_a_dense_metric_prox_takes_over():
    parameters = cabra.Parameters(Z=LINK)
    run = cabra.run(parameters, cabra.Problem(5000, [WithProx(), {"type": "l1", "weight": 0.5}]))
    assert run.solution[0] == pytest.approx(0.5)
    with pytest.raises(cabra.InputError, match="past the limit"):
        cabra.run(parameters, cabra.Problem(5000, [Towards(), {"type": "zero"}]))


@pytest.mark.parametrize("metric", [P, [1, 30, 0.2]])
def test_other_resolvents_are_iterated_and_their_calls_are_counted(metric):
    parameters = cabra.Parameters(Z=LINK, metric=metric, gamma=1.5)
    steps = []

    def soft_threshold(point, step):
        steps.append(step)
        return point - point.clip(-step, step)

    exact = cabra.run(parameters, cabra.Problem(3, [FIT, {"type": "l1"}]))
    for l1 in (pyproximal.L1(), soft_threshold):
        run = cabra.run(parameters, cabra.Problem(3, [FIT, l1]))
        assert run.converged and run.iterations <= 1.2 * exact.iterations + 2
        assert np.hstack(run.solution + run.duals) == pytest.approx(np.hstack(exact.solution + exact.duals), abs=1e-6)
    assert run.iterations < run.calls == len(steps) and {type(step) for step in steps} == {float}
