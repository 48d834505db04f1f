"""Which rank evaluates which operator."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from mpi4py import MPI

from .._errors import InputError
from .._parameters import Parameters, ParametersLike, as_parameters
from .._values import Document


@dataclass(frozen=True)
class Share:
    """What one rank hosts."""

    nodes: list[Hashable]
    resolvents: list[int]
    """Positions in the spec."""
    forwards: list[int]


def operators_of(parameters: Parameters) -> list[Document]:
    """The operators of a problem: the resolvents in the spec's order, and then the forward steps.

    Relays are not among them. The library computes each beside the operators that it serves.
    """
    structure = parameters._structure
    return [*(structure["resolvents"][row] for row in parameters._listed_rows()), *structure["forwards"]]


def nodes_of(parameters: Parameters) -> list[Hashable]:
    """Each of those operators' node. An operator without a node is one of its own, under its name."""
    ids = [operator["node"] or operator["name"] for operator in operators_of(parameters)]
    return [parameters._nodes.get(id, id) for id in ids]


def ranks_of(parameters: Parameters, size: int, ranks: Mapping[Hashable, int] | None) -> list[int]:
    """Each of those operators' rank. By default the nodes are split into even runs, in the spec's order.

    So a rank keeps its resolvents whichever order a design evaluates them in.
    """
    nodes = nodes_of(parameters)
    if ranks is None:
        listed = list(dict.fromkeys(nodes))
        ranks = {node: at * min(size, len(listed)) // len(listed) for at, node in enumerate(listed)}
    for node in nodes:
        if ranks.get(node) not in range(size):
            raise InputError(f"`ranks` must give the node {node!r} a rank from 0 to {size - 1}")
    return [ranks[node] for node in nodes]


def share(
    parameters: ParametersLike, *, comm: MPI.Intracomm | None = None, ranks: Mapping[Hashable, int] | None = None
) -> Share:
    """The nodes and operators of this rank. `ranks` maps each node to a rank; by default they are split evenly."""
    parameters = as_parameters(parameters)
    comm = MPI.COMM_WORLD if comm is None else comm
    rows = parameters._listed_rows()
    nodes = nodes_of(parameters)
    own = [at for at, rank in enumerate(ranks_of(parameters, comm.size, ranks)) if rank == comm.rank]
    resolvents = [at for at in own if at < len(rows)]
    forwards = own[len(resolvents) :]
    in_order_of_evaluation = sorted(resolvents, key=rows.__getitem__) + forwards
    return Share(
        nodes=list(dict.fromkeys(nodes[at] for at in in_order_of_evaluation)),
        resolvents=resolvents,
        forwards=[at - len(rows) for at in forwards],
    )
