"""Runs and tuning with the user's own operators."""

import pickle
from pathlib import Path

import cabra
import numpy as np
import pyproximal
import pytest

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
CENTRES = np.array([[1.0, 8], [2, 6], [3, 4], [6, 2]])


def towards(centre):
    return lambda point, step: (point + step * centre) / (1 + step)


@pytest.fixture
def parameters():
    return cabra.design(graph=RING).parameters


@pytest.fixture
def problem():
    return cabra.Problem(2, [towards(centre) for centre in CENTRES])


def test_functions_objects_and_dicts_have_the_same_iterates():
    parameters = cabra.design(resolvents=2, forwards=[{"beta": 1}]).parameters
    target = np.array([3.0, -0.5, 9])
    kinds = [
        (lambda x, step: x - x.clip(-step, step), lambda x, step: x.clip(-5, 5), lambda x: x - target),
        (pyproximal.L1(), pyproximal.Box(-5, 5), pyproximal.L2(b=target)),
        ({"type": "l1"}, {"type": "box", "lower": -5, "upper": 5}, {"type": "affine", "H": np.eye(3), "h": target}),
    ]
    runs = [cabra.run(parameters, cabra.Problem(3, [l1, box], [fit])) for l1, box, fit in kinds]
    for run in runs:
        assert run.converged and run.solution[0] == pytest.approx([2, 0, 5], abs=1e-6)
        assert run.history == pytest.approx(runs[0].history, abs=1e-12)


def test_tuning_on_functions_gives_an_order_and_fewer_sweeps(parameters, problem):
    tuning = cabra.tune({"graph": RING}, [problem])
    tuned = tuning.parameters
    assert sorted(tuned.order) == [0, 1, 2, 3] != tuned.order
    assert cabra.verify(tuned, exact=True) and tuning.trials["tuned"].sweep_time == 2
    run = cabra.run(tuned, problem)
    assert run.solution[0] == pytest.approx(CENTRES.mean(0), abs=1e-6)
    assert run.alpha == tuned.alpha and run.iterations < cabra.run(parameters, problem).iterations

    copy = pickle.loads(pickle.dumps(tuning))
    assert copy.parameters == tuned and "unit weights" in copy._repr_html_()
    copy.plot("copy.svg")
    assert Path("copy.svg").read_text() == tuning.plot()._repr_svg_()


@pytest.mark.parametrize("result", [np.zeros(3), np.zeros((2, 1)), np.full(2, np.nan), None, np.ones(2) * 1j])
@pytest.mark.parametrize("work", [cabra.run, cabra.tune])
def test_an_unusable_result_names_its_operator(parameters, problem, result, work):
    problem.resolvents[2] = lambda point, step: result
    with pytest.raises(cabra.InputError, match="A3"):
        work(parameters, problem)


@pytest.mark.parametrize("work", [cabra.run, cabra.tune])
@pytest.mark.parametrize("mine", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_an_operators_exception_comes_out_as_itself(parameters, problem, work, mine):
    def failing(point, step):
        raise mine

    problem.resolvents[1] = failing
    with pytest.raises(type(mine)) as caught:
        work(parameters, problem)
    assert caught.value is mine


def test_an_operator_with_one_step_is_iterated_where_the_metric_differs():
    link = np.array([[1, -1], [-1, 1]])
    parameters = cabra.Parameters(subvectors=[{"Z": link}, {"Z": 2 * link}], alpha=1)
    steps = []

    def recording(point, step):
        steps.append(step)
        return towards(1)(point, step)

    assert cabra.run(parameters, cabra.Problem(1, [recording, {"type": "zero"}])).converged
    assert steps[0].tolist() == [1, 0.5]
    for scalar_only in (pyproximal.L1(), lambda point, step: point - point.clip(-float(step), float(step))):
        run = cabra.run(parameters, cabra.Problem(1, [towards(3), scalar_only]))
        assert run.converged and np.hstack(run.solution) == pytest.approx([2, 2])


def test_a_callback_watches_and_stops_and_a_run_starts_warm(parameters, problem):
    seen = []

    def callback(sweep):
        seen.append(sweep)
        return sweep.iteration == 5

    stopped = cabra.run(parameters, problem, callback=callback)
    assert (stopped.status, stopped.iterations, stopped.converged) == ("cancelled", 5, False)
    assert [sweep.residual for sweep in seen] == stopped.history.tolist()
    assert np.array_equal(seen[-1].solution, stopped.solution)

    cold = cabra.run(parameters, problem, tol=1e-12)
    assert np.array(cold.duals) == pytest.approx(CENTRES.mean(0) - CENTRES, abs=1e-9)
    assert cabra.run(parameters, problem, start=cold).iterations == 1
    assert cabra.run(parameters, problem, start=[3, 5], iterations=1).residual < cold.history[0]
    with pytest.raises(ZeroDivisionError):
        cabra.run(parameters, problem, callback=lambda sweep: 1 / 0)


def test_invalid_parameters_run_only_by_force_and_can_be_repaired():
    rounded = cabra.Parameters(Z=[[0.67, -0.33, -0.33], [-0.33, 0.67, -0.33], [-0.33, -0.33, 0.67]])
    assert "z_sum" in cabra.verify(rounded).failed
    with pytest.raises(cabra.InvalidError):
        cabra.run(rounded)
    assert cabra.run(rounded, force=True, iterations=3).status == "exhausted"
    assert cabra.run(cabra.repair(rounded).parameters).error < 1e-6


def test_tuning_refuses_a_gradient_that_is_steeper_than_its_beta():
    problem = cabra.Problem(1, [towards(centre) for centre in range(3)], [lambda x: 40 * x - 1])
    with pytest.raises(cabra.InputError, match="0.025-cocoercive"):
        cabra.tune({"resolvents": 3, "forwards": 1}, [problem])


def test_a_run_that_falls_short_says_so(parameters, problem):
    with pytest.warns(cabra.Note, match="has not converged: after 2 sweeps"):
        cabra.run(parameters, problem, iterations=2)


def test_rescaling_converts_the_given_steps():
    halved = cabra.Parameters(Z=[[0.5, -0.5], [-0.5, 0.5]], K=[[1, 0]], Q=[[0], [1]], beta=[1])
    same = cabra.repair(halved, rescale=True, alpha=0.5, gamma=1).parameters
    assert (same.Z[0, 0], same.alpha, same.gamma) == (1, 1, 1)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: cabra.Parameters(Z=[[1, -1], [-1, 1]], order=[1, 2]), "each of 0 to 1"),
        (lambda: cabra.Parameters(Z=[]), "`Z` is empty"),
        (lambda: cabra.Problem(1, [towards(0)], towards(1)), "`forwards` must be a list"),
        (lambda: cabra.design(resolvents=[towards(0), towards(1)]), "cannot be a function"),
        (lambda: cabra.tune({"resolvents": 2}, problem=None), "no argument `problem`"),
        (lambda: cabra.plot_runs([]), "a name to each run"),
    ],
)
def test_common_mistakes_are_named(mistake, words):
    with pytest.raises(cabra.InputError, match=words):
        mistake()
