"""Time one case of bench/rivals.py under MPI: tuned parameters and ADMM, all through `cabra.mpi`.

    mpirun --oversubscribe -n 10 python3 -m mpi4py bench/cluster.py

Each rank is one node. docs/performance.md has the method.
"""

import copy
import time
import warnings
from dataclasses import dataclass

import cabra
import cabra.mpi
import numpy as np
from families import Array
from mpi4py import MPI
from tables import print_head, print_row
from terms import Term

CASE = "ridge-diabetes"
# A call sleeps this long, as if its node had a solver to run. Ranks that sleep need no core each.
CALL_SECONDS = 0.01
# The methods take turns this many times, and each keeps its least time, since other work can only add to it.
REPEATS = 3
WORLD = MPI.COMM_WORLD


@dataclass
class Slowed:
    term: Term

    def prox_in_metric(self, point: Array, matrix: Array) -> Array:
        time.sleep(CALL_SECONDS)
        return self.term.prox_in_metric(point, matrix)


@dataclass
class Job:
    terms: list[Term]
    solution: Array
    tolerance: float
    # Each method's parameters, and the rounds that it needs for this problem.
    methods: dict[str, tuple[cabra.Parameters, int]]


def prepare() -> Job:
    # Only rank 0 needs these, and they take seconds to import.
    from baselines import Admm, best_rivals, judge_rival
    from problems import judge_cabra, tune
    from rivals import CASES

    case = CASES[CASE](np.random.default_rng(1))
    assert WORLD.size == len(case.entries), f"start it on {len(case.entries)} ranks"
    samples, judged = case.samples_and_judged()
    problem = judged[0]
    # Once called, a term holds a closure, which cannot be sent.
    terms = copy.deepcopy(problem.resolvents)
    methods = {}
    for name, rival in best_rivals(case, judged).items():
        assert isinstance(rival, Admm)
        parameters = cabra.Parameters(
            penalties_in_metric=dict.fromkeys(case.links, rival.rho),
            metric=rival.metric,
            relaxation=rival.relaxation,
        )
        methods[f"ADMM, {name}"] = (parameters, judge_rival(case, problem, rival).rounds)
    for name, keys in (("`metric: auto`", {}), ("and `method: admm`", {"method": "admm"})):
        parameters = tune(case, samples, **keys).parameters
        methods[name] = (parameters, judge_cabra(case, problem, parameters).rounds)
    return Job(terms, problem.solution, case.tolerance, methods)


def seconds_to_solve(job: Job, parameters: cabra.Parameters, rounds: int) -> float:
    """The time of a whole `cabra.mpi.run`, on the slowest rank."""
    (own,) = cabra.mpi.share(parameters).resolvents
    problem = cabra.mpi.Problem(len(job.solution), {own: Slowed(job.terms[own])})
    WORLD.Barrier()
    start = time.perf_counter()
    cabra.mpi.run(parameters, problem, tol=0, iterations=rounds)
    seconds = time.perf_counter() - start
    error = abs(job.terms[own].output - job.solution).max() / abs(job.solution).max()
    assert error <= job.tolerance, f"rank {WORLD.rank} ended with an error of {error:.2g}"
    return float(WORLD.allreduce(seconds, MPI.MAX))


def main() -> None:
    warnings.simplefilter("ignore", cabra.Note)
    prepared = prepare() if WORLD.rank == 0 else None
    # MPI waits by spinning, which would take the cores from rank 0.
    everyone_is_ready = WORLD.Ibarrier()
    while not everyone_is_ready.Test():
        time.sleep(CALL_SECONDS)
    job: Job = WORLD.bcast(prepared)
    turns = [[seconds_to_solve(job, *method) for method in job.methods.values()] for _ in range(REPEATS)]
    if WORLD.rank == 0:
        print_head("method", "rounds", "modelled", "measured", "slowest run")
        for (name, (parameters, rounds)), seconds in zip(job.methods.items(), np.transpose(turns), strict=True):
            modelled = rounds * cabra.analyze(parameters).sweep_time * CALL_SECONDS
            print_row(name, rounds, *(f"{took:.2f} s" for took in (modelled, min(seconds), max(seconds))))


if __name__ == "__main__":
    main()
