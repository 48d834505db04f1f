"""Cases that fit a model to one of scikit-learn's data sets, whose rows are split over a generated network."""

from collections.abc import Callable
from dataclasses import dataclass

import families
import numpy as np
from families import Array, Document
from problems import Case, Problem
from sklearn import datasets, linear_model
from terms import Logistic, Norm, Squares

# Each problem has a random part of each node's rows, of this size.
SHARE_OF_ROWS = 0.8
# The weights of |x|² / 2 and of |x|₁, beside a loss that is summed over all rows.
RIDGE = 1.0
LASSO = 2.0
# The tolerance of scikit-learn's solvers, which give the solutions.
CENTRAL_TOLERANCE = 1e-14


@dataclass
class Data:
    features: Array
    target: Array

    def standardised(self) -> "Data":
        return Data((self.features - self.features.mean(axis=0)) / self.features.std(axis=0), self.target)

    def by_target(self, nodes: int) -> list["Data"]:
        """Each node gets one range of the target, so that the nodes' data differ."""
        return [self.rows(own) for own in np.array_split(np.argsort(self.target, kind="stable"), nodes)]

    def at_random(self, random: np.random.Generator, nodes: int) -> list["Data"]:
        return [self.rows(own) for own in np.array_split(random.permutation(len(self.target)), nodes)]

    def subsample(self, random: np.random.Generator) -> "Data":
        return self.rows(random.permutation(len(self.target))[: round(SHARE_OF_ROWS * len(self.target))])

    def rows(self, chosen: np.typing.NDArray[np.int64]) -> "Data":
        return Data(self.features[chosen], self.target[chosen])

    def squares(self, ridge: float = 0) -> Squares:
        gram = self.features.T @ self.features + ridge * np.eye(self.features.shape[1])
        return Squares(gram, self.features.T @ self.target)


def diabetes(*names: str) -> Data:
    """The progress of the disease, from the named features or from all ten."""
    bunch = datasets.load_diabetes()
    columns = [bunch.feature_names.index(name) for name in names or bunch.feature_names]
    return Data(bunch.data[:, columns], (bunch.target - bunch.target.mean()) / bunch.target.std()).standardised()


def wine() -> Data:
    """A wine's alcohol, from its twelve other measurements in their own units."""
    table = datasets.load_wine().data
    return Data(table[:, 1:], table[:, 0])


def breast_cancer() -> Data:
    features, is_benign = datasets.load_breast_cancer(return_X_y=True)
    return Data(features, 2.0 * is_benign - 1).standardised()


def pooled(parts: list[Data]) -> tuple[Array, Array]:
    return np.vstack([part.features for part in parts]), np.concatenate([part.target for part in parts])


def on_a_network(
    random: np.random.Generator, nodes: int, shards: list[Data], problem_of: Callable[[list[Data]], Problem]
) -> Case:
    links = families.backbone(random, nodes)
    spec: Document = {"graph": {"nodes": nodes, "edges": [[a + 1, b + 1] for a, b in links]}}
    unknowns = shards[0].features.shape[1]

    def draw() -> Problem:
        return problem_of([shard.subsample(random) for shard in shards])

    return Case(spec, [unknowns], [np.arange(unknowns)] * nodes, links, draw)


def mean_gram(fits: list[Squares]) -> Array:
    mean: Array = np.mean([fit.gram for fit in fits], axis=0)
    return mean


def ridge(random: np.random.Generator, shards: list[Data]) -> Case:
    def problem_of(parts: list[Data]) -> Problem:
        fits = [part.squares(RIDGE / len(parts)) for part in parts]
        central = linear_model.Ridge(RIDGE, fit_intercept=False, solver="svd").fit(*pooled(parts))
        return Problem([*fits], central.coef_, mean_gram(fits))

    return on_a_network(random, len(shards), shards, problem_of)


def lasso_solution(parts: list[Data]) -> Array:
    features, target = pooled(parts)
    central = linear_model.Lasso(LASSO / len(target), fit_intercept=False, tol=CENTRAL_TOLERANCE, max_iter=10**6)
    return np.array(central.fit(features, target).coef_)


def lasso_by_resolvents(random: np.random.Generator, shards: list[Data]) -> Case:
    """One further node holds the l1 norm."""

    def problem_of(parts: list[Data]) -> Problem:
        fits = [part.squares() for part in parts]
        return Problem([*fits, Norm(LASSO)], lasso_solution(parts), mean_gram(fits))

    return on_a_network(random, len(shards) + 1, shards, problem_of)


def lasso_by_gradients(random: np.random.Generator, shards: list[Data]) -> Case:
    """Each node has its least squares as a forward step, and a share of the l1 norm."""

    def problem_of(parts: list[Data]) -> Problem:
        fits = [part.squares() for part in parts]
        return Problem([Norm(LASSO / len(parts)) for _ in parts], lasso_solution(parts), mean_gram(fits), fits)

    case = on_a_network(random, len(shards), shards, problem_of)
    # The Gram matrix of all a node's rows bounds that of any part of them.
    case.spec["forwards"] = [{"node": at + 1, "curvature": shard.squares().gram} for at, shard in enumerate(shards)]
    return case


def logistic(random: np.random.Generator, shards: list[Data]) -> Case:
    def problem_of(parts: list[Data]) -> Problem:
        losses = [Logistic(part.features * part.target[:, None], RIDGE / len(parts)) for part in parts]
        central = linear_model.LogisticRegression(
            C=1 / RIDGE, fit_intercept=False, solver="newton-cholesky", tol=CENTRAL_TOLERANCE
        )
        (solution,) = central.fit(*pooled(parts)).coef_
        return Problem([*losses], solution, np.mean([loss.hessian(solution) for loss in losses], axis=0))

    return on_a_network(random, len(shards), shards, problem_of)
