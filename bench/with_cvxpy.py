"""The design SDP in CVXPY with Clarabel, as the benchmark's baseline. Prints the sum of the optima.

    with_cvxpy.py PARAMS.json [SPEC.json]

The graph, cutoffs and betas come from parameters that cabra designed. Without a spec the objective is lambda_max(Z);
with one it is the paper's diagonal scaling toward each subvector's dA and dB. The model has cabra's own reductions: a
weight for each link, W = Z, and a row and column deleted.
"""

import itertools
import json
import sys
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse


def optimum(parameters: dict[str, Any], data: dict[str, list[float]] | None) -> float:
    n, steps = len(parameters["resolvents"]), parameters["forwards"]
    links = list(itertools.combinations(range(n), 2))
    if "graph" in parameters:
        position = {a["node"]: i for i, a in enumerate(parameters["resolvents"])}
        links = [(position[a], position[b]) for a, b, *_ in parameters["graph"]["edges"]]
    entries = [(r * n + c, e, 1.0 if r == c else -1.0) for e, link in enumerate(links) for r in link for c in link]
    rows, columns, signs = zip(*entries, strict=True)
    lift = scipy.sparse.csc_array((signs, (rows, columns)), (n * n, len(links)))
    z = cp.reshape(lift @ cp.Variable(len(links)), (n, n), order="F")
    constraints = [(z - 2 * (1 - np.cos(np.pi / n)) * (np.eye(n) - 1 / n))[1:, 1:] >> 0]
    objective = cp.lambda_max(z)
    if data:
        k, q = cp.Variable((len(steps), n)), cp.Variable((n, len(steps)))
        reads = np.array([[i < step["cutoff"] for i in range(n)] for step in steps])
        gap, beta = (q - k.T)[1:], np.diag([step["beta"] for step in steps])
        constraints += [k[~reads] == 0, q[reads.T] == 0, cp.sum(k, axis=1) == 1, cp.sum(q, axis=0) == 1]
        constraints += [cp.bmat([[z[1:, 1:], gap], [gap.T, beta]]) >> 0]
        objective = cp.norm(cp.diag(z) - np.array(data["dA"]) - q @ np.array(data["dB"])) + 0.1 * objective
    return float(cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL))


def main(parameters_path: str, spec_path: str | None = None) -> None:
    parameters = json.loads(Path(parameters_path).read_text())
    settings = json.loads(Path(spec_path).read_text())["per_subvector"].values() if spec_path else [{"data": None}]
    print(sum(optimum(parameters, own["data"]) for own in settings))


if __name__ == "__main__":
    main(*sys.argv[1:])
