"""ADMM and NIDS, written without cabra, and the search for their best settings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from families import Array, Link
from problems import MOST_ROUNDS, Case, Judge, Problem

# The penalty is first scanned on one problem, by these factors around a guess, the nearest first.
SCAN = [10 ** (power / 2) for power in sorted(range(-4, 5), key=abs)]
# It then moves by each of these factors for as long as that gains, on all the problems.
STRIDES = [1.6, 1.25, 1.1]
# Plain ADMM has a relaxation of 1/2, and Peaceman-Rachford splitting has 1.
FIRST_RELAXATION = 0.9
RELAXATIONS = [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 1.0]
# NIDS's steps, as multiples of 1 / L for the steepest node. It is proved to converge only below 2.
NIDS_STEPS = [1.99, 1.9, 1.8, 1.65, 1.5, 1.35, 1.2, 1.0, 0.85, 0.7, 0.5, 2.1, 2.25, 2.5, 3.0, 4.0]
# A run whose error passes this has diverged.
DIVERGED = 1e9


@dataclass(frozen=True)
class Admm:
    """Relaxed ADMM with one penalty matrix, rho × metric. It runs on the links, or else by consensus."""

    metric: Array
    rho: float
    relaxation: float
    round_time = 1

    def rounds(self, case: Case, problem: Problem) -> Iterator[None]:
        """The state has an entry for each copy in each agreement: a link's, or that of all who share a variable."""
        variables = np.concatenate(case.entries)
        copies = np.split(np.arange(len(variables)), np.cumsum([len(own) for own in case.entries])[:-1])
        if case.links:
            copy_of = np.concatenate([copies[end] for link in case.links for end in link])
            agreement = np.arange(len(case.links) * len(self.metric)).reshape(len(case.links), -1)
            agreement_of = agreement.repeat(2, axis=0).ravel()
        else:
            copy_of, agreement_of = np.arange(len(variables)), variables
        degrees, members = np.bincount(copy_of), np.bincount(agreement_of)
        nodes = [
            (term, own, self.rho * degrees[own[0]] * self.metric[np.ix_(entries, entries)])
            for term, own, entries in zip(problem.resolvents, copies, case.entries, strict=True)
        ]
        state = np.zeros(len(copy_of))
        while True:
            points = np.bincount(copy_of, state) / degrees
            x = np.concatenate([term.prox_in_metric(points[own], matrix) for term, own, matrix in nodes])[copy_of]
            yield
            agreed = np.bincount(agreement_of, 2 * x - state) / members
            state += 2 * self.relaxation * (agreed[agreement_of] - x)


@dataclass(frozen=True)
class Nids:
    """The proximal gradient method of Li, Shi and Yan, in a metric."""

    metric: Array
    step: float
    mixing: Array
    # A gradient, and then a resolvent.
    round_time = 2

    def rounds(self, case: Case, problem: Problem) -> Iterator[None]:
        steepest = max(np.linalg.eigvals(np.linalg.solve(self.metric, f.gram)).real.max() for f in problem.forwards)
        matrix = self.metric * steepest / self.step
        inverse = np.linalg.inv(matrix)
        x = np.zeros((len(problem.resolvents), len(matrix)))
        correction = np.zeros_like(x)
        descended = x - np.array([f.gradient(own) for f, own in zip(problem.forwards, x, strict=True)]) @ inverse
        while True:
            points = descended - correction
            x = np.array([g.prox_in_metric(own, matrix) for g, own in zip(problem.resolvents, points, strict=True)])
            yield
            descended = x - np.array([f.gradient(own) for f, own in zip(problem.forwards, x, strict=True)]) @ inverse
            reflected = x + descended - points - correction
            correction += reflected - self.mixing @ reflected


Rival = Admm | Nids


