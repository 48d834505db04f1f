"""Tune on operators that are Python functions, whose calls are limited. Prints Markdown tables.

Needs the Python package, and the packages in .ci/requirements.txt. docs/performance.md has the method.
"""

import argparse
import statistics
import warnings
from collections.abc import Callable
from typing import Any

import cabra
import families
import numpy as np
import scipy.optimize
from families import Array, Document
from tables import print_head, print_row

Prox = Callable[[Array, Any], Array]

CASES = [
    (families.regression, 12),
    (families.regression, 40),
    (families.regression, 120),
    (families.lasso, 12),
    (families.lasso, 40),
    (families.constrained, 40),
    (families.estimation, 40),
]
SAMPLES = 4
JUDGED = 5
MOST_SWEEPS = 20_000
TOLERANCE = 1e-6
FEW_CALLS = 200
# The values of alpha that a user might try, each with one run of uniform weights.
GRID = [10.0**power for power in range(-5, 3)]
SEEDED_PROBLEMS = 50
# A claim is checked by a run of this many times the sweeps claimed, and of SHORTEST_CHECK more.
CHECKED_FOR = 2.5
SHORTEST_CHECK = 200
# A longer run of an affine iteration is looked at only this many times, by powers of its matrix.
MOST_LOOKS = 20_000


def as_resolvent(operator: Document) -> Prox:
    """A built-in operator, written as a user would."""
    if operator["type"] == "l1":
        return lambda point, step: np.sign(point) * np.maximum(abs(point) - step * operator["weight"], 0)
    if operator["type"] == "halfspace":
        normal, offset = np.array(operator["normal"]), operator["offset"]
        return lambda point, step: point - step * normal * max(normal @ point - offset, 0) / (normal @ (step * normal))
    matrix, constant = np.array(operator["H"]), np.array(operator["h"])
    ones = np.ones(len(constant))
    return lambda point, step: np.linalg.solve(matrix + np.diag(ones / step), constant + point / step)


def as_forward(operator: Document) -> Callable[[Array], Array]:
    matrix, constant = np.array(operator["H"]), np.array(operator["h"])
    return lambda x: matrix @ x - constant


def as_functions(problem: Document) -> cabra.Problem:
    forwards = map(as_forward, problem.get("forwards", []))
    return cabra.Problem(problem["dimensions"], map(as_resolvent, problem["resolvents"]), forwards)


def sweeps(parameters: cabra.Parameters, judged: list[Document], alpha: float | None = None) -> float:
    runs = [cabra.run(parameters, problem, tol=TOLERANCE, iterations=MOST_SWEEPS, alpha=alpha) for problem in judged]
    return statistics.fmean(run.iterations for run in runs)


def time_to_solution(parameters: cabra.Parameters, judged: list[Document]) -> float:
    return sweeps(parameters, judged) * float(cabra.analyze(parameters).report["schedule"]["iteration_time"])


def against_built_in(seed: int) -> None:
    print_head("case", "built in", "functions", "/ built in", "calls", f"with {FEW_CALLS} calls", "a grid on alpha")
    ratios = []
    for make, nodes in CASES:
        random = np.random.default_rng([seed, nodes])
        family = make(random, nodes, families.backbone(random, nodes))
        problems = [family.draw() for _ in range(SAMPLES + JUDGED)]
        samples, judged = problems[:SAMPLES], problems[SAMPLES:]
        functions = [as_functions(sample) for sample in samples]
        own = cabra.tune(family.spec(), functions)
        tunings = [cabra.tune(family.spec(), samples), own, cabra.tune(family.spec(), functions, calls=FEW_CALLS)]
        built_in, full, few = (time_to_solution(tuning.parameters, judged) for tuning in tunings)
        grid = "" if family.betas else f"{best_on_grid(family.spec(), judged):,.0f}"
        ratios.append(full / built_in)
        cells = [f"{built_in:.0f}", f"{full:.0f}", f"{ratios[-1]:.2f}", f"{own.calls:,}", f"{few:.0f}", grid]
        print_row(f"{make.__name__}-{nodes}", *cells)
    print(f"\nfunctions / built in: median {statistics.median(ratios):.2f}, worst {max(ratios):.2f}\n")


def best_on_grid(spec: Document, judged: list[Document]) -> float:
    """The least time to solution of uniform weights in a coloured order."""
    uniform = cabra.design({**spec, "method": "laplacian", "order": "auto"}).parameters
    sweep_time = float(cabra.analyze(uniform).report["schedule"]["iteration_time"])
    return min(sweeps(uniform, judged, alpha=alpha) for alpha in GRID) * sweep_time


