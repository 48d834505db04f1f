"""Time the commands on a network of 100,000 nodes, and tuning on one of 10,000. Prints Markdown tables.

Needs cargo, GNU time, and the packages in .ci/requirements.txt. docs/performance.md has the method.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import families
import numpy as np
from benchmark import CABRA, ROOT, cell, measure, save
from families import Document, Link
from tables import print_head, print_row

NODES = 100_000
NODES_FOR_EACH_FORWARD_STEP = 10
TUNED_NODES = 10_000
TIMEOUT = 900


def ring_with_chords(random: np.random.Generator, nodes: int) -> list[Link]:
    """Twice as many links as nodes."""
    links = {(node, node + 1) for node in range(nodes - 1)} | {(0, nodes - 1)}
    while len(links) < 2 * nodes:
        a, b = sorted(random.integers(nodes, size=2).tolist())
        if a != b:
            links.add((a, b))
    return sorted(links)


def parabolas(random: np.random.Generator, count: int) -> list[Document]:
    return [{"type": "quadratic", "H": [[random.uniform(0.5, 1)]], "h": [random.normal()]} for _ in range(count)]


def commands(random: np.random.Generator, scratch: Path) -> None:
    graph = {"nodes": NODES, "edges": [[a + 1, b + 1] for a, b in ring_with_chords(random, NODES)]}
    hosts = range(1, NODES, NODES_FOR_EACH_FORWARD_STEP)
    forwards = [{"node": node, "beta": random.uniform(0.2, 1)} for node in hosts]
    spec = save(scratch / "spec.json", {"graph": graph, "method": "laplacian", "forwards": forwards})
    operators = {"resolvents": parabolas(random, NODES), "forwards": parabolas(random, len(forwards))}
    problem = save(scratch / "problem.json", {"dimensions": 1, **operators})
    parameters = scratch / "parameters.json"
    timed: dict[str, list[str | Path]] = {
        "`design`, with `method: laplacian`": ["design", spec, "-o", parameters],
        "`verify --exact`": ["verify", parameters, "--exact"],
        "`analyze`": ["analyze", parameters],
        "`run`, 100 sweeps": ["run", parameters, "--problem", problem, "--iterations", "100", "--tol", "0"],
        "`export` to MATLAB": ["export", parameters, "-o", scratch / "parameters.mat"],
    }
    print_head("command", "took")
    for name, words in timed.items():
        print_row(name, cell(measure([CABRA, *words], scratch, TIMEOUT)))


def tuning(random: np.random.Generator, scratch: Path) -> None:
    family = families.regression(random, TUNED_NODES, families.backbone(random, TUNED_NODES))
    spec = save(scratch / "spec.json", family.spec())
    sample = save(scratch / "problem.json", family.draw())
    words: list[str | Path] = ["tune", spec, "--problem", sample, "-o", scratch / "tuned.json", "--json"]
    cost = measure([CABRA, *words], scratch, TIMEOUT)
    print(f"\n`tune` on regression-{TUNED_NODES}: {cell(cost)}")
    for trial in json.loads(cost.printed)["trials"] if cost else []:
        print(f"{trial['name']}: {'~' * trial['estimated']}{trial['sweeps']:.0f} × {trial['sweep_time']:.3g}")


def main() -> None:
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    for part in (commands, tuning):
        with tempfile.TemporaryDirectory() as scratch:
            part(np.random.default_rng(1), Path(scratch))


if __name__ == "__main__":
    main()
