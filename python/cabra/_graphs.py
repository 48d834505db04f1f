"""Tells which kind of graph a Python value is, and hands it to the library."""

import contextlib
import json
import numbers
import os
import tempfile
from collections.abc import Collection, Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _tables
from ._errors import Error, InputError
from ._network import Graph, Link, check_ends, ids_of, of_adjacency, of_links, of_rows
from ._values import Document, check_positional, is_frame, is_keyed, is_series

# The attributes of a NetworkX node that describe the resolvent on it.
NODE_KEYS = ("time", "mu", "lipschitz", "class")
# The keys of a description that hold its links.
LAYOUTS = ("edges", "adjacency")


@contextlib.contextmanager
def handed_over(document: Document) -> Iterator[tuple[Document, Graph | None]]:
    """The document with its graph in a node-link file, unless the library reads the graph as it is."""
    for key in ("resolvents", "forwards"):
        check_positional(document.get(key), f"`{key}`")
    given: Any = document.get("graph")
    layout = None
    if _is_description(given):
        if (is_frame(latency := given.get("latency")) and not _tables.is_bare(latency)) or is_keyed(latency):
            mend = "put it in a column `latency` of a table of links, or drop its labels with `.to_numpy()`"
            raise InputError("a description's `latency` goes by position, but this one has labels", help=mend)
        layout = next((key for key in LAYOUTS if key in given), None)
        graph = None if layout is None else _described(given[layout], layout)
    else:
        graph = None if given is None or isinstance(given, str | os.PathLike) else _convert(given)
    if graph is None:
        yield document, None
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.json")
        path.write_text(json.dumps(graph.document()))
        graph.file = str(path)
        handed: Document = document | {"graph": path if layout is None else _with_file(given, layout, path, graph)}
        for key in ("resolvents", "forwards"):
            if isinstance(handed.get(key), list | tuple):
                handed[key] = [_with_node_id(operator, graph) for operator in handed[key]]
        try:
            yield handed, graph
        except Error as error:
            if error.file == graph.file:
                error.file = "the graph"
            raise


def _with_file(description: Mapping[str, Any], layout: str, path: Path, graph: Graph) -> Document:
    document = {**description, layout: path}
    if isinstance(nodes := document.get("nodes"), Collection) and not isinstance(nodes, str):
        document["nodes"] = [graph.ids.get(node, node) if isinstance(node, Hashable) else node for node in nodes]
    return document


def _with_node_id(operator: Any, graph: Graph) -> Any:
    if isinstance(operator, Mapping) and isinstance(node := operator.get("node"), Hashable) and node in graph.ids:
        return {**operator, "node": graph.ids[node]}
    return operator


def _is_description(graph: Any) -> bool:
    """Whether it is a dict as in a file. One with a misspelt key counts, so that the library names the slip."""
    if not isinstance(graph, Mapping) or hasattr(graph, "tocoo") or _is_edge_view(graph) or _is_node_link(graph):
        return False
    if not all(isinstance(key, str) for key in graph):
        return False
    if graph.keys() <= {"nodes", "latency"} or not graph.keys().isdisjoint({*LAYOUTS, "shape"}):
        return True
    if _tables.names_the_ends(list(graph)):
        return False
    return not all(_is_collection(value) and not any(map(_is_collection, value)) for value in graph.values())


