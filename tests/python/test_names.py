"""Things with two names, which must agree, and `converges` beside `valid`."""

import pickle

import cabra
import pytest

PAIR = {"Z": [[1, -1], [-1, 1]]}


@pytest.mark.parametrize("limit", [{"sweeps": 3}, {"iterations": 3}, {"sweeps": 3, "iterations": 3}])
def test_a_run_takes_and_gives_sweeps_under_either_name(limit):
    seen = []
    run = cabra.run(cabra.Parameters(**PAIR), tol=0, callback=seen.append, **limit)
    assert (run.sweeps, run.iterations) == (3, 3)
    assert (run.stopped, run.converged, run.status) == (True, False, "exhausted")
    assert [(sweep.sweeps, sweep.iteration) for sweep in seen] == [(1, 1), (2, 2), (3, 3)]
    assert "<td>stopped</td><td>3</td>" in run._repr_html_()


@pytest.mark.parametrize(("sweeps", "iterations"), [(3, 4), (3, 100_000), (100_000, 3)])
def test_two_limits_that_differ_are_refused(sweeps, iterations):
    with pytest.raises(cabra.InputError, match=f"`sweeps` is {sweeps}, but `iterations` is {iterations}"):
        cabra.run(cabra.Parameters(**PAIR), sweeps=sweeps, iterations=iterations)


def test_a_published_method_at_another_scale_converges():
    published = cabra.Parameters(Z=[[3, -3], [-3, 3]], W=PAIR["Z"], K=[[1, 0]], Q=[[0], [1]], beta=0.125)
    report = cabra.verify(published, alpha=1, gamma=1.9)
    assert report.converges and not report.valid and not report
    assert not cabra.verify(published, alpha=1, gamma=2).converges


def test_released_pickles_have_the_new_names(root):
    run, report = (
        pickle.loads((root / f"tests/fixtures/v1/pickles/{name}.pickle").read_bytes()) for name in ("Run", "Report")
    )
    assert run.sweeps == run.iterations and not run.stopped
    assert report.converges
