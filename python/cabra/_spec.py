"""A spec from a path, a dict or keywords."""

import json
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from . import _graphs, _native
from ._errors import InputError, warn
from ._labels import Labels, is_labelled
from ._values import Document, FilePath, as_document

SpecLike: TypeAlias = FilePath | Mapping[str, Any] | None

# The keys of a spec that settle its operators and their nodes.
STRUCTURE_KEYS = ("subvectors", "resolvents", "forwards", "graph", "mu", "lipschitz", "class")


@dataclass
class Spec:
    native: _native.Spec
    # The user's own node for each id.
    nodes: dict[str, Hashable]


def read(spec: SpecLike, keys: Mapping[str, Any]) -> Spec:
    if isinstance(spec, str | os.PathLike):
        if keys:
            raise InputError("a spec's file cannot be combined with keywords", help="load the file into a dict first")
        native = _native.Spec.read(spec)
        warn(native.notes())
        return Spec(native, {})
    if spec is not None and not isinstance(spec, Mapping):
        raise InputError(f"a spec cannot be a {type(spec).__name__}", help="give a graph as `graph=...`")
    # `class` is a keyword in Python, so `class_` stands for it.
    given = {**(spec or {}), **{key.removesuffix("_"): value for key, value in keys.items()}}
    if isinstance(given.get("subject_to"), str):
        given["subject_to"] = [given["subject_to"]]
    with _graphs.handed_over(given) as (document, graph):
        nodes = graph.nodes() if graph else {}
        if graph and document.get("resolvents") is None and any(graph.resolvents):
            document["resolvents"] = graph.resolvents
        native = _parse(_with_arranged_data(document, nodes))
    notes = native.notes()
    if graph:
        # The reader also says how it took the file, which the user never saw.
        notes = [note.replace(graph.file, "the graph") for note in notes if not note.startswith(f"read {graph.file}")]
    warn(notes)
    return Spec(native, nodes)


def _parse(document: Document) -> _native.Spec:
    return _native.Spec.parse(as_document(document))


def _data(goal: Any) -> Document:
    """A goal's data by name. The columns of a DataFrame are such data too."""
    data = goal.get("data") if isinstance(goal, Mapping) else None
    return dict(data.items()) if hasattr(data, "items") and data is not None else {}


def _with_arranged_data(document: Document, nodes: dict[str, Hashable]) -> Document:
    """The spec with its labelled data in the order of the operators that they are for."""
    stated = document.get("per_subvector") or {}
    if not isinstance(stated, Mapping) or not all(isinstance(goal, Mapping) for goal in stated.values()):
        return document
    goals = {str(key): goal for key, goal in stated.items()}
    if not any(is_labelled(value) for goal in (document, *goals.values()) for value in _data(goal).values()):
        return document
    structure = json.loads(_parse({key: document.get(key) for key in STRUCTURE_KEYS}).structure())
    subvectors = structure["subvectors"]
    names = {subvector["name"] for subvector in subvectors}

    def arranged(data: Document, subvector: Document) -> Document:
        labels = Labels(structure, nodes, subvector["resolvents"], subvector["forwards"])
        return {key: labels.arrange(value, f"`{key}`") if is_labelled(value) else value for key, value in data.items()}

    common = _data(document)
    if len({(tuple(subvector["resolvents"]), tuple(subvector["forwards"])) for subvector in subvectors}) == 1:
        common = arranged(common, subvectors[0])
    # Where the subvectors have different operators, each takes its own entries of the common data.
    split = {key: common.pop(key) for key in list(common) if is_labelled(common[key])}
    for position, subvector in enumerate(subvectors, 1):
        is_by_position = str(position) in goals and str(position) not in names
        key = str(position) if is_by_position else subvector["name"]
        if data := split | _data(goals.get(key)):
            goals[key] = {**goals.get(key, {}), "data": arranged(data, subvector)}
    return document | {"data": common or None, "per_subvector": goals or None}
