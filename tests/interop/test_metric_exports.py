"""Exports with a metric, run by other programs."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import yaml
from test_exports import READERS, run_with_mpi

FULL = [[4, 1], [1, 2]]
SWEEPS = 9


def solution_of_cabra_run(shell, problem):
    flags = ["--alpha", 1, "--gamma", 1.2, "--iterations", SWEEPS, "--tol", 0, "--json"]
    return np.concatenate(json.loads(shell("cabra", "run", "p.json", "--problem", problem, *flags))["solution"])


def design(shell, spec):
    Path("s.json").write_text(json.dumps(spec))
    shell("cabra", "design", "s.json", "-o", "p.json")


@pytest.mark.parametrize("kind", READERS)
def test_python_loads_the_metrics_and_their_lifted_operator(shell, kind):
    own = {"y1": {"metric": FULL}, "y2": {"metric": [0.1, 3]}}
    design(shell, {"subvectors": 3, "resolvents": [{}, {"uses": [1]}, {}], "per_subvector": own})
    shell("cabra", "export", "p.json", "--format", kind, "--lifted", "-o", f"out.{kind}")
    d = READERS[kind](Path(f"out.{kind}"))
    assert np.array_equal(d["metric_1"], FULL)
    assert list(np.ravel(d["metric_2"])) == [0.1, 3]
    assert "metric_3" not in d
    if kind in ("mat", "mtx"):
        assert np.array_equal(d["P_A"].toarray(), scipy.linalg.block_diag(FULL, 0.1, 3, 1, FULL, FULL, 0.1, 3, 1))


@pytest.mark.parametrize("metric", [FULL, [0.5, 3]])
def test_the_documented_iteration_has_the_iterates_of_cabra_run(shell, root, metric):
    random = np.random.default_rng(1)
    factors = random.normal(size=(5, 2, 2))
    hessians, shifts = factors @ factors.transpose(0, 2, 1), random.normal(size=(5, 2))
    operators = [{"type": "quadratic", "H": H.tolist(), "h": h.tolist()} for H, h in zip(hessians, shifts, strict=True)]
    Path("problem.json").write_text(
        json.dumps({"dimensions": 2, "resolvents": operators[:3], "forwards": operators[3:]})
    )
    design(shell, {"resolvents": 3, "forwards": [{"curvature": H.tolist()} for H in hessians[3:]], "metric": metric})
    shell("cabra", "export", "p.json", "-o", "params.npz")

    section = (root / "docs/export.md").read_text().split("## With a metric")[1]
    names = {
        "alpha": 1,
        "gamma": 1.2,
        "sweeps": SWEEPS,
        "resolvent": lambda i, y, M: np.linalg.solve(hessians[i] + M, shifts[i] + M @ y),
        "forward": lambda j, x: hessians[3 + j] @ x - shifts[3 + j],
    }
    exec(section.split("```python")[1].split("```")[0], names)
    assert np.allclose(names["x"].mean(axis=0), solution_of_cabra_run(shell, "problem.json"), rtol=0, atol=1e-9)


@pytest.mark.parametrize("metric", [FULL, [0.5, 3]])
def test_the_mpi_example_runs_in_a_metric(shell, root, metric):
    example = root / "examples/mpi"
    design(shell, yaml.safe_load((example / "spec.yaml").read_text()) | {"per_subvector": {"y1": {"metric": metric}}})
    found = run_with_mpi(shell, root, example / "problem.json", 1, 1.2, SWEEPS)
    assert np.allclose(np.concatenate(found), solution_of_cabra_run(shell, example / "problem.json"), rtol=0, atol=1e-9)


def test_pdflatex_sets_a_metric_in_any_units(shell):
    own = {"y1": {"metric": [[4e-12, 1e-6], [1e-6, 2]]}, "y2": {"metric": np.logspace(-20, 20, 30).tolist()}}
    design(shell, {"subvectors": 2, "resolvents": 2, "per_subvector": own})
    shell("cabra", "export", "p.json", "-o", "p.tex")
    assert r"4\cdot10^{-12}" in Path("p.tex").read_text()
    Path("paper.tex").write_text(r"\documentclass{article}\usepackage{amsmath}\begin{document}\input{p}\end{document}")
    shell("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex")
    assert not re.findall("Overfull.*", Path("paper.log").read_text(errors="replace"))