def mixing_matrix(nodes: int, links: list[Link]) -> Array:
    """Metropolis weights, stretched as far as NIDS allows, which is until the matrix is singular."""
    degrees = np.bincount(np.ravel(links))
    weights = np.zeros((nodes, nodes))
    for a, b in links:
        weights[a, b] = weights[b, a] = 1 / (1 + max(degrees[a], degrees[b]))
    laplacian = np.diag(weights.sum(axis=1)) - weights
    mixing: Array = np.eye(nodes) - laplacian / np.linalg.eigvalsh(laplacian)[-1]
    return mixing


def judge_rival(case: Case, problem: Problem, rival: Rival, most: int = MOST_ROUNDS) -> Judge:
    judge = Judge(case, problem, most)
    for _ in rival.rounds(case, problem):
        if judge.is_over():
            break
        if judge.errors[-1] > DIVERGED:
            judge.rounds = most
            break
    return judge


class Search:
    """Keeps the rival with the fewest rounds over some problems. Among those that never arrive, the error decides."""

    def __init__(self, case: Case, problems: list[Problem]) -> None:
        self.case = case
        self.problems = problems
        self.best: Rival
        self.score = (MOST_ROUNDS * len(problems) + 1, np.inf)

    def improves(self, rival: Rival) -> bool:
        total, error = 0, 0.0
        for problem in self.problems:
            judge = judge_rival(self.case, problem, rival, min(MOST_ROUNDS, self.score[0] - total + 1))
            total, error = total + judge.rounds, max(error, judge.errors[-1])
            if total > self.score[0]:
                return False
        if (total, error) >= self.score:
            return False
        self.best, self.score = rival, (total, error)
        return True

    def climb(self, start: Admm, move: Callable[[Admm, int], Admm | None]) -> Admm:
        """Moves up, or else down, for as long as that gains. `start` is the best so far."""
        for direction in (1, -1):
            best = start
            while (moved := move(best, direction)) and self.improves(moved):
                best = moved
            if best is not start:
                return best
        return start


def next_relaxation(admm: Admm, direction: int) -> Admm | None:
    at = RELAXATIONS.index(admm.relaxation) + direction
    return replace(admm, relaxation=RELAXATIONS[at]) if at in range(len(RELAXATIONS)) else None


def next_penalty(stride: float) -> Callable[[Admm, int], Admm]:
    return lambda admm, direction: replace(admm, rho=admm.rho * stride**direction)


def best_admm(case: Case, problems: list[Problem], metric: Array) -> Admm:
    hessian = problems[0].hessian
    guess = 1 if hessian is None else np.exp(np.log(np.linalg.eigvals(np.linalg.solve(metric, hessian)).real).mean())
    search = Search(case, problems[:1])
    for factor in SCAN:
        search.improves(Admm(metric, guess * factor, FIRST_RELAXATION))
    best = search.best
    assert isinstance(best, Admm)
    # If no penalty has arrived, the other problems would only add to the search's time.
    if search.score[0] < MOST_ROUNDS:
        search = Search(case, problems)
        search.improves(best)
    for stride in STRIDES:
        best = search.climb(best, next_penalty(stride))
        best = search.climb(best, next_relaxation)
    return best


def best_nids(case: Case, problems: list[Problem], metric: Array) -> Rival:
    mixing = mixing_matrix(len(case.entries), case.links)
    search = Search(case, problems)
    for step in NIDS_STEPS:
        search.improves(Nids(metric, step, mixing))
    return search.best


def best_rivals(case: Case, problems: list[Problem]) -> dict[str, Rival]:
    """The plain rival, and the one in the metric of the mean Hessian, if there is one."""
    metrics = {"plain": np.eye(sum(case.dimensions))}
    if hessians := [problem.hessian for problem in problems if problem.hessian is not None]:
        metrics["preconditioned"] = np.mean(hessians, axis=0)
    best = best_nids if problems[0].forwards else best_admm
    return {name: best(case, problems, metric) for name, metric in metrics.items()}
