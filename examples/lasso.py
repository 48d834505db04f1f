"""A decentralized lasso on real data: from a graph, to tuned parameters, to a checked solution.

    python examples/lasso.py [PLOT]

Twelve clinics on a network each hold some of the 442 patients of the diabetes study (Efron, Hastie, Johnstone and
Tibshirani, "Least Angle Regression", 2004), which scikit-learn ships. The clinics and their network are invented.
Together they minimise

    Σ_i |A_i x - b_i|² / 2 + weight |x|₁

and none shares its rows. It needs NetworkX and scikit-learn, and takes about a minute.
"""

import sys
from collections.abc import Callable

import cabra
import networkx as nx
import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso

Array = NDArray[np.float64]
Prox = Callable[[Array, float], Array]

CLINICS = 12
WEIGHT = 50.0


def least_squares(rows: Array, targets: Array) -> Prox:
    """The resolvent of |rows x - targets|² / 2. One eigendecomposition serves every step."""
    curvatures, axes = np.linalg.eigh(rows.T @ rows)
    pull = rows.T @ targets

    def prox(point: Array, step: float) -> Array:
        return np.asarray(axes @ (axes.T @ (point + step * pull) / (1 + step * curvatures)))

    return prox


def problem(features: Array, targets: Array, patients: list[NDArray[np.int_]]) -> cabra.Problem:
    """A resolvent for each clinic, and a last one for the l1 norm."""
    clinics = [least_squares(features[own], targets[own]) for own in patients]
    return cabra.Problem(features.shape[1], [*clinics, {"type": "l1", "weight": WEIGHT}])


def main(plot: str) -> None:
    random = np.random.default_rng(1)
    features, targets = load_diabetes(return_X_y=True)
    targets = targets - targets.mean()
    shares = np.cumsum(random.dirichlet(np.full(CLINICS, 1.5)))
    patients = np.split(random.permutation(len(targets)), (shares[:-1] * len(targets)).astype(int))
    print("Patients at each clinic:", [len(own) for own in patients])

    # The l1 norm has a node of its own, beside the first clinic.
    network = nx.connected_watts_strogatz_graph(CLINICS, 4, 0.3, seed=1)
    network.add_edge(0, "l1")

    # Tuning never sees the true targets, only ones with other noise.
    samples = [problem(features, targets + 50 * random.standard_normal(len(targets)), patients) for _ in range(3)]
    tuning = cabra.tune({"graph": network}, samples, progress=True)
    print(tuning)

    # The plain choice has a weight of 1 on each link, and its own best steps.
    unit_weights = cabra.Parameters(Z=nx.laplacian_matrix(network))
    choices = {"tuned": tuning.parameters, "unit weights": cabra.tune(unit_weights, samples).parameters}
    reference = Lasso(WEIGHT / len(targets), fit_intercept=False, tol=1e-14, max_iter=100_000).fit(features, targets)
    runs = {}
    for name, parameters in choices.items():
        run = runs[name] = cabra.run(parameters, problem(features, targets, patients), tol=1e-9)
        error = abs(run.solution[0] - reference.coef_).max() / abs(reference.coef_).max()
        sweep_time = cabra.analyze(parameters).sweep_time
        print(f"{name}: {run.sweeps} sweeps of modelled time {sweep_time:g}, {error:.0e} from scikit-learn")
        if not (run.converged and error < 1e-6):
            sys.exit("this is not the solution")
    cabra.plot_runs(runs, plot)
    print(f"Wrote {plot}.")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "lasso.png")
