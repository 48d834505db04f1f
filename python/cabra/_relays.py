"""The relays of parameters that are built by hand."""

import itertools
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from ._errors import InputError
from ._values import Document, is_frame


def with_relays(document: Document, relays: Iterable[Hashable]) -> Document:
    """The keys of a parameter file, in which these resolvents are relays. Each is given by its row or its name."""
    if isinstance(relays, str) or not isinstance(relays, Iterable):
        raise InputError("`relays` must be a list of rows or names", help="put a single one in brackets")
    stated = document.get("resolvents")
    if isinstance(stated, list | tuple):
        entries = [dict(entry) if isinstance(entry, Mapping) else {"name": entry} for entry in stated]
        labels = [entry.get("name") for entry in entries]
    else:
        entries = [{} for _ in range(_count(document))]
        Z: Any = document.get("Z")
        labels = Z.index.tolist() if is_frame(Z) else []
    rows = {_row(relay, labels, len(entries)) for relay in relays}
    if not rows:
        return document

    # Relays are numbered apart, so that a problem's first resolvent is A1 wherever they stand.
    taken = {entry.get("name") for entry in entries}
    of_relays = (f"R{at}" for at in itertools.count(1) if f"R{at}" not in taken)
    of_others = (f"A{at}" for at in itertools.count(1) if f"A{at}" not in taken)
    for row, entry in enumerate(entries):
        if row in rows:
            entry["relay"] = True
        if "name" not in entry:
            is_labelled = row in rows and row < len(labels) and isinstance(labels[row], str)
            entry["name"] = labels[row] if is_labelled else next(of_relays if row in rows else of_others)
    return document | {"resolvents": entries}


def _count(document: Document) -> int:
    """The number of resolvents, with the relays, where they are not listed."""
    if isinstance(stated := document.get("resolvents"), numbers.Integral):
        return int(stated)
    if stated is None and np.ndim(document.get("Z", 0)) == 2:
        return int(np.shape(document["Z"])[0])
    raise InputError("`relays` needs a matrix `Z`, or `resolvents` as a count or a list", help="give one of them")


def _row(relay: Hashable, labels: list[Any], count: int) -> int:
    if isinstance(relay, bool | np.bool_):
        raise InputError("`relays` has a truth value", help="give the rows themselves, as `np.flatnonzero` does")
    if isinstance(relay, numbers.Integral):
        if 0 <= int(relay) < count:
            return int(relay)
    elif relay is not None and relay in labels[:count]:
        return labels.index(relay)
    raise InputError(
        f"`relays` has {relay!r}, which is no resolvent", help=f"give a row from 0 to {count - 1}, or a name"
    )
