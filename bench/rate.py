"""Time `minimize: contraction` on generated networks, beside the factor of unit weights. Prints a Markdown table.

Needs cargo, GNU time, and the packages in .ci/requirements.txt. docs/performance.md has the method.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import families
import numpy as np
from benchmark import CABRA, ROOT, cell, measure, save
from families import Document, Family
from tables import print_head, print_row

SIZES = (12, 40, 110)
# The grid on which the one weight of all links is chosen.
WEIGHTS = [2.0**power for power in range(6, 12)]


def unit_weights(family: Family, weight: float) -> Document:
    """One weight on every link. With no gamma stored, `analyze` finds the best one."""
    unit = np.eye(family.nodes)
    incidence = np.array([unit[a] - unit[b] for a, b in family.links])
    laplacian = (weight * incidence.T @ incidence).tolist()
    return family.spec() | {"alpha": 4, "subvectors": [{"Z": laplacian, "W": laplacian}]}


def contraction(parameters: Path) -> float:
    done = subprocess.run([CABRA, "analyze", parameters, "--json"], capture_output=True, text=True, check=True)
    return float(json.loads(done.stdout)["contraction"])


def row(nodes: int, scratch: Path) -> list[str]:
    random = np.random.default_rng([1, nodes])
    family = families.regression(random, nodes, families.backbone(random, nodes))
    spectra = [np.linalg.eigvalsh(operator["H"]) for operator in family.draw()["resolvents"]]
    constants = {"class": "convex", "resolvents": [{"mu": own[0], "lipschitz": own[-1]} for own in spectra]}
    spec = save(scratch / "spec.json", family.spec() | constants | {"minimize": "contraction", "order": "auto"})
    cost = measure([CABRA, "design", spec, "-o", scratch / "designed.json", "--json"], scratch, timeout=600)
    if not cost:
        return ["", "", "failed"]

    factors = [
        contraction(save(scratch / "plain.json", unit_weights(family, weight) | constants)) for weight in WEIGHTS
    ]
    return [f"{min(factors):.4f}", str(json.loads(cost.printed)["contraction"]), cell(cost)]


def main() -> None:
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    print_head("case", "unit weights", "`minimize: contraction`", "designing took")
    for nodes in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            print_row(f"regression-{nodes}", *row(nodes, Path(scratch)))


if __name__ == "__main__":
    main()
