"""Graphs in tables with labels. The library says what a header means, as it does for a CSV file."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._errors import InputError
from ._network import LINK_COLUMNS, Graph, as_node, is_adjacency, of_adjacency, of_links, of_rows, square_matrix
from ._values import Array, counts_from_zero, is_missing

# Each column's label and its cells.
Columns: TypeAlias = list[tuple[Any, list[Any]]]


def names_the_ends(labels: Sequence[Any]) -> bool:
    return _native.named_columns([str(label) for label in labels])[0] is not None


def of_columns(columns: Columns) -> Graph:
    """A table with a link in each row."""
    names = [str(label) for label, _ in columns]
    if len(columns) < 2 or len({len(cells) for _, cells in columns}) > 1:
        raise InputError("a table of links needs two columns or more, all of one length")
    rows = list(zip(*([_cell(cell) for cell in cells] for _, cells in columns), strict=True))
    ends, latency = _native.named_columns(names)
    if ends is None:
        _native.check_unnamed_ends(names, [[str(as_node(cell)) for cell in row] for row in rows])
        ends = [0, 1]
    others = {at: "latency" if at == latency else name for at, name in enumerate(names) if at not in ends}
    return of_links((row[ends[0]], row[ends[1]], {name: row[at] for at, name in others.items()}) for row in rows)


def _cell(value: Any) -> Any:
    return None if is_missing(value) or (isinstance(value, str) and not value.strip()) else value


def of_records(records: Sequence[Mapping[Any, Any]]) -> Graph:
    """A dict for each link."""
    labels = dict.fromkeys(label for record in records for label in record)
    return of_columns([(label, [record.get(label) for record in records]) for label in labels])


def index_columns(index: Any) -> Columns:
    return [(name or "", index.get_level_values(level).tolist()) for level, name in enumerate(index.names)]


def is_bare(frame: Any) -> bool:
    """Whether it has only the labels that pandas gives to an array."""
    return all(counts_from_zero(axis.tolist()) for axis in frame.axes)


def of_frame(frame: Any, layout: str | None) -> Graph:
    """A pandas DataFrame. `layout` is `edges` or `adjacency`, if the user has said which it holds."""
    labels, index = frame.columns.tolist(), frame.index.tolist()
    columns = [(label, frame.iloc[:, at].tolist()) for at, label in enumerate(labels)]
    if layout != "edges" and (graph := _labelled_adjacency(columns, index, is_stated=layout is not None)):
        return graph
    if counts_from_zero(labels) and layout != "adjacency":
        rows = list(zip(*(cells for _, cells in columns), strict=True))
        return of_links(rows) if layout else of_rows(rows)
    if layout != "adjacency":
        if names_the_ends(labels):
            return of_columns(columns)
        if frame.index.nlevels == 2 or names_the_ends([*frame.index.names, *labels]):
            return of_columns(index_columns(frame.index) + columns)
    shares_labels = not counts_from_zero(index) and not set(labels).isdisjoint(index)
    is_cross_table = frame.columns.name is not None or shares_labels
    if layout == "adjacency" or is_cross_table:
        mend = "an adjacency matrix has every node on both axes; links have the columns `source` and `target`"
        raise InputError("the rows and the columns of this table do not have the same labels", help=mend)
    is_numeric = all(isinstance(cell, numbers.Real) for _, cells in columns for cell in cells)
    if layout is None and is_numeric and len(labels) > LINK_COLUMNS and len(index) <= len(labels) + 1:
        mend = "name the ends of links `source` and `target`, or give a matrix the same labels on both axes"
        raise InputError("this table is ambiguous: it could be a list of links or an adjacency matrix", help=mend)
    return of_columns(columns)


def _labelled_adjacency(columns: Columns, index: list[Any], is_stated: bool) -> Graph | None:
    """The graph, if the labels and the entries are those of an adjacency matrix."""
    if len(columns) == len(index) + 1 and _by_label(columns[1:], columns[0][1]):
        # The labels of the rows were read as a first column.
        index, columns = columns[0][1], columns[1:]
    labels = [label for label, _ in columns]
    aligned = _by_label(columns, index)
    matrix = square_matrix(list(zip(*(cells for _, cells in aligned or columns), strict=True)))
    if matrix is None:
        if aligned and not counts_from_zero(labels):
            raise InputError("the adjacency matrix has an entry that is no number", help="write 0 for no link")
        return None
    if aligned:
        is_evident = is_stated or not counts_from_zero(labels) or is_adjacency(matrix)
        return of_adjacency(matrix, index) if is_evident else None
    if not is_stated and (names_the_ends(labels) or not _has_adjacency_values(matrix)):
        return None
    if counts_from_zero(index):
        return of_adjacency(matrix, labels)
    return of_adjacency(matrix, index) if counts_from_zero(labels) else None


def _by_label(columns: Columns, index: list[Any]) -> Columns | None:
    """The columns in the order of the rows, if both have the same labels. From a file, one may have them as text."""
    if len(columns) != len(index):
        return None
    for spell in (lambda label: label, str):
        found = {spell(label): (label, cells) for label, cells in columns}
        if all(getattr(label, "__hash__", None) for label in index) and found.keys() == set(map(spell, index)):
            return [found[spell(label)] for label in index]
    return None


def _has_adjacency_values(matrix: Array) -> bool:
    is_wide_and_symmetric = len(matrix) > LINK_COLUMNS and np.array_equal(matrix, matrix.T)
    is_plain = not matrix.diagonal().any() or is_wide_and_symmetric or np.isin(matrix, (0, 1)).all()
    return bool(is_plain) and is_adjacency(matrix)
