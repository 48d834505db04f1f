"""Run CABRA with one MPI rank for each node, from the files of `cabra export --format nodes`.

    mpirun -n NODES python3 run_nodes.py FOLDER PROBLEM.json [ALPHA GAMMA] SWEEPS

Without ALPHA and GAMMA, the steps are those that the parameters store, as after `cabra tune`.

Rank r reads only node-(r+1).json. The operators come from a problem file of `cabra run`: replace `resolve` and
`evaluate` to run your own, and `resolve_in_matrix` for a full metric. Rank 0 prints each subvector's mean, as JSON.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Record = dict[str, Any]
# An operator's kind and index, and a subvector.
Key = tuple[str, int, int]
# The key that lists a node's operators, in each version of the node files. Version 2 has metrics, and 3 relays too.
OPERATORS = {1: "operators", 2: "operators_in_metric", 3: "operators_with_relays"}


def resolve(operator: Record, point: Vector, metric: Vector) -> Vector:
    """The minimiser of f(x) + sum(metric * (x - point)^2) / 2."""
    match operator["type"]:
        case "quadratic":
            return np.asarray(np.linalg.solve(operator["H"] + np.diag(metric), operator["h"] + metric * point), float)
        case "box":
            return np.asarray(np.clip(point, operator["lower"], operator["upper"]))
        case "l1":
            return np.asarray(point - np.clip(point, -operator["weight"] / metric, operator["weight"] / metric))
        case "halfspace":
            direction = operator["normal"] / metric
            lack = operator["offset"] - point @ operator["normal"]
            return np.asarray(point + direction * max(lack, 0) / (direction @ operator["normal"]))
    raise ValueError(f"this example has no resolvent of type {operator['type']}")


def resolve_in_matrix(operator: Record, point: Vector, metric: Vector) -> Vector:
    """The minimiser of f(x) + (x - point)' metric (x - point) / 2."""
    match operator["type"]:
        case "quadratic":
            return np.asarray(np.linalg.solve(operator["H"] + metric, operator["h"] + metric @ point), float)
        case "box":
            return nearest_in_box(point, metric, operator["lower"], operator["upper"])
        case "l1":
            # The subgradient is the nearest point of a box in the inverse metric, by Moreau's identity.
            inverse, weight = np.asarray(np.linalg.inv(metric), float), np.asarray(operator["weight"], float)
            return np.asarray(point - inverse @ nearest_in_box(metric @ point, inverse, -weight, weight))
        case "halfspace":
            direction = np.linalg.solve(metric, operator["normal"])
            lack = operator["offset"] - point @ operator["normal"]
            return np.asarray(point + direction * max(lack, 0) / (direction @ operator["normal"]))
    raise ValueError(f"this example has no resolvent of type {operator['type']}")


def nearest_in_box(point: Vector, metric: Vector, lower: Vector, upper: Vector) -> Vector:
    from scipy.optimize import lsq_linear  # Only a full metric needs SciPy.

    root = np.linalg.cholesky(metric).T
    # The solver refuses bounds that are equal.
    bounds = (lower + np.zeros_like(point), np.nextafter(upper + np.zeros_like(point), np.inf))
    return np.asarray(lsq_linear(root, root @ point, bounds, method="bvls", tol=1e-15).x)


def block_diagonal(blocks: list[Vector]) -> Vector:
    """The matrix with these blocks, each of which is a matrix or its diagonal."""
    matrix, start = np.zeros((sum(map(len, blocks)),) * 2), 0
    for block in blocks:
        span = slice(start, start := start + len(block))
        matrix[span, span] = block if block.ndim == 2 else np.diag(block)
    return matrix


def evaluate(operator: Record, point: Vector) -> Vector:
    return np.asarray(operator["H"] @ point - operator["h"])


