"""Tuning on operators whose calls count: the limit, gentleness, noise, and what is claimed."""

import warnings

import cabra
import networkx as nx
import numpy as np
import pytest
import scipy.optimize

RING = {"graph": nx.cycle_graph(6)}
pytestmark = pytest.mark.filterwarnings("ignore::cabra.Note")


class Watched:
    """A resolvent that records its calls, and may spoil its answers."""

    def __init__(self, prox, spoil=lambda x: x):
        self.inner, self.spoil, self.steps, self.sizes = prox, spoil, [], []

    def __call__(self, point, step):
        self.steps.append(step)
        self.sizes.append(abs(point).max())
        return self.spoil(self.inner(point, step))


def affine(matrix, constant):
    return lambda point, step: np.linalg.solve(np.eye(len(point)) + step * matrix, point + step * constant)


def regression(seed=1, factor=1.0):
    """Six least-squares resolvents in three unknowns, and their solution."""
    random = np.random.default_rng(seed)
    rows = [random.standard_normal((count, 3)) for count in (5, 40, 10, 200, 8, 30)]
    matrices = [factor * own.T @ own for own in rows]
    constants = [matrix @ (1 + random.standard_normal(3)) for matrix in matrices]
    return list(map(affine, matrices, constants)), np.linalg.solve(sum(matrices), sum(constants))


def linear_program(seed):
    random = np.random.default_rng(seed)
    cost, normals = random.standard_normal(3), random.standard_normal((3, 3))
    size = 10 ** random.uniform(-3, 3)
    sets = [lambda point, _, a=a: point - a * max(a @ point - 1, 0) / (a @ a) for a in normals]
    solution = scipy.optimize.linprog(cost, normals, np.ones(3), bounds=(-3, 3)).x
    return [lambda point, step: np.clip(point - step * size * cost, -3, 3), *sets], solution


def rotations(seed):
    random = np.random.default_rng(seed)
    matrices = [speed * np.array([[0, 1], [-1, 0]]) for speed in random.uniform(0.2, 5, 3)]
    constants = random.standard_normal((3, 2))
    return list(map(affine, matrices, constants)), np.linalg.solve(sum(matrices), constants.sum(0))


def sweeps_to_stay(parameters, resolvents, solution, tol=1e-6, most=600):
    """By the iteration as the manual gives it."""
    z, w = parameters.Z, parameters.W
    v, x = np.zeros((2, len(z), len(solution)))
    arrival = 1
    for sweep in range(1, most + 1):
        for i, listed in enumerate(parameters.order):
            x[i] = resolvents[listed]((v[i] - 2 * z[i, :i] @ x[:i]) / z[i, i], parameters.alpha / z[i, i])
        if abs(x - solution).max() > tol * abs(solution).max():
            arrival = sweep + 1
        v -= parameters.gamma * w @ x
    return arrival


