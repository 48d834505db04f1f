"""The user's operators, as the library calls them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import InputError
from ._values import Array, real_array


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


def _one_step_only(reason: str) -> Fault:
    return Fault(
        "an operator takes only one step, but the metric differs between its coordinates",
        details=[reason, "each subvector has its own Z, and the operator's diagonal entries in them differ"],
        help="give a function that takes an array of steps, use one subvector, or design with `diag(Z) == 2`",
    )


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


class Resolvent:
    """A function `prox(point, step)`, or an object with such a method."""

    def __init__(self, operator: Any) -> None:
        self.is_object = _owner(operator, "prox") is not None
        # A PyProximal object is callable too, but that gives its function's value.
        self.prox: Callable[[Array, float | Array], Any] = getattr(operator, "prox", operator)
        self.step: float | Array = 1.0

    def prepare(self, metric: Array) -> None:
        steps = 1 / metric
        # Equal diagonal entries of two designs may still differ by the tolerance of a constraint.
        is_one_step = (steps == steps[0]).all() or (self.is_object and np.ptp(steps) <= 1e-9 * steps[0])
        if self.is_object and not is_one_step:
            raise _one_step_only("a method `prox(x, tau)` is taken to need one tau")
        steps.flags.writeable = False
        self.step = float(steps[0]) if is_one_step else steps

    def __call__(self, point: Array) -> Array:
        try:
            # The function may change its argument, which a second try needs as it was.
            result = self.prox(point.copy(), self.step)
        except (TypeError, ValueError) as error:
            if isinstance(self.step, np.ndarray) and self._works_with(point, float(self.step[0])):
                raise _one_step_only(f"it works with one step, but with an array: {error}") from error
            raise
        return _checked(result, len(point))

    def _works_with(self, point: Array, step: float) -> bool:
        try:
            self.prox(point, step)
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
