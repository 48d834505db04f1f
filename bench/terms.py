"""The terms of the benchmark's objectives. cabra and its rivals call the same ones.

Each has `prox_in_metric(point, matrix)`, which is argmin f(x) + (x - point)' matrix (x - point) / 2.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import daqp
import numpy as np
from families import Array
from scipy.special import expit

Map = Callable[[Array], Array]

# Newton's method ends after a step this small, relative to x. The error that is left is about its square.
LAST_NEWTON_STEP = 1e-6
MOST_NEWTON_STEPS = 200
# A Newton step that promises less than this is taken whole, since rounding would hide its gain.
LEAST_DAMPED_GAIN = 1e-4
# DAQP's code for an equality, and its tolerances, which are tighter than its defaults.
EQUALITY = 5
QP_SETTINGS = {"primal_tol": 1e-10, "eta_prox": 1e-9}


class Term(ABC):
    """Counts its calls, and keeps its last output, which is its node's copy of the variables."""

    calls = 0
    output: Array
    _matrix: Array | None = None
    _prox: Map

    @abstractmethod
    def factorised(self, matrix: Array) -> Map:
        """The proximal map in this metric."""

    def prox_in_metric(self, point: Array, matrix: Array) -> Array:
        if matrix is not self._matrix:
            self._matrix, self._prox = matrix, self.factorised(np.array(matrix))
        self.calls += 1
        self.output = self._prox(point)
        return self.output


@dataclass
class Squares(Term):
    """x' gram x / 2 - moment' x."""

    gram: Array
    moment: Array

    def gradient(self, x: Array) -> Array:
        self.calls += 1
        return self.gram @ x - self.moment

    def factorised(self, matrix: Array) -> Map:
        slope = np.linalg.solve(self.gram + matrix, matrix)
        offset = np.linalg.solve(self.gram + matrix, self.moment)
        return lambda point: slope @ point + offset


@dataclass
class Logistic(Term):
    """Σ log(1 + exp(-row' x)) + ridge |x|² / 2. Each row has been multiplied by its label, 1 or -1."""

    rows: Array
    ridge: float

    def hessian(self, x: Array) -> Array:
        misses = expit(-self.rows @ x)
        hessian: Array = (self.rows.T * misses * (1 - misses)) @ self.rows + self.ridge * np.eye(len(x))
        return hessian

    def factorised(self, matrix: Array) -> Map:
        x = np.zeros(len(matrix))

        def value(at: Array, point: Array) -> float:
            squares = self.ridge * at @ at + (at - point) @ matrix @ (at - point)
            return float(np.logaddexp(0, -self.rows @ at).sum() + squares / 2)

        def newton_from_last_output(point: Array) -> Array:
            nonlocal x
            for _ in range(MOST_NEWTON_STEPS):
                downhill = expit(-self.rows @ x) @ self.rows - self.ridge * x - matrix @ (x - point)
                step = np.linalg.solve(self.hessian(x) + matrix, downhill)
                while downhill @ step > LEAST_DAMPED_GAIN and value(x + step, point) > value(x, point):
                    step /= 2
                x = x + step
                if step @ step <= LAST_NEWTON_STEP**2 * (x @ x):
                    return x
            raise ArithmeticError("Newton's method did not converge")

        return newton_from_last_output


@dataclass
class Norm(Term):
    """weight |x|₁."""

    weight: float

    def factorised(self, matrix: Array) -> Map:
        diagonal = np.diag(matrix)
        if np.array_equal(matrix, np.diag(diagonal)):
            threshold = self.weight / diagonal
            return lambda point: point - np.minimum(np.maximum(point, -threshold), threshold)
        # By Moreau's identity, the point moves by the inverse metric times a subgradient, which lies in a box.
        move = self.weight * np.linalg.inv(matrix)
        ones = np.ones(len(matrix))
        subgradient = quadratic_program(move, np.eye(len(matrix)), -ones, ones)
        return lambda point: point - move @ subgradient(-point)


@dataclass
class Program(Term):
    """The least x' diag(curvature) x / 2 + cost' x with lower <= rows x <= upper, given x's first `shared` entries."""

    shared: int
    curvature: Array
    cost: Array
    rows: Array
    lower: Array
    upper: Array

    def factorised(self, matrix: Array) -> Map:
        hessian = np.diag(self.curvature)
        hessian[: self.shared, : self.shared] += matrix
        pull = np.eye(len(hessian), self.shared) @ matrix
        solve = quadratic_program(hessian, self.rows, self.lower, self.upper)
        return lambda point: solve(self.cost - pull @ point)[: self.shared]


def quadratic_program(hessian: Array, rows: Array, lower: Array, upper: Array) -> Map:
    """The map from c to argmin x' hessian x / 2 + c' x with lower <= rows x <= upper. Each solve starts warm."""
    # DAQP's tolerances are absolute.
    scale = hessian.diagonal().max()
    model = daqp.Model()
    model.settings = QP_SETTINGS
    kinds = np.where(lower == upper, EQUALITY, 0).astype(np.intc)
    model.setup(hessian / scale, np.zeros(len(hessian)), rows, upper, lower, kinds)

    def solve(cost: Array) -> Array:
        model.update(f=cost / scale)
        x, _, status, _ = model.solve()
        if status < 1:
            raise ArithmeticError(f"DAQP ended with status {status}")
        return np.array(x)

    return solve