def notes_of(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, " ".join(str(note.message) for note in caught)


@pytest.mark.parametrize("only_steps", [False, True])
@pytest.mark.parametrize("calls", [1, 7, 30, 200])
def test_the_limit_holds_over_all_samples_and_the_count_is_true(calls, only_steps):
    samples = [list(map(Watched, regression(seed)[0])) for seed in (1, 2, 3)]
    subject = cabra.design(RING).parameters if only_steps else RING
    tuning = cabra.tune(subject, [cabra.Problem(3, own) for own in samples], calls=calls)
    made = max(sum(len(operator.steps) for operator in same) for same in zip(*samples, strict=True))
    assert tuning.calls == made <= calls
    assert cabra.verify(tuning.parameters, exact=True).valid


@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
def test_200_calls_beat_a_grid_on_alpha_in_any_units(factor):
    resolvents, solution = regression(factor=factor)
    tuned = cabra.tune(RING, [cabra.Problem(3, resolvents)], calls=200).parameters
    uniform = cabra.design(RING, method="laplacian", order="auto").parameters
    problem = cabra.Problem(3, resolvents)
    runs = [cabra.run(uniform, problem, alpha=10.0**power / factor, gamma=1.8, tol=1e-6) for power in range(-4, 2)]
    assert sweeps_to_stay(tuned, resolvents, solution) < min(run.iterations for run in runs)


def test_steps_and_points_stay_near_those_of_a_run():
    resolvents, solution = regression()
    watched = list(map(Watched, resolvents))
    tuned = cabra.tune(RING, [cabra.Problem(3, watched)]).parameters
    usual = tuned.alpha / np.diag(tuned.Z)
    assert usual.min() / 100 < min(min(operator.steps) for operator in watched)
    assert max(max(operator.steps) for operator in watched) <= 1
    assert max(max(operator.sizes) for operator in watched) < 30 * abs(solution).max()


@pytest.mark.parametrize(("noise", "tol", "is_named"), [(1e-6, 1e-4, False), (1e-5, 1e-6, True), (1e-3, 1e-6, True)])
def test_noise_is_no_cause_for_refusal_and_is_named_if_it_hides_the_tolerance(noise, tol, is_named):
    random = np.random.default_rng(0)
    resolvents, solution = regression()
    noisy = [Watched(own, lambda x: x + noise * random.standard_normal(3)) for own in resolvents]
    tuning, notes = notes_of(lambda: cabra.tune(RING, [cabra.Problem(3, noisy)], tol=tol))
    assert ("noise" in notes) == tuning.trials["tuned"].estimated == is_named
    assert sweeps_to_stay(tuning.parameters, resolvents, solution) < 40


def test_single_precision_costs_no_sweeps():
    resolvents, solution = regression()
    rounded = [Watched(own, np.float32) for own in resolvents]
    exact, single = (cabra.tune(RING, [cabra.Problem(3, own)], tol=1e-5) for own in (resolvents, rounded))
    assert single.trials["tuned"].sweeps <= exact.trials["tuned"].sweeps + 1
    assert not single.trials["tuned"].estimated


@pytest.mark.parametrize("draw", [linear_program, rotations])
@pytest.mark.parametrize("seed", range(4))
def test_a_claim_is_what_a_run_takes(draw, seed):
    resolvents, solution = draw(seed)
    tuning = cabra.tune({"resolvents": len(resolvents)}, [cabra.Problem(len(solution), resolvents)])
    claim = tuning.trials["tuned"]
    taken = sweeps_to_stay(tuning.parameters, resolvents, solution, most=int(3 * claim.sweeps) + 100)
    assert taken / 2 <= claim.sweeps <= 2 * taken
    assert claim.estimated or abs(claim.sweeps - taken) <= 1


def test_a_run_that_the_calls_cut_short_is_marked_and_explained():
    tuning, notes = notes_of(lambda: cabra.tune(RING, [cabra.Problem(3, regression()[0])], calls=20))
    assert tuning.trials["tuned"].estimated
    assert "the calls ran out" in notes


def test_the_row_of_unit_weights_can_be_rebuilt():
    resolvents, solution = regression()
    row = cabra.tune(RING, [cabra.Problem(3, resolvents)]).trials["unit weights"]
    laplacian = row.weight * nx.laplacian_matrix(RING["graph"], nodelist=list(row.order)).toarray()
    rebuilt = cabra.Parameters(Z=laplacian, W=laplacian, alpha=row.alpha, gamma=row.gamma)
    assert sweeps_to_stay(rebuilt, [resolvents[i] for i in row.order], solution) == row.sweeps
    assert row.sweep_time == 2


def test_a_signal_too_long_to_model_gets_its_scale_and_its_kinks_are_not_noise():
    random = np.random.default_rng(1)
    signal = np.repeat(random.random(40), 50) + 0.1 * random.standard_normal(2000)

    def differences(first):
        def prox(point, step):
            left, right = point[first:-1:2], point[first + 1 :: 2]
            move = np.clip((left - right) / 2, -100 * step, 100 * step)
            left -= move
            right += move
            return point

        return lambda point, step: prox(point.copy(), step)

    fit = lambda point, step: (point + 1e3 * step * signal) / (1 + 1e3 * step)  # noqa: E731
    problem = cabra.Problem(2000, [fit, differences(0), differences(1)])
    tuning, notes = notes_of(lambda: cabra.tune({"resolvents": 3}, [problem], tol=1e-5))
    assert "too large to model" in notes and "noise" not in notes
    assert cabra.run(tuning.parameters, problem, tol=1e-5).iterations < 2 * tuning.trials["tuned"].sweeps < 400


def test_a_stated_solution_saves_calls_and_gives_a_run_its_error():
    resolvents, solution = regression()
    stated = cabra.Problem(3, resolvents, solution=solution)
    known, unknown = (cabra.tune(RING, [problem]) for problem in (stated, cabra.Problem(3, resolvents)))
    assert known.calls < unknown.calls
    assert known.trials["tuned"].sweeps == sweeps_to_stay(known.parameters, resolvents, solution)
    assert cabra.run(known.parameters, stated).error < 1e-7
    with pytest.raises(cabra.InputError, match="`solution` has 2 entries"):
        cabra.tune(RING, [cabra.Problem(3, resolvents, solution=[1, 2])])


def test_a_wrong_stated_solution_is_pointed_out():
    resolvents, solution = regression()
    tuning, notes = notes_of(lambda: cabra.tune(RING, [cabra.Problem(3, resolvents, solution=solution + 0.1)]))
    assert "another point than its stated `solution`" in notes
    assert sweeps_to_stay(tuning.parameters, resolvents, solution) < 40


@pytest.mark.parametrize(("far_side", "mend"), [(None, "bounded below"), (-1.0, "a point in common")])
def test_a_linear_program_without_a_solution_is_refused_in_few_calls(far_side, mend):
    cost = np.array([1.0, -2.0])
    last = (
        (lambda point, _: point) if far_side is None else (lambda point, _: point - max(point.sum() - far_side, 0) / 2)
    )
    watched = list(map(Watched, [lambda point, step: point - step * cost, lambda point, _: point.clip(0), last]))
    with pytest.raises(cabra.InfeasibleError, match=mend):
        cabra.tune({"resolvents": 3}, [cabra.Problem(2, watched)])
    steps = watched[0].steps
    assert len(steps) < 400 and 1e-9 < min(steps) and max(steps) < 1e9


@pytest.mark.parametrize("size", [1e-12, 1e-8, 1e8, 1e12])
def test_a_long_drift_that_ends_is_no_cause_for_refusal(size):
    resolvents = [lambda point, step: point - step * size, lambda point, _: point.clip(-1, 1), lambda point, _: point]
    tuning = cabra.tune({"resolvents": 3}, [cabra.Problem(1, resolvents)])
    assert sweeps_to_stay(tuning.parameters, resolvents, np.array([-1.0])) < 60


def test_samples_of_different_scale_get_steps_between_theirs():
    samples = [regression(1, 300), regression(2, 1)]
    tuned = cabra.tune(RING, [cabra.Problem(3, resolvents) for resolvents, _ in samples]).parameters
    assert max(sweeps_to_stay(tuned, *sample, most=2000) for sample in samples) < 700


def test_a_solver_that_only_lags_behind_its_input_is_not_called_noisy():
    resolvents, solution = regression()

    def lagging(prox):
        last = np.zeros(3)

        def resolve(point, step):
            last[:] += 0.8 * (prox(point, step) - last)
            return last.copy()

        return resolve

    tuning, notes = notes_of(lambda: cabra.tune(RING, [cabra.Problem(3, map(lagging, resolvents))]))
    assert "noise" not in notes
    taken = sweeps_to_stay(tuning.parameters, list(map(lagging, resolvents)), solution)
    assert abs(tuning.trials["tuned"].sweeps - taken) <= 2


def test_the_steps_can_be_tuned_for_objects_that_take_one_step():
    class Fit:
        def __init__(self, weight):
            self.weights = weight * np.array([1.0, 50.0])

        def prox(self, x, tau):
            return (x + tau * self.weights) / (1 + tau * self.weights)

    problem = cabra.Problem(1, [Fit(1), Fit(2), Fit(5)])
    tuning = cabra.tune(cabra.design(subvectors=2, resolvents=3).parameters, [problem])
    assert tuning.trials["tuned"].sweeps < tuning.trials["safe steps"].sweeps