def _is_collection(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def _described(value: Any, layout: str) -> Graph | None:
    """A description's links, if they come in a form that a file's description has no words for."""
    is_unlabelled = hasattr(value, "tocoo") or np.ma.is_masked(value)
    if is_frame(value):
        if not _tables.is_bare(value):
            return _tables.of_frame(value, layout)
    elif layout == "adjacency" and is_unlabelled:
        # The nodes of a description count from 1.
        return of_adjacency(value, range(1, value.shape[0] + 1))
    elif _is_edge_view(value) or isinstance(value, Mapping) or _column_labels(value):
        return _convert(value)
    if layout == "edges" and (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 2):
        # The library would take None for a node that is named `null`.
        for place, row in enumerate(_entries(value), 1):
            if isinstance(row, list | tuple):
                check_ends(row, place)
    return None


def _convert(graph: Any) -> Graph:
    if hasattr(graph, "is_directed") and hasattr(graph, "nodes"):
        return _of_networkx(graph)
    if _is_edge_view(graph):
        return _of_edge_view(graph)
    if hasattr(graph, "toarray"):
        return of_adjacency(graph)
    if is_frame(graph):
        return _tables.of_frame(graph, None)
    if is_series(graph):
        return _of_series(graph)
    if isinstance(graph, Mapping):
        return _of_mapping(graph)
    if labels := _column_labels(graph):
        return _tables.of_columns([(label, np.ma.asarray(graph[label]).tolist()) for label in labels])
    return _of_items(graph)


def _column_labels(table: Any) -> list[str]:
    """Those of a record array, or of a table from Arrow or Polars."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    return list(fields or getattr(table, "column_names", None) or getattr(table, "columns", ()))


def _of_items(graph: Any) -> Graph:
    """An array, or anything that yields links or the rows of a matrix."""
    try:
        items = _entries(graph) if hasattr(graph, "__array__") else list(graph)
        rows = [_entries(item) for item in items]
    except TypeError:
        mend = "give a NetworkX graph, an adjacency matrix, a list or a table of links, or a path"
        raise InputError(f"this {type(graph).__name__} is not a graph", help=mend) from None
    if items and all(isinstance(item, Mapping) for item in items):
        return _tables.of_records(items)
    if items and all(_tables.names_the_ends(getattr(item, "_fields", ())) for item in items):
        return _tables.of_records([item._asdict() for item in items])
    if any(isinstance(item, tuple | set | frozenset) for item in items):
        return of_links(rows)
    return of_rows(rows)


def _entries(value: Any) -> list[Any]:
    """The items in Python's own types, in lists. Masked ones stay masked."""
    if not hasattr(value, "__array__"):
        return list(value)
    if not np.ma.is_masked(value):
        return list(np.asarray(value).tolist())
    if value.ndim > 1:
        return [_entries(row) for row in np.ma.array(np.asarray(value), mask=np.asarray(value.mask))]
    return [np.ma.masked if entry is None else entry for entry in value.tolist()]


def _of_networkx(graph: Any) -> Graph:
    return _with_nodes(dict(graph.nodes(data=True)), list(graph.edges(data=True)), graph.is_directed())


def _with_nodes(nodes: Mapping[Hashable, Mapping[str, Any]], links: list[Link], is_directed: bool) -> Graph:
    resolvents = [{key: own[key] for key in NODE_KEYS if key in own} for own in nodes.values()]
    # Data sets often have a `class` or a `time` that means something else.
    for resolvent in resolvents:
        if resolvent.get("class") not in ("monotone", "convex"):
            resolvent.pop("class", None)
        if not isinstance(resolvent.get("time"), numbers.Real):
            resolvent.pop("time", None)
    return Graph(ids_of(nodes), links, resolvents, is_directed)


def _is_edge_view(value: Any) -> bool:
    return hasattr(value, "_adjdict") and hasattr(value, "_nodes_nbrs")


def _of_edge_view(view: Any) -> Graph:
    """What a view yields depends on its arguments, so its links are asked for again, with all attributes."""
    # NetworkX has no public way from `graph.edges(...)` back to `graph.edges`.
    edges = getattr(view, "_viewer", view)
    links = edges(getattr(view, "_nbunch", None), data=True)
    name = getattr(view, "_data", False)
    defaults = {} if isinstance(name, bool) else {name: view._default}
    return of_links((a, b, {**defaults, **attributes}) for a, b, attributes in links)


def _of_series(series: Any) -> Graph:
    cells = series.tolist()
    if series.index.nlevels == 2 and series.name is not None:
        return _tables.of_columns([*_tables.index_columns(series.index), (series.name, cells)])
    if all(isinstance(cell, tuple) for cell in cells):
        return _of_items(cells)
    return _of_mapping(dict(series.items()))


def _is_node_link(graph: Mapping[Any, Any]) -> bool:
    nodes = graph.get("nodes")
    has_ids = isinstance(nodes, list) and all(isinstance(node, Mapping) and "id" in node for node in nodes)
    return has_ids and bool(nodes) and ("links" in graph or "edges" in graph)


def _of_mapping(graph: Mapping[Any, Any]) -> Graph:
    if _is_node_link(graph):
        links = _tables.of_records(graph["links"] if "links" in graph else graph["edges"])
        nodes = {node["id"]: node for node in graph["nodes"]}
        if strangers := links.ids.keys() - nodes.keys():
            raise InputError(f"a link ends at {strangers.pop()!r}, which is not among the nodes")
        return _with_nodes(nodes, links.links, bool(graph.get("directed")))
    if _is_keyed_by_link(graph):
        if not all(own is None or isinstance(own, Mapping) for own in graph.values()):
            mend = "name it, as in {(a, b): {'latency': 5}} or {(a, b): {'weight': 5}}"
            raise InputError("the graph has a value for each link, but not what it stands for", help=mend)
        return of_links((key[0], key[1], own or {}) for key, own in graph.items())
    if not all(map(_is_collection, graph.values())):
        mend = "give each node a list of its neighbours, or give a list of links"
        raise InputError("this dict is keyed by node, but its values are not neighbours", help=mend)
    if _tables.names_the_ends(list(graph)) and not any(isinstance(own, Mapping) for own in graph.values()):
        # Labels that come again among the cells are nodes.
        if not any(isinstance(cell, str) and cell in graph for cells in graph.values() for cell in cells):
            return _tables.of_columns([(label, _entries(cells)) for label, cells in graph.items()])
    return _of_neighbours(graph)


def _is_keyed_by_link(graph: Mapping[Any, Any]) -> bool:
    """The nodes of a grid are pairs too, but their values hold other such pairs."""
    if not all(isinstance(key, tuple) and len(key) in (2, 3) for key in graph):
        return False
    return not any(_is_collection(own) and any(isinstance(item, tuple) for item in own) for own in graph.values())


def _of_neighbours(graph: Mapping[Any, Any]) -> Graph:
    """A dict of lists or a dict of dicts, in which a link may stand at one end or at both."""
    has_tuple_nodes = any(isinstance(node, tuple) for node in graph)
    links: list[Link] = []
    listed: dict[tuple[Hashable, Hashable], list[Mapping[Any, Any]]] = {}
    for a, own in graph.items():
        pairs = own.items() if isinstance(own, Mapping) or is_keyed(own) else ((b, {}) for b in own)
        for b, value in pairs:
            if not isinstance(b, Hashable) or (isinstance(b, tuple) and not has_tuple_nodes) or (a, b) in listed:
                mend = "list each neighbour once, or write {a: {b: {'latency': 5}}}"
                raise InputError(f"the entries of {a!r} are not distinct nodes: one is {b!r}", help=mend)
            listed[a, b] = _parallel_links(value)
            links += [(a, b, attributes) for attributes in listed[a, b] if not _has(listed.get((b, a)), attributes)]
    return of_links(links, graph)


def _has(links: list[Mapping[Any, Any]] | None, attributes: Mapping[Any, Any]) -> bool:
    return any(other is attributes or repr(other) == repr(attributes) for other in links or ())


def _parallel_links(value: Any) -> list[Mapping[Any, Any]]:
    """The attributes of each link to one neighbour. A number is an entry of the adjacency matrix."""
    if isinstance(value, Mapping):
        is_multiple = bool(value) and all(isinstance(own, Mapping) for own in value.values())
        return list(value.values()) if is_multiple else [value]
    if value is None:
        return [{}]
    if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
        raise InputError(f"a neighbour's value must be a finite weight or a dict of attributes, but is {value!r}")
    return [{"weight": value}] if value else []
