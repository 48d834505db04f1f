"""Parameters: the matrices of every subvector, with their operators and steps."""

import html
import importlib
import json
import operator
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _graphs, _native, _settings
from ._errors import InputError, warn
from ._labelled_matrices import with_arranged_matrices
from ._labels import axes, is_labelled
from ._plot import Plot, saved
from ._relays import with_relays
from ._result import table
from ._values import (
    Array,
    Document,
    FilePath,
    as_parameters_document,
    is_sparse_matrix,
    optional_number,
    real_array,
    whole_number,
)
from ._work import watch

# A notebook shows Z up to this order.
LARGEST_SHOWN = 12


class Matrices:
    """One subvector's matrices. Each is a read-only array; take `.copy()` to change one.

    A matrix that is too large for a dense array raises `LimitError`, and `sparse` gives it.
    """

    def __init__(self, parameters: "Parameters", k: int) -> None:
        self._parameters = parameters
        self._k = k
        subvector = parameters._structure["subvectors"][k]
        self.name: str = subvector["name"]
        order = parameters._structure["order"]
        self.resolvents: tuple[int, ...] = tuple(order[row] for row in subvector["resolvents"])
        """For each row of Z and W, its resolvent's position in the spec. Relays have the positions after those."""
        self.forwards: tuple[int, ...] = tuple(subvector["forwards"])
        """For each row of K, its forward step's position."""

    def _operators(self) -> list[Document]:
        structure = self._parameters._structure
        return [structure["resolvents"][row] for row in structure["subvectors"][self._k]["resolvents"]]

    @property
    def names(self) -> tuple[str, ...]:
        """For each row of Z and W, its resolvent's name."""
        return tuple(resolvent["name"] for resolvent in self._operators())

    @property
    def relays(self) -> tuple[int, ...]:
        """The rows of Z and W that are relays."""
        return tuple(row for row, resolvent in enumerate(self._operators()) if resolvent["relay"])

    def _matrix(self, name: str) -> Array:
        matrix = self._parameters._inner.matrix(self._k, name)
        matrix.flags.writeable = False
        return matrix

    def sparse(self, name: str) -> Any:
        """Z, W, K, Q, D, L, U or M as a new `scipy.sparse.csr_array`, at any size. It needs SciPy.

        Where Cholesky's factor would fill in, M is the incidence factor, with a row for each link.
        """
        try:
            csr_array = importlib.import_module("scipy.sparse").csr_array
        except ImportError as error:
            raise ImportError("`sparse` needs SciPy: install the package `scipy`") from error
        parts, shape = self._parameters._inner.sparse(self._k, name)
        return csr_array(parts, shape=shape)

    @property
    def Z(self) -> Array:
        """Its diagonal scales the resolvents, and its lower triangle says who feeds whom within a sweep."""
        return self._matrix("Z")

    @property
    def W(self) -> Array:
        """The weights that update the state after a sweep."""
        return self._matrix("W")

    @property
    def K(self) -> Array:
        """What each forward step reads, with a row for each."""
        return self._matrix("K")

    @property
    def Q(self) -> Array:
        """Where each forward step writes, with a column for each."""
        return self._matrix("Q")

    @property
    def D(self) -> Array:
        """The diagonal of Z, as a matrix."""
        return self._matrix("D")

    @property
    def L(self) -> Array:
        """Minus the strict lower triangle of Z."""
        return self._matrix("L")

    @property
    def U(self) -> Array:
        """(Q - K') diag(beta)⁻¹ (Q' - K), which Z must dominate."""
        return self._matrix("U")

    @property
    def M(self) -> Array:
        """Cholesky's factor of W, with M'M = W."""
        return self._matrix("M")

    @property
    def metric(self) -> Array | None:
        """The P of the subvector's inner product x'Py: a matrix, a vector for a diagonal one, or None for x'y."""
        metric = self._parameters._inner.metric(self._k)
        if metric is not None:
            metric.flags.writeable = False
        return metric

    def __repr__(self) -> str:
        relays = f", {len(self.relays)} relays" if self.relays else ""
        counts = f"{len(self.resolvents) - len(self.relays)} resolvents{relays}, {len(self.forwards)} forward steps"
        return f"<cabra.Matrices of {self.name}: {counts}>"


