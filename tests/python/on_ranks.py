"""The script that test_mpi.py runs on every rank."""

import sys
import warnings

import cabra
import cabra.mpi
import numpy as np
import pytest
from mpi4py import MPI

warnings.simplefilter("ignore", cabra.Note)
world = MPI.COMM_WORLD
parameters = cabra.load("tuned.json")
whole = np.load("problem.npy", allow_pickle=True).item()
mine = cabra.mpi.share(parameters)
problem = cabra.mpi.Problem(
    whole.dimensions,
    {i: whole.resolvents[i] for i in mine.resolvents},
    {j: whole.forwards[j] for j in mine.forwards},
)

if "fail" in sys.argv and world.rank == 1:
    problem.resolvents = {i: lambda point, step: 1 / 0 for i in mine.resolvents}

if "surplus" in sys.argv:
    problem.forwards = {**problem.forwards, 2: lambda point: point}

if "differ" in sys.argv:
    listed = cabra.design(graph=[("a", "b"), ("b", "c")][:: 1 if world.rank else -1]).parameters
    for name, given, options in [
        ("nodes", listed, {}),
        ("parameters", parameters.with_steps(1 + world.rank, 1), {}),
        ("tol", parameters, {"tol": 0.1**world.rank}),
        ("start", parameters, {"start": [[0, world.rank], [0]]}),
    ]:
        with pytest.raises(cabra.InputError, match=f"ranks 0 and 1 differ in their `{name}`"):
            cabra.mpi.run(given, cabra.mpi.Problem(1), **options)


def outcome(run, problem, **options):
    with pytest.warns(cabra.Note) as notes:
        ended = run(parameters, problem, **options)
    return ended.status, ended.iterations, [str(note.message) for note in notes]


for sweeps in (1, 7):
    found = cabra.mpi.run(parameters, problem, tol=0, iterations=sweeps)
    expected = cabra.run(parameters, whole, tol=0, iterations=sweeps)
    np.testing.assert_allclose(np.hstack(found.solution), np.hstack(expected.solution), atol=1e-12)

found = cabra.mpi.run(parameters, problem, check_every=1)
expected = cabra.run(parameters, whole)
assert found.converged and (found.iterations, found.calls) == (expected.iterations, expected.calls)

# A warm start has the iterates of one in a single process, and a run that is cut short has its notes.
early = cabra.mpi.run(parameters, problem, tol=0, sweeps=5)
assert early.stopped and early.sweeps == 5
warm = cabra.mpi.run(parameters, problem, tol=0, iterations=2, start=early)
expected = cabra.run(parameters, whole, tol=0, iterations=2, start=cabra.run(parameters, whole, tol=0, iterations=5))
np.testing.assert_allclose(np.hstack(warm.solution), np.hstack(expected.solution), atol=1e-12)
for options in ({"iterations": 3}, {"gamma": 9}, {"alpha": 1e-18, "iterations": 200}):
    assert outcome(cabra.mpi.run, problem, check_every=1, **options) == outcome(cabra.run, whole, **options)

# The nodes are a ring, and the ranks hold runs of it.
assert set(found.scalars_sent) <= {(world.rank - 1) % world.size, (world.rank + 1) % world.size}
assert bool(found.scalars_sent) == (world.size > 1)
if all(world.allgather(True)) and world.rank == 0:
    print("all agree")
