"""The one form that every graph in Python is brought to, and its ways from links and from a matrix."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._errors import InputError
from ._values import Array, Document, is_missing, real_array

# A list of links has at most this many columns, so a wider square is an adjacency matrix.
LINK_COLUMNS = 3

Link = tuple[Hashable, Hashable, Mapping[Any, Any]]


@dataclass
class Graph:
    """A graph whose nodes are any hashable values."""

    # The text that stands for each node in the library, in the nodes' order.
    ids: dict[Hashable, str]
    links: list[Link]
    # What each node's attributes say of its resolvent.
    resolvents: list[Document] = field(default_factory=list)
    is_directed: bool = False
    # The file that the library is given the graph in.
    file: str = ""

    def nodes(self) -> dict[str, Hashable]:
        """The user's own node for each id."""
        return {id: node for node, id in self.ids.items()}

    def document(self) -> Document:
        """The graph as a node-link file has it."""
        links = [
            _numbers(attributes) | {"source": self.ids[a], "target": self.ids[b]} for a, b, attributes in self.links
        ]
        return {"directed": self.is_directed, "nodes": [{"id": id} for id in self.ids.values()], "links": links}


def _numbers(attributes: Mapping[Any, Any]) -> Document:
    """A link's numeric attributes. A latency is kept whatever it is, so that a bad one is refused."""
    kept: Document = {}
    for key, value in attributes.items():
        if value is None or value is np.ma.masked:
            continue
        try:
            number = float(value) if isinstance(value, str) or np.isrealobj(value) else math.nan
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number):
            kept[str(key)] = number
        elif math.isinf(number) or key in ("latency", "Latency"):
            kept[str(key)] = str(value)
    return kept


def ids_of(nodes: Iterable[Hashable]) -> dict[Hashable, str]:
    """Each node's `str`, or its `repr` or its position if that is needed to tell them apart."""
    listed = list(nodes)
    if any(map(is_missing, listed)):
        raise InputError("a node of the graph is None or NaN", help="drop the links that lack an end")
    if len(set(listed)) < len(listed):
        raise InputError("two nodes of the graph have the same label", help="give each node its own")
    for name in (str, repr):
        ids = {node: name(node) for node in listed}
        is_usable = all(id and id.isprintable() and id == id.strip() and " at 0x" not in id for id in ids.values())
        if is_usable and len(set(ids.values())) == len(ids):
            return ids
    return {node: str(at) for at, node in enumerate(listed)}


def as_node(value: Any) -> Any:
    """Beside a column of latencies, or a missing entry, whole ids have become floats."""
    return int(value) if isinstance(value, float | np.floating) and float(value).is_integer() else value


def of_links(rows: Iterable[Sequence[Any]], nodes: Iterable[Hashable] = ()) -> Graph:
    """`nodes` come first, in their order. Without them, integers are sorted."""
    links = [_link(row, place) for place, row in enumerate(rows, 1)]
    stated = list(nodes)
    listed: list[Any] = list(dict.fromkeys(stated + [end for a, b, _ in links for end in (a, b)]))
    if not stated and all(isinstance(node, numbers.Integral) for node in listed):
        listed.sort()
    return Graph(ids_of(listed), links)


def check_ends(row: Sequence[Any], place: int) -> None:
    if any(map(is_missing, row[:2])):
        raise InputError(f"link {place} of the graph lacks an end", help="fill it in, or drop the link")


def _link(row: Sequence[Any], place: int) -> Link:
    is_keyed = len(row) == 4 and isinstance(row[3], Mapping)  # A multigraph's (a, b, key, attributes).
    if len(row) not in (2, 3) and not is_keyed:
        mend = "a link is (a, b), (a, b, latency) or (a, b, attributes); give an adjacency matrix as an array"
        raise InputError(f"link {place} of the graph has {len(row)} entries", help=mend)
    a, b = map(as_node, row[:2])
    check_ends(row, place)
    try:
        hash((a, b))
    except TypeError:
        raise InputError(f"an end of link {place} of the graph is not hashable") from None
    extra = row[-1] if len(row) > 2 else {}
    return a, b, extra if isinstance(extra, Mapping) else {"latency": extra}


def of_rows(rows: Sequence[Sequence[Any]]) -> Graph:
    """The rows of an array without labels, which may be links or an adjacency matrix."""
    matrix = square_matrix(rows)
    return of_adjacency(matrix) if matrix is not None and is_adjacency(matrix) else of_links(rows)


def square_matrix(rows: Sequence[Sequence[Any]]) -> Array | None:
    """The rows as a matrix, if they are a square of numbers. A masked entry is 0."""
    if not rows or any(len(row) != len(rows) for row in rows):
        return None
    filled = [[0 if entry is np.ma.masked else entry for entry in row] for row in rows]
    is_numeric = all(isinstance(entry, numbers.Real | np.bool_) for row in filled for entry in row)
    return np.array(filled, dtype=float) if is_numeric else None


def is_adjacency(matrix: Array) -> bool:
    """Whether a square is an adjacency matrix, and not links. One that fits both is refused."""
    if len(matrix) > LINK_COLUMNS:
        return True
    if not matrix.diagonal().any():
        # A zero diagonal alone would also fit the links (0, 1) and (2, 0).
        has_symmetric_zeros = len(matrix) == LINK_COLUMNS and np.array_equal(matrix == 0, matrix.T == 0)
        return has_symmetric_zeros or np.array_equal(matrix, matrix.T)
    if not np.array_equal(matrix, matrix.T):
        return False
    ends = matrix[:, :2]
    could_be_links = (ends >= 0).all() and (ends == ends.round()).all() and (ends[:, 0] != ends[:, -1]).all()
    if could_be_links and not np.isin(matrix, (0, 1)).all():
        mend = "give links as a list of tuples, or write {'edges': ...} or {'adjacency': ...}"
        raise InputError("this array is ambiguous: it could be a list of links or an adjacency matrix", help=mend)
    return True


def of_adjacency(matrix: Any, nodes: Iterable[Hashable] | None = None) -> Graph:
    """Every entry that is neither zero nor masked is a link. A sparse matrix stays sparse."""
    what = "the adjacency matrix"
    if not hasattr(matrix, "tocoo"):
        matrix = real_array(np.ma.filled(matrix, 0) if np.ma.is_masked(matrix) else matrix, what)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, but its shape is {matrix.shape}")
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=True)
        sparse.sum_duplicates()
        rows, columns, values = sparse.row, sparse.col, real_array(sparse.data, what)
    else:
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns]
    if not np.isfinite(values).all():
        raise InputError(f"{what} has an entry that is not finite", help="write 0 where there is no link")

    # Column by column is the order in which a file's matrix lists its links.
    entries = sorted(zip(columns.tolist(), rows.tolist(), values.tolist(), strict=True))
    weights = {(a, b): weight for b, a, weight in entries if weight and a != b}
    one_way = {(a, b) for (a, b), weight in weights.items() if weights.get((b, a)) != weight}
    listed = list(range(matrix.shape[0]) if nodes is None else nodes)
    links: list[Link] = [
        (listed[a], listed[b], {"weight": weight}) for (a, b), weight in weights.items() if a < b or (a, b) in one_way
    ]
    return Graph(ids_of(listed), links, is_directed=bool(one_way))
