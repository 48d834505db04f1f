"""Logistic regression over a network, where a tuned metric makes up for correlated features.

    python examples/logistic.py [PLOT]

Eight hospitals on a network each hold some cases of the Wisconsin diagnostic breast cancer data (Wolberg, Street and
Mangasarian, 1995), which scikit-learn ships. The hospitals and their network are invented. With 30 features a_r and a
label b_r = ±1 for each case r, they minimise

    Σ_i f_i(x),    f_i(x) = Σ_{r at hospital i} log(1 + exp(-b_r a_r'x)) + RIDGE |x|² / (2 HOSPITALS)

A bootstrap repeats this fit on many resamples. Tuning sees six resamples of half the cases, and chooses a metric and
ADMM's penalty on each link. The rival is ADMM with its best single penalty and no metric. Both then solve a new
resample, and the other half of the cases. There the gain is lost: the curvature comes from the few cases near the
boundary between the classes, and those are others. It needs NetworkX and scikit-learn.
"""

import sys

import cabra
import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

Array = NDArray[np.float64]

HOSPITALS = 8
RIDGE = 1.0
# Newton's method squares its error, so a last step this short leaves only rounding.
LAST_NEWTON_STEP = 1e-8


class Hospital:
    """The resolvent of f_i, in any metric. Its rows are b_r a_r."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self.x = np.zeros(rows.shape[1])

    def prox_in_metric(self, point: Array, matrix: Array) -> Array:
        """Minimises f_i(x) + (x - point)' matrix (x - point) / 2 by Newton's method, from the last answer."""
        quadratic = matrix + RIDGE / HOSPITALS * np.eye(len(point))

        def gradient(x: Array) -> Array:
            return np.asarray(quadratic @ x - matrix @ point - self.rows.T @ expit(-self.rows @ x))

        while True:
            fit = expit(self.rows @ self.x)
            slope = gradient(self.x)
            step = np.linalg.solve(quadratic + (self.rows.T * fit * (1 - fit)) @ self.rows, slope)
            if np.linalg.norm(step) <= LAST_NEWTON_STEP * (1 + np.linalg.norm(self.x)):
                return np.asarray(self.x - step)
            while np.linalg.norm(gradient(self.x - step)) > np.linalg.norm(slope):
                step /= 2
            self.x = self.x - step


def problem(rows: Array) -> cabra.Problem:
    return cabra.Problem(rows.shape[1], [Hospital(own) for own in np.array_split(rows, HOSPITALS)])


def main(plot: str) -> None:
    random = np.random.default_rng(1)
    features, classes = load_breast_cancer(return_X_y=True)
    features = (features - features.mean(axis=0)) / features.std(axis=0)
    rows = features * (2 * classes - 1)[:, None]
    seen, others = np.array_split(random.permutation(len(rows)), 2)
    network = nx.connected_watts_strogatz_graph(HOSPITALS, 4, 0.3, seed=1)

    samples = [problem(rows[random.choice(seen, len(seen))]) for _ in range(6)]
    tuning = cabra.tune({"graph": network, "method": "admm", "metric": "auto"}, samples)
    print(tuning)

    row = tuning.trials["ADMM"]
    assert row.weight is not None
    admm = cabra.Parameters(penalties=dict.fromkeys(network.edges, row.weight / row.alpha), relaxation=row.gamma / 2)

    print("\nOn problems that tuning has not seen:")
    reference = LogisticRegression(C=1 / RIDGE, fit_intercept=False, solver="newton-cholesky", tol=1e-12)
    runs = {}
    for data, cases in {"new resample": random.choice(seen, len(seen)), "other cases": others}.items():
        (weights,) = reference.fit(features[cases], classes[cases]).coef_
        for name, parameters in {"tuned": tuning.parameters, "ADMM": admm}.items():
            run = runs[f"{name}, {data}"] = cabra.run(parameters, problem(rows[cases]), tol=1e-6)
            error = abs(run.solution[0] - weights).max() / abs(weights).max()
            print(f"{name}, {data}: {run.sweeps} sweeps, {error:.0e} from scikit-learn")
            if not (run.converged and error < 1e-4):
                sys.exit("this is not the solution")
    cabra.plot_runs(runs, plot)
    print(f"Wrote {plot}.")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "logistic.png")
