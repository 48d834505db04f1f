"""Python's values as the documents and the doubles that the library takes."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, LimitError

Array: TypeAlias = NDArray[np.float64]
Document: TypeAlias = dict[str, Any]
FilePath: TypeAlias = str | os.PathLike[str]


def is_frame(value: Any) -> bool:
    """Whether it is a pandas DataFrame. The package does not need pandas, so it does not import it."""
    return hasattr(value, "iloc") and value.ndim == 2


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def is_sparse_matrix(value: Any) -> bool:
    """Whether it is one of SciPy's, with two axes. The package does not need SciPy either."""
    return hasattr(value, "tocoo") and value.ndim == 2


def is_keyed(value: Any) -> bool:
    """Whether it is a Series with labels of the user's own."""
    return is_series(value) and not counts_from_zero(value.index.tolist())


def check_positional(operators: Any, what: str) -> None:
    if is_keyed(operators):
        mend = "list them in order, as in `[operators[node] for node in graph]`"
        raise InputError(f"{what} go by position, but this Series has labels", help=mend)


def counts_from_zero(labels: list[Any]) -> bool:
    return all(isinstance(label, numbers.Integral) and int(label) == at for at, label in enumerate(labels))


def is_missing(value: Any) -> bool:
    """Whether it is None, masked, NaN, or pandas' NA or NaT."""
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating) and math.isnan(value)


def _has_masked_entries(value: Any) -> bool:
    """NumPy drops the masks of a list's items when it makes an array of them."""
    return any(map(_has_masked_entries, value)) if isinstance(value, list | tuple) else np.ma.is_masked(value)


def real_array(value: Any, what: str) -> Array:
    """A new array of doubles, from any array of real numbers, dense or sparse."""
    if hasattr(value, "toarray"):
        if math.prod(value.shape) > _native.MOST_DENSE_ENTRIES:
            shape = " × ".join(map(str, value.shape))
            raise LimitError(f"{what} is needed as a dense array, and {shape} is too large for that")
        value = value.toarray()
    if _has_masked_entries(value):
        raise InputError(f"{what} has masked entries", help="fill them in")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO" and value is not None:
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} is not an array of real numbers: {error}") from None
    kind = "None" if value is None else f"of type {array.dtype}"
    raise InputError(f"{what} must hold real numbers, but is {kind}")


def plain(value: Any, what: str) -> Any:
    """The value in JSON's types, and arrays of doubles with one axis or two."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        if math.isnan(value):
            raise InputError(f"{what} has a NaN")
        return float(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_frame(value):
        _check_axes(value, what)
    if hasattr(value, "toarray") or hasattr(value, "__array__"):
        return _plain_array(value, what)
    if isinstance(value, Mapping):
        return {str(key): plain(item, f"`{key}`") for key, item in value.items()}
    if isinstance(value, Iterable):
        return [plain(item, what) for item in value]
    if is_missing(value):
        raise InputError(f"{what} has a missing entry")
    if callable(value):
        mend = "operators go in a `cabra.Problem`; a spec only counts or describes them, as in `resolvents=3`"
        raise InputError(f"{what} cannot be a function", help=mend)
    raise InputError(f"{what} cannot be a {type(value).__name__}")


def _check_axes(frame: Any, what: str) -> None:
    rows, columns = ([str(label) for label in axis] for axis in frame.axes)
    if rows != columns and sorted(rows) == sorted(columns):
        message = f"the rows and the columns of {what} have the same labels, but in different orders"
        raise InputError(message, help="sort both the same way")


def _plain_array(value: Any, what: str) -> Any:
    if not hasattr(value, "toarray") and not np.ma.is_masked(value) and np.asarray(value).dtype.kind in "iuUO":
        # Counts, positions and names keep their types.
        return plain(np.asarray(value).tolist(), what)
    array = real_array(value, what)
    if np.isnan(array).any():
        raise InputError(f"{what} has a NaN")
    return array if array.ndim in (1, 2) else array.tolist()


def as_document(document: Mapping[str, Any]) -> Document:
    """A spec or a problem as the library takes it. Keys whose value is None are left out."""
    return {str(key): plain(value, f"`{key}`") for key, value in document.items() if value is not None}


def as_parameters_document(document: Mapping[str, Any]) -> Document:
    """The same for parameters, whose sparse matrices stay sparse."""
    converted = _with_triplets(document)
    if isinstance(listed := document.get("subvectors"), list | tuple):
        converted["subvectors"] = [_with_triplets(own) if isinstance(own, Mapping) else own for own in listed]
    return as_document(converted)


def _with_triplets(matrices: Mapping[str, Any]) -> Document:
    """One subvector's matrices, with each sparse one as a parameter file has it."""
    converted = dict(matrices)
    for name in "ZWKQM":
        if is_sparse_matrix(matrices.get(name)):
            matrix = matrices[name].tocoo()
            values = real_array(matrix.data, f"`{name}`")
            if np.isnan(values).any():
                raise InputError(f"`{name}` has a NaN")
            rows, columns = matrix.row + 1.0, matrix.col + 1.0
            converted[name] = {"shape": matrix.shape, "rows": rows, "columns": columns, "values": values}
    return converted


def optional_number(value: Any, what: str) -> float | None:
    if value is None:
        return None
    array = real_array(value, what)
    if array.ndim:
        raise InputError(f"{what} must be one number")
    return float(array)


def whole_number(value: Any, what: str) -> int:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < 2**64 or value != math.floor(value):
        raise InputError(f"{what} must be a whole number from 0, but is {value!r}")
    return int(math.floor(value))
