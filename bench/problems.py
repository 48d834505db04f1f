"""A case of the rivals' benchmark, and how a run on one of its problems is judged."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cabra
import numpy as np
from families import Array, Document, Link
from numpy.typing import NDArray
from terms import Squares, Term

SAMPLES = 3
JUDGED = 5
MOST_ROUNDS = 5000
# Errors spiral, so a run must stay within the tolerance for this share of its rounds again, and at least this many.
STAY_SHARE = 0.25
LEAST_STAY = 10


@dataclass
class Problem:
    resolvents: list[Term]
    # It comes from a central solver.
    solution: Array
    # The mean of the smooth terms' Hessians at the solution. Terms with constraints have none.
    hessian: Array | None = None
    forwards: list[Squares] = field(default_factory=list)

    def for_cabra(self, dimensions: list[int]) -> cabra.Problem:
        return cabra.Problem(dimensions, self.resolvents, [term.gradient for term in self.forwards])


@dataclass
class Case:
    spec: Document
    dimensions: list[int]
    # For each resolvent, the entries of the solution that it has copies of.
    entries: list[NDArray[np.intp]]
    # Without links, all that share a subvector may talk.
    links: list[Link]
    draw: Callable[[], Problem]
    tolerance: float = 1e-6

    def samples_and_judged(self) -> tuple[list[Problem], list[Problem]]:
        return [self.draw() for _ in range(SAMPLES)], [self.draw() for _ in range(JUDGED)]


class Judge:
    """Follows the error of a run: that of the worst entry of any copy, over the solution's largest entry."""

    def __init__(self, case: Case, problem: Problem, most: int = MOST_ROUNDS) -> None:
        self.terms = problem.resolvents
        self.target = problem.solution[np.concatenate(case.entries)]
        self.size = abs(problem.solution).max()
        self.tolerance = case.tolerance
        self.most = most
        self.errors: list[float] = []
        # The round from which the error has been within the tolerance, or `most` if there is none.
        self.rounds = 1
        # The calls of the busiest operator, beyond one in each round.
        self.further_calls = 0

    def is_over(self) -> bool:
        """Records the round that has just ended."""
        copies = np.concatenate([term.output for term in self.terms])
        self.errors.append(float(abs(copies - self.target).max() / self.size))
        if not self.errors[-1] <= self.tolerance:
            self.rounds = len(self.errors) + 1
        stayed = len(self.errors) - self.rounds
        return self.rounds >= self.most or stayed >= max(STAY_SHARE * self.rounds, LEAST_STAY)


def judge_cabra(case: Case, problem: Problem, parameters: cabra.Parameters) -> Judge:
    judge = Judge(case, problem)
    own = problem.for_cabra(case.dimensions)
    run = cabra.run(parameters, own, tol=0, callback=lambda _: judge.is_over())
    assert run.status == "cancelled", f"the run ended as {run.status} before it was judged"
    judge.further_calls = run.calls - run.iterations
    return judge


def tune(case: Case, samples: list[Problem], **keys: str) -> cabra.Tuning:
    problems = [sample.for_cabra(case.dimensions) for sample in samples]
    return cabra.tune({**case.spec, "metric": "auto", **keys}, problems, tol=case.tolerance)
