"""The labelled matrices of a set of parameters, put in the order of their operators."""

import json
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._errors import InputError
from ._labels import Labels, axes, entries_of, is_labelled
from ._values import Document, as_parameters_document, counts_from_zero

# What each axis runs over. The rows of M are no operators.
AXES: dict[str, tuple[str | None, ...]] = {
    "Z": ("resolvents", "resolvents"),
    "W": ("resolvents", "resolvents"),
    "K": ("forwards", "resolvents"),
    "Q": ("resolvents", "forwards"),
    "M": (None, "resolvents"),
    "beta": ("forwards",),
    "cutoff": ("forwards",),
}

# For a kind of operator and a set of labels, the order in which those labels first came.
Orders: TypeAlias = dict[tuple[str, frozenset[Any]], list[Any]]


def with_arranged_matrices(document: Document, nodes: dict[str, Hashable]) -> Document:
    """The keys of a parameter file, with arrays in place of DataFrames, Series and dicts."""
    listed = document.get("subvectors")
    entries = list(listed) if isinstance(listed, list | tuple) and listed else [document]
    if not all(isinstance(entry, Mapping) and entry.get("Z") is not None for entry in entries):
        return document
    if not any(is_labelled(entry.get(name)) for entry in (document, *entries) for name in AXES):
        return document
    structure = _structure(document, entries, is_short_form=entries[0] is document)
    first_seen: Orders = {}
    arranged = [
        _arranged(entry, structure, nodes, subvector["resolvents"], first_seen)
        for entry, subvector in zip(entries, structure["subvectors"], strict=True)
    ]
    if entries[0] is document:
        return arranged[0]
    return _arranged(document, structure, nodes, [], first_seen) | {"subvectors": arranged}


def _structure(document: Document, entries: list[Any], is_short_form: bool) -> Document:
    """The operators. The library places the resolvents from the sizes of Z, whatever its entries."""
    bare = [{"Z": entry["Z"].to_numpy() if hasattr(entry["Z"], "iloc") else entry["Z"]} for entry in entries]
    keys = {key: document.get(key) for key in ("resolvents", "graph", "order")}
    if is_short_form:
        keys |= bare[0]
    else:
        keys["subvectors"] = [own | {"name": entry.get("name")} for own, entry in zip(bare, entries, strict=True)]
    structure: Document = json.loads(_native.Parameters.parse(as_parameters_document(keys)).structure())
    return structure | {"forward_names": _forward_names(document, entries)}


def _forward_names(document: Document, entries: list[Any]) -> list[str]:
    stated = document.get("forwards")
    if isinstance(stated, list | tuple):
        return [str(own.get("name", f"B{j}") if isinstance(own, Mapping) else own) for j, own in enumerate(stated, 1)]
    counts = [
        np.shape(entry["K"])[0] if np.ndim(entry["K"]) > 1 else 1 for entry in entries if entry.get("K") is not None
    ]
    return [f"B{j}" for j in range(1, sum(counts) + 1)]


def _arranged(
    entry: Mapping[str, Any], structure: Document, nodes: dict[str, Hashable], rows: list[int], first_seen: Orders
) -> Document:
    """One subvector's matrices. Labels that name no operator must agree with those of the first such axis."""
    resolvents = Labels(structure, nodes, rows)
    forward_order: list[str] | None = None
    arranged = dict(entry)
    for name, kinds in AXES.items():
        value = entry.get(name)
        if not is_labelled(value):
            continue
        what = f"`{name}`"
        array = entries_of(value, what)
        if array.ndim == 1 and name in ("K", "Q", "M"):
            # It is the matrix's only row or column.
            kinds = ("resolvents",)
        if array.ndim != len(kinds):
            raise InputError(f"{what} has labels along {array.ndim} axes, but must have {len(kinds)}")
        for axis, (kind, labels) in enumerate(zip(kinds, axes(value), strict=True)):
            if kind == "resolvents":
                if not resolvents.has_nodes:
                    resolvents.adopt(first_seen.setdefault((kind, frozenset(labels)), labels))
                positions = resolvents.positions(labels, what)
            elif kind == "forwards" and not counts_from_zero(labels):
                texts = [str(label) for label in labels]
                forward_order = forward_order or first_seen.setdefault(
                    (kind, frozenset(texts)), _first_order(texts, structure["forward_names"])
                )
                if sorted(texts) != sorted(forward_order) or len(set(texts)) < len(texts):
                    raise InputError(f"{what} must have the labels {', '.join(forward_order)} for its forward steps")
                position_of = {text: at for at, text in enumerate(texts)}
                positions = [position_of[text] for text in forward_order]
            else:
                continue
            if sorted(positions) != list(range(len(labels))):
                raise InputError(f"the labels of {what} must stand for one resolvent each", help="label them by name")
            array = np.take(array, positions, axis)
        arranged[name] = array
    return arranged


def _first_order(texts: list[str], names: list[str]) -> list[str]:
    """The forward steps' own order if these are their names, and otherwise the order given."""
    given = set(texts)
    return [name for name in names if name in given] if given <= set(names) else texts
