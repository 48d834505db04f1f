"""The script that test_relays.py runs on every rank, for each set of parameters in the folder."""

import warnings
from collections import Counter
from pathlib import Path

import cabra
import cabra.mpi
import numpy as np
from cabra.mpi._post import Post
from mpi4py import MPI

warnings.simplefilter("ignore", cabra.Note)
world = MPI.COMM_WORLD
messages = Counter()
send = Post.send


def counted_send(post, rank, values):
    messages[rank] += 1
    send(post, rank, values)


Post.send = counted_send

for path in sorted(Path().glob("*.json")):
    parameters = cabra.load(path)
    whole = np.load(path.with_suffix(".npy"), allow_pickle=True).item()
    mine = cabra.mpi.share(parameters)
    assert sorted(sum(world.allgather(mine.resolvents), [])) == list(range(len(whole.resolvents)))
    problem = cabra.mpi.Problem(
        whole.dimensions,
        {i: whole.resolvents[i] for i in mine.resolvents},
        {j: whole.forwards[j] for j in mine.forwards},
    )

    # Each end of a link has the serial run's values to the bit, so its copy of the relay's state has too.
    messages.clear()
    early = cabra.mpi.run(parameters, problem, tol=0, iterations=9)
    expected = cabra.run(parameters, whole, tol=0, iterations=9)
    assert all(np.array_equal(early.duals[i], expected.duals[i]) for i in mine.resolvents), path
    np.testing.assert_allclose(np.hstack(early.solution), np.hstack(expected.solution), atol=1e-13)
    if path.stem.startswith("ring"):
        assert messages == {(world.rank + step) % world.size: 9 for step in (-1, 1)}, messages
    if path.stem == "hub":
        # Each resolvent sends to the hub, which sends to each rank once.
        gathered, broadcast = {0: 9 * len(mine.resolvents)}, dict.fromkeys(range(1, world.size), 9)
        assert messages == (gathered if world.rank else broadcast), messages

    warm = cabra.mpi.run(parameters, problem, tol=0, iterations=2, start=early)
    expected = cabra.run(parameters, whole, tol=0, iterations=2, start=expected)
    np.testing.assert_allclose(np.hstack(warm.solution), np.hstack(expected.solution), atol=1e-12)

    for options in ({}, {"gamma": 9}):
        found = cabra.mpi.run(parameters, problem, check_every=1, **options)
        expected = cabra.run(parameters, whole, **options)
        assert found.converged == (not options)
        assert (found.status, found.iterations, found.calls) == (expected.status, expected.iterations, expected.calls)

if all(world.allgather(True)) and world.rank == 0:
    print("all agree")