class Parameters:
    """A set of parameters, which cannot be changed. Building one checks its shapes; `verify` checks the rest.

    W is Z unless it, or a factor M, is given. `order` has each row's position in a problem, from 0. Further keywords
    are the keys of a parameter file, such as `subvectors` for several. A SciPy sparse matrix stays sparse.

    `metric` is a symmetric matrix, or a vector for a diagonal one. `beta` is then measured in it.

    `relays` marks resolvents as zero operators that take no time, and that a problem does not list. Each is given by
    its row in the order of evaluation, from 0, or by its name or its label in Z.

    ADMM's `penalties={(a, b): rho}` or `{operator: rho}`, with a `relaxation`, may take the place of the matrices.

    >>> p = Parameters(Z=[[1, -1], [-1, 1]], K=[[1, 0]], Q=[[0], [1]], beta=[2], alpha=1, gamma=1.2)
    >>> p.W.tolist(), p.cutoffs
    ([[1.0, -1.0], [-1.0, 1.0]], (1,))
    """

    _inner: _native.Parameters
    _structure: Document
    _nodes: dict[str, Hashable]

    def __init__(
        self,
        Z: ArrayLike | None = None,
        W: ArrayLike | None = None,
        K: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        *,
        M: ArrayLike | None = None,
        beta: ArrayLike | None = None,
        alpha: float | None = None,
        gamma: float | None = None,
        order: Sequence[int] | None = None,
        metric: ArrayLike | None = None,
        relays: Iterable[Hashable] | None = None,
        **keys: Any,
    ) -> None:
        document: Document = {key.removesuffix("_"): value for key, value in keys.items()}
        if (penalty_table := _settings.as_penalty_table(document)) is not None:
            if any(given is not None for given in (Z, W, K, Q, M, beta, alpha, gamma, order)):
                raise InputError("`penalties` and `relaxation` take the place of the matrices and the steps")
            document, nodes = _settings.penalty_document(penalty_table | {"metric": metric})
            self._adopt(_native.Parameters.parse(as_parameters_document(document)), nodes)
            return
        document |= {"alpha": alpha, "gamma": gamma}
        for name, matrix in {"Z": Z, "W": W, "K": K, "Q": Q, "M": M, "beta": beta}.items():
            if is_labelled(matrix) and len(axes(matrix)[0]) and len(axes(matrix)[-1]):
                document[name] = matrix
            elif name != "beta" and is_sparse_matrix(matrix):
                document[name] = matrix
            elif matrix is not None and (array := real_array(matrix, f"`{name}`")).size:
                document[name] = array
        if Z is not None and "Z" not in document:
            raise InputError("`Z` is empty, but must be square and at least 2 × 2")
        if metric is not None:
            document["metric"] = metric
        if order is not None:
            document["order"] = _counted_from_one(order)
        if relays is not None:
            document = with_relays(document, relays)
        with _graphs.handed_over(document) as (document, graph):
            nodes = graph.nodes() if graph else {}
            self._adopt(
                _native.Parameters.parse(as_parameters_document(with_arranged_matrices(document, nodes))), nodes
            )

    def _adopt(self, native: _native.Parameters, nodes: dict[str, Hashable]) -> None:
        self._inner = native
        self._structure = json.loads(native.structure())
        self._nodes = nodes

    def __len__(self) -> int:
        """The number of subvectors."""
        return len(self._structure["subvectors"])

    def __getitem__(self, subvector: int | str) -> Matrices:
        """One subvector's matrices, by its position or its name."""
        if isinstance(subvector, str):
            if subvector not in self.subvectors:
                raise KeyError(f"there is no subvector {subvector!r}")
            return Matrices(self, self.subvectors.index(subvector))
        return Matrices(self, range(len(self))[operator.index(subvector)])

    def __iter__(self) -> Iterator[Matrices]:
        return (self[k] for k in range(len(self)))

    def _only(self) -> Matrices:
        if len(self) > 1:
            mend = f"pick one by its position or name, as in p[0].Z or p[{self.subvectors[0]!r}].Z"
            raise InputError(f"these parameters have {len(self)} subvectors, each with its own matrices", help=mend)
        return self[0]

    @property
    def Z(self) -> Array:
        """The Z of the only subvector."""
        return self._only().Z

    @property
    def W(self) -> Array:
        """The W of the only subvector."""
        return self._only().W

    @property
    def K(self) -> Array:
        """The K of the only subvector."""
        return self._only().K

    @property
    def Q(self) -> Array:
        """The Q of the only subvector."""
        return self._only().Q

    @property
    def metric(self) -> Array | None:
        """The metric of the only subvector: a matrix, a vector for a diagonal one, or None."""
        return self._only().metric

    def sparse(self, name: str) -> Any:
        """The only subvector's Z, W, K, Q, D, L, U or M as a `scipy.sparse.csr_array`, at any size."""
        return self._only().sparse(name)

    @property
    def alpha(self) -> float | None:
        """The stored step that scales the operators, if there is one."""
        return optional_number(self._structure["alpha"], "alpha")

    @property
    def gamma(self) -> float | None:
        """The stored step that updates the state, if there is one."""
        return optional_number(self._structure["gamma"], "gamma")

    @property
    def order(self) -> list[int]:
        """The order of evaluation: row r of Z belongs to the spec's resolvent `order[r]`.

        Relays have the positions after the spec's resolvents.
        """
        return list(self._structure["order"])

    @property
    def relays(self) -> tuple[int, ...]:
        """The places in the order of evaluation that are relays. With one subvector, they are rows of Z."""
        return tuple(row for row, resolvent in enumerate(self._structure["resolvents"]) if resolvent["relay"])

    def _listed_rows(self) -> list[int]:
        """For each resolvent of a problem, its place in the order of evaluation."""
        order = self.order
        return sorted(range(len(order)), key=order.__getitem__)[: len(order) - len(self.relays)]

    @property
    def subvectors(self) -> tuple[str, ...]:
        """The subvectors' names."""
        return tuple(subvector["name"] for subvector in self._structure["subvectors"])

    @property
    def names(self) -> tuple[str, ...]:
        """The resolvents' names, with those of any relays, in the order of evaluation."""
        return tuple(resolvent["name"] for resolvent in self._structure["resolvents"])

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The resolvents' nodes, in the order of evaluation. Those of a NetworkX graph are its own objects.

        The relay of a link has one of its ends, and a hub has None.
        """
        return tuple(self._nodes.get(a["node"], a["node"]) for a in self._structure["resolvents"])

    @property
    def beta(self) -> tuple[float, ...]:
        """Each forward step's cocoercivity constant, measured in the metric."""
        return tuple(step["beta"] for step in self._structure["forwards"])

    @property
    def cutoffs(self) -> tuple[int, ...]:
        """For each forward step, how many resolvents run before it."""
        return tuple(step["cutoff"] for step in self._structure["forwards"])

    def with_steps(self, alpha: float | None, gamma: float | None) -> "Parameters":
        """The same matrices with other stored steps."""
        native = self._inner.with_steps(optional_number(alpha, "alpha"), optional_number(gamma, "gamma"))
        return wrap(native, self._nodes)

    def save(self, path: FilePath, *, sparse: bool = False) -> None:
        """Writes a parameter file: YAML, npz or mat if the name ends so, and otherwise JSON.

        The matrices are written sparse if that is asked for, or if they are too large to be dense.
        """
        self._inner.save(path, bool(sparse))

    def export(
        self,
        path: FilePath,
        format: str | None = None,
        *,
        factor: str = "cholesky",
        lifted: bool = False,
        dimensions: int | Sequence[int] = 1,
        decimals: int = 3,
        sparse: bool = False,
        variables: _settings.Variables | None = None,
    ) -> None:
        """Writes the matrices for other software, as `cabra export` does.

        The format is told from the name. For a folder, give `format` as `csv`, `mtx` or `nodes`. For a
        file with a solver's `settings`, give that solver.
        """
        sizes = [whole_number(size, "a dimension") for size in np.ravel(dimensions).tolist()] if lifted else None
        digits = whole_number(decimals, "`decimals`")
        names = _settings.variable_names(variables)
        warn(watch(lambda _: self._inner.export(path, format or None, factor, sizes, digits, bool(sparse), names)))

    def settings(
        self,
        solver: str,
        *,
        alpha: float | None = None,
        gamma: float | None = None,
        variables: _settings.Variables | None = None,
    ) -> Document:
        """What gives `admm`, `ppxa`, `hedging` or `oars` the iterates of these parameters.

        Steps that are not given are those of `run`. For `hedging`, `variables` are the variables' names, as a list or
        as a list for each subvector's name. Parameters that the solver cannot express raise `InputError`.

        >>> p = Parameters(penalties={"f": 1, "g": 3}, relaxation=0.75)
        >>> p.settings("ppxa")
        {'tau': 0.25, 'eta': 1.5, 'weights': [0.25, 0.75]}
        """
        native = self.with_steps(self.alpha if alpha is None else alpha, self.gamma if gamma is None else gamma)._inner
        names = _settings.variable_names(variables)
        text, warnings = watch(lambda _: native.settings(solver, names))
        warn(warnings)
        return _settings.as_objects(solver, json.loads(text, parse_int=float), self.subvectors, self._nodes)

    def plot(self, path: FilePath | None = None, *, subvector: int | str | None = None) -> Plot:
        """The network, and heat maps of a subvector's matrices: by default, those with most rows."""
        shown = max(self, key=lambda x: len(x.resolvents)) if subvector is None else self[subvector]
        return saved(Plot(lambda target: self._inner.plot(shown._k, target)), path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self._inner.to_json(sparse=True) == other._inner.to_json(sparse=True)

    def __hash__(self) -> int:
        return hash(self._inner.to_json(sparse=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_json, (self._inner.to_json(), self._nodes)

    def __repr__(self) -> str:
        relays = f", relays={len(self.relays)}" if self.relays else ""
        counts = f"subvectors={len(self)}, resolvents={len(self._listed_rows())}{relays}, forwards={len(self.beta)}"
        return f"<cabra.Parameters: {counts}, alpha={self.alpha}, gamma={self.gamma}>"

    def _repr_html_(self) -> str:
        rows: list[Document] = []
        if len(self) == 1 and len(self.names) <= LARGEST_SHOWN:
            for at, (name, row) in enumerate(zip(self.names, self.Z.tolist(), strict=True)):
                label = f"{name} (relay)" if at in self.relays else name
                rows.append({"Z": label, **dict(zip(self.names, row, strict=True))})
        return f"<p><code>{html.escape(repr(self))}</code></p>{table(rows)}"


ParametersLike: TypeAlias = Parameters | FilePath | Mapping[Any, Any]


def _counted_from_one(order: Sequence[int]) -> list[int]:
    """An order of evaluation as a file has it."""
    positions = [whole_number(position, "a position in `order`") for position in order]
    if sorted(positions) != list(range(len(positions))):
        mend = "positions count from 0 here, but from 1 in files and exports: subtract 1 from those"
        raise InputError(f"`order` must have each of 0 to {len(positions) - 1} once", help=mend)
    return [position + 1 for position in positions]


def wrap(native: _native.Parameters, nodes: dict[str, Hashable]) -> Parameters:
    parameters = Parameters.__new__(Parameters)
    parameters._adopt(native, nodes)
    return parameters


def _of_json(text: str, nodes: dict[str, Hashable]) -> Parameters:
    return wrap(_native.Parameters.from_json(text), nodes)


def load(path: FilePath) -> Parameters:
    """Reads parameters from JSON, YAML, npz or mat, or from a folder of CSV or Matrix Market files.

    A table of ADMM's penalties is read too.
    For a file from `cabra tune ... -o tuned.json`, `load("tuned.json").Z` is its Z.
    """
    native, notes = _native.Parameters.read(path)
    warn(notes)
    return wrap(native, {})


def as_parameters(parameters: ParametersLike) -> Parameters:
    if isinstance(parameters, Parameters):
        return parameters
    if (penalty_table := _settings.as_penalty_table(parameters)) is not None:
        return Parameters(**penalty_table)
    if isinstance(parameters, str) or hasattr(parameters, "__fspath__"):
        return load(parameters)
    mend = "give a result's `.parameters`, a `cabra.Parameters(Z=...)`, or a path"
    raise InputError(f"a {type(parameters).__name__} is not a set of parameters", help=mend)