class Node:
    def __init__(self, plan: Record, problem: Record, alpha: float, gamma: float) -> None:
        self.plan, self.problem, self.alpha, self.gamma = plan, problem, alpha, gamma
        self.senders = {(m["kind"], m["index"], m["subvector"]): m["from"] - 1 for m in plan["receives"]}
        self.operators = plan[OPERATORS[plan["version"]]]
        self.metrics = {entry["subvector"]: np.array(entry["metric"], float) for entry in plan.get("metrics", [])}
        self.rows = [
            (op["index"], row) for op in self.operators if op["kind"] == "resolvent" for row in op["subvectors"]
        ]
        self.v = {(i, row["subvector"]): np.zeros(self.size(row)) for i, row in self.rows}
        self.values: dict[Key, Vector] = {}

    def size(self, row: Record) -> int:
        sizes = self.problem["dimensions"]
        return int(sizes[row["subvector"] - 1] if isinstance(sizes, list) else sizes)

    def value(self, key: Key) -> Vector:
        """A value of this sweep. Messages from one rank arrive in the order that they were sent."""
        while key not in self.values:
            arrived, value = MPI.COMM_WORLD.recv(source=self.senders[key])
            self.values[arrived] = value
        return self.values[key]

    def combine(self, row: Record, matrix: str) -> Vector:
        kind = "forward" if matrix == "Q" else "resolvent"
        terms = (weight * self.value((kind, index, row["subvector"])) for index, weight in row[matrix])
        return sum(terms, np.zeros(self.size(row)))

    def metric(self, row: Record) -> Vector:
        """The P of a row's subvector: a matrix, or its diagonal."""
        return self.metrics.get(row["subvector"], np.ones(self.size(row)))

    def point(self, index: int, row: Record) -> Vector:
        """One subvector of a resolvent's argument: (v + 2 L x - alpha P^-1 Q b) / D."""
        metric, forward = self.metric(row), self.combine(row, "Q")
        scaled = np.linalg.solve(metric, forward) if metric.ndim == 2 else forward / metric
        total = self.v[index, row["subvector"]] + 2 * self.combine(row, "L") - self.alpha * scaled
        return np.asarray(total / row["D"])

    def output(self, operator: Record) -> Vector:
        index, rows = operator["index"], operator["subvectors"]
        if operator["kind"] == "forward":
            return evaluate(
                self.problem["forwards"][index - 1], np.concatenate([self.combine(row, "K") for row in rows])
            )
        point = np.concatenate([self.point(index, row) for row in rows])
        if operator.get("relay"):
            # It is the zero operator. That of a link is in the files of both ends, so it is never sent.
            return point
        blocks = [self.metric(row) * row["D"] / self.alpha for row in rows]
        # The weights go by `index`, the order of evaluation. A problem lists its resolvents in the spec's order.
        position = operator["position"] if "position" in operator else index
        own = self.problem["resolvents"][position - 1]
        if any(block.ndim == 2 for block in blocks):
            return resolve_in_matrix(own, point, block_diagonal(blocks))
        return resolve(own, point, np.concatenate(blocks))

    def sweep(self) -> None:
        self.values, requests = {}, []
        for operator in self.operators:
            rest = self.output(operator)
            for row in operator["subvectors"]:
                key = (operator["kind"], operator["index"], row["subvector"])
                self.values[key], rest = rest[: self.size(row)], rest[self.size(row) :]
                targets = [m["to"] - 1 for m in self.plan["sends"] if (m["kind"], m["index"], m["subvector"]) == key]
                requests += [MPI.COMM_WORLD.isend((key, self.values[key]), dest=rank) for rank in targets]
        for i, row in self.rows:
            self.v[i, row["subvector"]] -= self.gamma * self.combine(row, "W")
        MPI.Request.waitall(requests)


def choose_steps(plan: Record, given: list[str]) -> list[float]:
    """Alpha and gamma: those from the command line, or else the stored ones."""
    if given:
        return [float(step) for step in given]
    if "alpha" not in plan or "gamma" not in plan:
        sys.exit("these parameters do not store both steps: give ALPHA and GAMMA, or run `cabra tune` first")
    return [float(plan["alpha"]), float(plan["gamma"])]


def main(folder: str, problem: str, steps: list[str], sweeps: int) -> None:
    world = MPI.COMM_WORLD
    nodes = len(list(Path(folder).glob("node-*.json")))
    if world.size != nodes:
        sys.exit(f"{folder} has {nodes} nodes: use mpirun -n {nodes}")
    plan = json.loads((Path(folder) / f"node-{world.rank + 1}.json").read_text())
    if plan["version"] not in OPERATORS:
        sys.exit(f"{folder} has node files of version {plan['version']}, which this example does not know")
    alpha, gamma = choose_steps(plan, steps)
    node = Node(plan, json.loads(Path(problem).read_text()), alpha, gamma)
    for _ in range(sweeps):
        node.sweep()
    relays = {operator["index"] for operator in node.operators if operator.get("relay")}
    own = [(i, row["subvector"]) for i, row in node.rows if i not in relays]
    gathered = world.gather([(k, node.values["resolvent", i, k]) for i, k in own])
    if gathered:
        copies = [copy for part in gathered for copy in part]
        counts = sorted(Counter(k for k, _ in copies).items())
        print(json.dumps([np.sum([x / count for j, x in copies if j == k], axis=0).tolist() for k, count in counts]))


if __name__ == "__main__":
    if len(sys.argv) not in (4, 6):
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2], sys.argv[3:-1], int(sys.argv[-1]))
