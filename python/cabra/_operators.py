"""The user's operators, as the library calls them."""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._errors import InputError
from ._values import Array, real_array

Accepts: TypeAlias = Literal["any metric", "step per subvector", "one step"]


class Fault(InputError):
    """An operator's result cannot be used. The library adds which operator it is."""


def _checked(result: Any, length: int) -> Array:
    try:
        array = (
            result if type(result) is np.ndarray and result.dtype == np.float64 else real_array(result, "its result")
        )
    except InputError as error:
        raise Fault(f"an operator failed: {error.message}", help="it must return an array like its input") from None
    if array.shape != (length,) and not (length == 1 and array.shape == ()):
        raise Fault(f"an operator returned the shape {array.shape}, but its input has the shape ({length},)")
    return array.reshape(length) if array.flags.aligned else array.flatten()


def _owner(operator: Any, method: str) -> Any:
    """The object that has this method: the operator itself, or the one that it is bound to. None for a function."""
    if hasattr(operator, method):
        return operator
    first_arguments: tuple[Any, ...] = ()
    while isinstance(operator, functools.partial):
        first_arguments = operator.args + first_arguments
        operator = operator.func
    # A decorated method may have lost its name, so the functions themselves are compared.
    if hasattr(operator, "__self__"):
        return operator.__self__ if getattr(operator.__self__, method, None) == operator else None
    is_unbound = bool(first_arguments) and getattr(type(first_arguments[0]), method, None) is operator
    return first_arguments[0] if is_unbound else None


def _lacks_gradient(owner: Any) -> bool:
    """A stack of PyProximal's claims a gradient as soon as one of its `ops` has one."""
    if not hasattr(owner, "hasgrad"):
        return False
    return not owner.hasgrad or any(map(_lacks_gradient, getattr(owner, "ops", ())))


def _method(operator: Any, name: str) -> Callable[..., Any] | None:
    """The operator's method of this name, or the operator itself if it is that method of some object."""
    method = getattr(operator, name, operator) if _owner(operator, name) is not None else None
    return method if callable(method) else None


class Resolvent:
    """A function `prox(point, step)`, or an object with `prox_in_metric(point, matrix)` or `prox(x, tau)`.

    The library reads `accepts`. If that has become less after an exception, it prepares the operator anew.
    """

    def __init__(self, operator: Any) -> None:
        in_metric = _method(operator, "prox_in_metric")
        # The ways to call it, best first. A PyProximal object is callable too, but that gives its function's value.
        self.ways: list[tuple[Accepts, Callable[..., Any]]] = [("any metric", in_metric)] if in_metric else []
        if prox := _method(operator, "prox"):
            self.ways.append(("one step", prox))
        elif callable(operator) and operator is not in_metric:
            self.ways += [("step per subvector", operator), ("one step", operator)]
        # The second argument of each call: a step, an array of steps, or a matrix.
        self.argument: float | Array = 1.0

    @property
    def accepts(self) -> Accepts:
        return self.ways[0][0]

    def prepare(self, metric: Array) -> None:
        """The metric is a matrix, or its diagonal."""
        if self.accepts == "any metric":
            self.argument = self._dense(metric)
        elif (metric == metric[0]).all():
            self.argument = float(1 / metric[0])
        else:
            self.argument = 1 / metric
        if isinstance(self.argument, np.ndarray):
            self.argument.flags.writeable = False

    def _dense(self, metric: Array) -> Array:
        if len(metric) <= _native.MOST_METRIC_COORDINATES:
            return metric if metric.ndim == 2 else np.diag(metric)
        if len(self.ways) > 1:
            del self.ways[0]
        limit = _native.MOST_METRIC_COORDINATES
        raise Fault(
            f"a matrix for `prox_in_metric` on {len(metric)} coordinates is past the limit of {limit}",
            help="give the operator a method `prox(x, tau)` too, which is used past that limit",
        )

    def __call__(self, point: Array) -> Array:
        accepts, function = self.ways[0]
        try:
            # The function may change its argument, which a second try needs as it was.
            result = function(point.copy(), self.argument)
        except (TypeError, ValueError):
            if accepts == "step per subvector" and self._needs_one_step(function, point):
                del self.ways[0]
            raise
        return _checked(result, len(point))

    def _needs_one_step(self, function: Callable[..., Any], point: Array) -> bool:
        """Whether a function that has just failed was given an array of steps, and works with a float."""
        if not isinstance(self.argument, np.ndarray):
            return False
        try:
            function(point, float(self.argument[0]))
        except (TypeError, ValueError):
            return False
        return True


class Forward:
    """A function of a point, or an object with a method `grad`."""

    def __init__(self, operator: Any, place: str) -> None:
        owner = _owner(operator, "grad")
        if _lacks_gradient(owner):
            raise InputError(
                f"this {type(owner).__name__} has no gradient, so it cannot be a forward step",
                place=place,
                details=["`hasgrad` is false, which makes `grad` the gradient of the Moreau envelope"],
                help="make it a resolvent; if that `grad` is what you mean, give `lambda x: f.grad(x)`",
            )
        self.evaluate: Callable[[Array], Any] = getattr(operator, "grad", operator)

    def __call__(self, point: Array) -> Array:
        return _checked(self.evaluate(point.copy()), len(point))
