"""Vectors and matrices whose entries are labelled by node or by operator, put in the operators' order."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import InputError, warn
from ._network import as_node
from ._values import Array, Document, counts_from_zero, is_frame, is_keyed, is_series, real_array

BY_POSITION = "`.to_numpy()` drops the labels, and leaves the entries as they stand"


def is_labelled(value: Any) -> bool:
    """Whether its entries go by labels. Rows that each have their own are refused."""
    if isinstance(value, list | tuple) and any(map(is_keyed, value)):
        raise InputError("a list of Series would lose their labels", help="make one DataFrame of them")
    return is_frame(value) or is_series(value) or (isinstance(value, Mapping) and not hasattr(value, "toarray"))


def axes(value: Any) -> list[list[Any]]:
    """The labels along each axis."""
    return [list(value)] if isinstance(value, Mapping) else [axis.tolist() for axis in value.axes]


def entries_of(value: Any, what: str) -> Array:
    """The numbers without their labels."""
    if not isinstance(value, Mapping):
        return real_array(value, what)
    array = real_array(list(value.values()), what)
    if array.ndim != 1:
        raise InputError(f"{what} must have one number under each key", help="give a matrix as a DataFrame")
    return array


class Labels:
    """The labels that one list of operators answers to."""

    def __init__(
        self,
        structure: Document,
        nodes: Mapping[str, Hashable],
        resolvents: Sequence[int],
        forwards: Sequence[int] = (),
    ) -> None:
        """`nodes` has the user's own node for each id. The operators are given by their positions in `structure`."""
        self.ids = {node: id for id, node in nodes.items()}
        self.lengths = {len(resolvents), len(forwards)}
        self.has_nodes = any(operator["node"] for operator in structure["resolvents"])
        operators = structure["resolvents"] + structure["forwards"]
        self.known = {operator[key] for operator in operators for key in ("node", "name")}
        self.known.update(structure["nodes"] or ())
        self.relays = {a["name"] for a in structure["resolvents"] if a["relay"]}
        # The ways to label an axis, each with a text for every operator on it.
        on_resolvents = [structure["resolvents"][at] for at in resolvents]
        on_forwards = [structure["forwards"][at] for at in forwards]
        # A node stands for its resolvent, so a relay there goes by its name.
        keyings = [[a["name" if a["relay"] else "node"] for a in on_resolvents], [a["name"] for a in on_resolvents]]
        keyings.append([b["name"] for b in on_forwards])
        self.keyings: list[list[str]] = [keying for keying in keyings if keying and None not in keying]
        # Nodes stand for forward steps only if they are just theirs, lest a resolvent's entry be missing unnoticed.
        self.forward_nodes: list[str] = [b["node"] for b in on_forwards]

    def adopt(self, labels: Sequence[Any]) -> None:
        """Lets the labels of one axis stand for the operators in their order, if none is an operator's already.

        A relay's name does not count, since it may have been taken from these labels.
        """
        texts = self._texts(labels)
        if self.known.isdisjoint(set(texts) - self.relays):
            self.known.update(texts)
            self.keyings.append(texts)

    def _texts(self, labels: Sequence[Any]) -> list[str]:
        return [self.ids.get(label) or str(as_node(label)) for label in labels]

    def arrange(self, value: Any, what: str) -> Array:
        """A Series, a DataFrame or a dict as an array."""
        array = entries_of(value, what)
        for axis, labels in enumerate(axes(value)):
            array = np.take(array, self.positions(labels, what, isinstance(value, Mapping)), axis)
        return array

    def positions(self, labels: list[Any], what: str, is_dict: bool = False) -> list[int]:
        """For each operator, where its entry is among the labels."""
        texts = self._texts(labels)
        position = {text: at for at, text in enumerate(texts)}
        unmoved = list(range(len(labels)))
        strangers = [label for label, text in zip(labels, texts, strict=True) if text not in self.known]
        # pandas numbers the entries from 0 when it is given no labels.
        may_be_unlabelled = counts_from_zero(labels) and not is_dict
        covered = [keying for keying in self.keyings if position.keys() >= set(keying)]
        if labels and position.keys() == set(self.forward_nodes) and not may_be_unlabelled:
            covered.append(self.forward_nodes)
        if covered and not (strangers and may_be_unlabelled):
            if len(position) < len(labels):
                raise InputError(f"{what} has a label twice", help="give each node one entry")
            positions = [position[text] for text in covered[0]]
            if may_be_unlabelled and positions != sorted(positions):
                warn([f"{what} is read by its labels 0, 1, ..., which the nodes have in another order; {BY_POSITION}"])
            return positions
        if may_be_unlabelled:
            return unmoved

        if len(strangers) < len(labels):
            nearest = max(self.keyings, key=lambda keying: len(position.keys() & keying))
            lacking = next(text for text in nearest if text not in position)
            raise InputError(f"{what} has no entry for `{lacking}`", help="give one for each operator")
        if not is_dict and len(labels) not in self.lengths:
            # This axis does not run over the operators.
            return unmoved
        is_shuffled = all(isinstance(label, numbers.Integral) for label in labels) and labels != sorted(labels)
        if is_dict or self.has_nodes or is_shuffled:
            mend = "label the entries by node or by name" + ("" if is_dict else f"; {BY_POSITION}")
            raise InputError(f"no label of {what} is a node or an operator's name", help=mend)
        warn([f"no label of {what} is an operator's name, so its entries are taken in their order"])
        return unmoved