def linear_program(random: np.random.Generator) -> tuple[list[Prox], Array]:
    """A linear cost of any size on a box, and two to six halfspaces."""
    unknowns, count = random.integers(2, 7, size=2)
    cost = random.standard_normal(unknowns) * 10 ** random.uniform(-3, 3)
    normals, offsets = random.standard_normal((count, unknowns)), random.uniform(0.5, 2, count)
    halfspaces = [{"type": "halfspace", "normal": a, "offset": b} for a, b in zip(normals, offsets, strict=True)]
    resolvents = [lambda point, step: np.clip(point - step * cost, -3, 3), *map(as_resolvent, halfspaces)]
    return resolvents, scipy.optimize.linprog(cost / abs(cost).max(), normals, offsets, bounds=(-3, 3)).x


def skew_problem(random: np.random.Generator) -> tuple[list[Prox], Array]:
    """Two to five affine operators whose matrices are skew, of any size."""
    unknowns, count = 2 * random.integers(1, 4), random.integers(2, 6)
    size = 10 ** random.uniform(-3, 3)
    halves = random.standard_normal((count, unknowns, unknowns)) * size
    matrices, constants = halves - halves.transpose(0, 2, 1), random.standard_normal((count, unknowns)) * size
    operators = [{"type": "affine", "H": matrix, "h": h} for matrix, h in zip(matrices, constants, strict=True)]
    return list(map(as_resolvent, operators)), np.linalg.solve(matrices.sum(0), constants.sum(0))


def sweep(parameters: cabra.Parameters, resolvents: list[Prox], v: Array) -> tuple[Array, Array]:
    """The next state and the copies, by the iteration as the manual gives it."""
    z, w, alpha, gamma = parameters.Z, parameters.W, parameters.alpha, parameters.gamma
    assert alpha is not None and gamma is not None
    x = np.zeros_like(v)
    for i, listed in enumerate(parameters.order):
        x[i] = resolvents[listed]((v[i] - 2 * z[i, :i] @ x[:i]) / z[i, i], alpha / z[i, i])
    return v - gamma * w @ x, x


def leap(parameters: cabra.Parameters, resolvents: list[Prox], v: Array, count: int) -> Callable[[Array], Array]:
    """The map of so many sweeps on states like `v`, if the operators are affine."""
    unit = float(np.diag(parameters.Z).mean())
    states = unit * np.eye(v.size + 1, v.size).reshape(-1, *v.shape)
    *moved, offset = (sweep(parameters, resolvents, state)[0].ravel() for state in states)
    matrix = np.eye(v.size + 1)
    matrix[:-1] = np.c_[(np.array(moved) - offset).T / unit, offset]
    power = np.linalg.matrix_power(matrix, count)[:-1]

    def apply(state: Array) -> Array:
        later: Array = (power @ np.append(state, 1)).reshape(v.shape)
        # The rows of a state sum to zero. Over millions of sweeps, rounding would break that.
        centred: Array = later - later.mean(axis=0)
        return centred

    return apply


def sweeps_to_stay(
    parameters: cabra.Parameters, resolvents: list[Prox], solution: Array, most: int, stride: int
) -> int:
    """The sweep from which every copy stays within the tolerance. A stride above 1 needs affine operators."""
    v = np.zeros((len(resolvents), len(solution)))
    skip = leap(parameters, resolvents, v, stride - 1)
    arrival = 1
    for made in range(1, most + 1, stride):
        v, x = sweep(parameters, resolvents, v)
        if abs(x - solution).max() > TOLERANCE * abs(solution).max():
            arrival = made + 1
        if stride > 1:
            v = skip(v)
    return arrival


def claims(seed: int) -> None:
    first = ("problems", "refused", "estimates", "median sweeps", "off by over 2 ×")
    print_head(*first, "least claim / run", "most", "median calls")
    for name, draw in (("linear programs", linear_program), ("skew", skew_problem)):
        refused, estimates, counts, ratios, calls = 0, 0, [], [], []
        for number in range(SEEDED_PROBLEMS):
            resolvents, solution = draw(np.random.default_rng([seed, number]))
            try:
                tuning = cabra.tune({"resolvents": len(resolvents)}, [cabra.Problem(len(solution), resolvents)])
            except cabra.Error:
                refused += 1
                continue
            claim = tuning.trials["tuned"]
            most = int(CHECKED_FOR * claim.sweeps) + SHORTEST_CHECK
            stride = 1 + most // MOST_LOOKS if draw is skew_problem else 1
            counts.append(sweeps_to_stay(tuning.parameters, resolvents, solution, most, stride))
            ratios.append(claim.sweeps / counts[-1])
            estimates += claim.estimated
            calls.append(tuning.calls)
        wrong = sum(not 0.5 <= ratio <= 2 for ratio in ratios)
        figures = [f"{statistics.median(counts):.0f}", str(wrong), f"{min(ratios):.2f}", f"{max(ratios):.2f}"]
        row = [f"{SEEDED_PROBLEMS} {name}", str(refused), str(estimates), *figures, f"{statistics.median(calls):,.0f}"]
        print_row(*row)


def main() -> None:
    parts = {"families": against_built_in, "claims": claims}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="the one part to run")
    parser.add_argument("--seed", type=int, default=1, help="the seed of the networks and the problems")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cabra.Note)
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.seed)


if __name__ == "__main__":
    main()
