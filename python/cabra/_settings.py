"""Other solvers' settings as Python objects, and ADMM's penalties as the library takes them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ._errors import InputError
from ._network import as_node, ids_of
from ._values import Document, is_frame, is_missing, is_series

Variables: TypeAlias = Sequence[Any] | Mapping[str, Sequence[Any]]

PENALTY_KEYS = ("penalties", "penalties_in_metric")


class Hub(str):
    """A subvector's name as the far end of an operator's link. Its type tells it from a node."""

    __slots__ = ()


def variable_names(variables: Variables | None) -> list[str]:
    """The names as one list, in which `y2=x` starts those of the subvector y2."""
    if variables is None:
        return []
    if isinstance(variables, Mapping):
        return [f"{subvector}={name}" for subvector, own in variables.items() for name in variable_names(own)]
    return [variables] if isinstance(variables, str) else [str(name) for name in variables]


def as_objects(solver: str, document: Document, subvectors: Sequence[str], nodes: Mapping[str, Hashable]) -> Document:
    """The settings in an export's JSON, with arrays, and with the user's own nodes."""
    if solver == "admm":
        return _admm(document, subvectors, nodes)
    if solver == "hedging":
        return document | {"rho": {row["varname"]: row["rho"] for row in document["rho"]}}
    if solver == "oars":
        settings: Document = {name: [np.array(x) for x in document[name]] for name in "WZKQ"}
        # A K without rows has lost its width.
        settings["K"] = [K.reshape(Q.T.shape) for K, Q in zip(settings["K"], settings["Q"], strict=True)]
        return settings | {step: document[step] for step in ("gamma", "alpha")}
    return document


def _admm(document: Document, subvectors: Sequence[str], nodes: Mapping[str, Hashable]) -> Document:
    def ends(row: Document) -> tuple[Hashable, Hashable]:
        if "operator" in row:
            return nodes.get(row["operator"], row["operator"]), Hub(row.get("subvector", subvectors[0]))
        return nodes.get(row["source"], row["source"]), nodes.get(row["target"], row["target"])

    has_metric = "metrics" in document
    key, rho = ("penalties_in_metric", "rho_in_metric") if has_metric else ("penalties", "rho")
    rows = document[key]
    settings = {key: {ends(row): row[rho] for row in rows}, "relaxation": document["relaxation"]}
    if "uses" in rows[0]:
        settings["uses"] = {ends(row): row["uses"] for row in rows}
    # These two are there if the penalties do not imply their order.
    if "operators" in document:
        settings["operators"] = [nodes.get(name, name) for name in document["operators"]]
    if "subvectors" in document:
        settings["subvectors"] = document["subvectors"]
    if has_metric:
        settings["metrics"] = {own["subvector"]: np.array(own["metric"]) for own in document["metrics"]}
    return settings


def as_penalty_table(value: Any) -> Document | None:
    """The keys of a table of penalties, if the value is such a table or only its penalties."""
    if is_frame(value) and any(str(column).lower().startswith(("rho", "penalt")) for column in value.columns):
        return {"penalties": value}
    if not isinstance(value, Mapping) or not value:
        return None
    if any(key in value for key in PENALTY_KEYS):
        return dict(value)
    return {"penalties": value} if all(isinstance(key, tuple) for key in value) else None


def penalty_document(table: Document) -> tuple[Document, dict[str, Hashable]]:
    """A table as a file would have it, and the user's own node for each id in it."""
    document = {key: value for key, value in table.items() if value is not None}
    key = next(key for key in PENALTY_KEYS if key in table)
    penalties = table[key]
    if isinstance(metrics := document.get("metrics"), Mapping):
        document["metrics"] = [{"subvector": name, "metric": metric} for name, metric in metrics.items()]
    if is_frame(penalties):
        records = penalties.to_dict("records")
        document[key] = [{name: as_node(x) for name, x in row.items() if not is_missing(x)} for row in records]
        return document, {}
    if is_series(penalties) or isinstance(penalties, Mapping):
        rows = [(*ends, rho) if isinstance(ends, tuple) else (ends, rho) for ends, rho in penalties.items()]
    elif isinstance(penalties, str) or not hasattr(penalties, "__iter__"):
        raise InputError("`penalties` must give a rho for each link or operator", help="write {(a, b): rho}")
    else:
        rows = [tuple(row) if isinstance(row, list | tuple | np.ndarray) else row for row in penalties]
        document[key] = rows
    if not all(isinstance(row, tuple) and len(row) in (2, 3) and not isinstance(row[-1], Mapping) for row in rows):
        return document, {}

    listed = list(document.get("operators", ()))
    mentioned = [as_node(end) for row in rows for end in row[:-1] if not isinstance(end, Hub)]
    ids = ids_of(dict.fromkeys(listed + mentioned))
    uses = document.pop("uses", {})
    document[key] = [_record(row, ids, uses) for row in rows]
    if listed:
        document["operators"] = [ids[node] for node in listed]
    return document, {id: node for node, id in ids.items()}


def _record(row: tuple[Any, ...], ids: Mapping[Hashable, str], uses: Mapping[Any, Any]) -> Document:
    if len(row) == 2:
        return {"operator": ids[row[0]], "rho": row[1]}
    a, b, rho = row
    if isinstance(b, Hub):
        return {"operator": ids[a], "rho": rho, "subvector": str(b)}
    return {"source": ids[a], "target": ids[b], "rho": rho, "uses": uses.get((a, b))}
