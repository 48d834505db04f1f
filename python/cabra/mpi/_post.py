"""Messages between ranks, along the links only. The library says what to send, and when."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from .._values import Array

VALUE_TAG = 1
TREE_TAG = 2


class Post:
    """The library's transport, on a communicator of its own."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self.sent: Counter[int] = Counter()
        self.requests: list[MPI.Request] = []
        self.parent: int | None = None
        self.children: list[int] = []

    def connect(self, links: Sequence[tuple[int, int]]) -> None:
        neighbours: list[set[int]] = [set() for _ in range(self.comm.size)]
        for a, b in links:
            neighbours[a].add(b)
            neighbours[b].add(a)
        parents = _spanning_tree(neighbours)
        self.parent = parents[self.comm.rank]
        self.children = [rank for rank, parent in parents.items() if parent == self.comm.rank]

    def send(self, rank: int, values: Array) -> None:
        self.requests.append(self.comm.Isend([values, MPI.DOUBLE], rank, VALUE_TAG))
        self.sent[rank] += values.size

    def receive(self, rank: int, length: int) -> Array:
        return self._received(rank, length, VALUE_TAG)

    def flush(self) -> None:
        MPI.Request.Waitall(self.requests)
        self.requests = []

    def reduce(self, is_sum: bool, values: Array) -> Array:
        """Combines every rank's values on the way up a tree of links, and passes the result down again."""
        combine = np.add if is_sum else np.maximum
        for child in self.children:
            # Numbers that overflow are divergence, which the run reports itself.
            with np.errstate(all="ignore"):
                values = combine(values, self._received(child, values.size, TREE_TAG))
        if self.parent is not None:
            self.comm.Send([values, MPI.DOUBLE], self.parent, TREE_TAG)
            values = self._received(self.parent, values.size, TREE_TAG)
        for child in self.children:
            self.comm.Send([values, MPI.DOUBLE], child, TREE_TAG)
        return values

    def _received(self, rank: int, length: int, tag: int) -> Array:
        values = np.empty(length)
        self.comm.Recv([values, MPI.DOUBLE], rank, tag)
        return values


def _spanning_tree(neighbours: list[set[int]]) -> dict[int, int | None]:
    """Each rank's parent, breadth first from rank 0. A rank that no link leads to hangs from rank 0."""
    parents: dict[int, int | None] = {}
    for root in range(len(neighbours)):
        if root in parents:
            continue
        parents[root] = 0 if root else None
        queue = [root]
        for rank in queue:
            for other in sorted(neighbours[rank] - parents.keys()):
                parents[other] = rank
                queue.append(other)
    return parents
