"""`cabra.mpi` under the real mpirun."""

import json
import os
import subprocess
import sys
from pathlib import Path

import cabra
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def tuned_files(in_a_scratch_folder):
    """A ring of six with selection and forward steps, in a tuned order."""
    random = np.random.default_rng(1)
    uses = [[1, 2], [1, 2], [1, 2], [1], [1], [1]]
    spec = {
        "graph": [(node, (node + 1) % 6) for node in range(6)],
        "subvectors": 2,
        "resolvents": [{"uses": own} for own in uses],
        "forwards": [{"beta": 0.5, "node": 1}, {"beta": 1, "uses": [1], "node": 4}],
    }

    def quadratic(length, most):
        return {"type": "quadratic", "H": np.diag(random.uniform(0.2, most, length)), "h": random.normal(size=length)}

    resolvents = [quadratic(len(own) + 1, 5) for own in uses[:-1]] + [{"type": "l1", "weight": 0.1}]
    problem = cabra.Problem([2, 1], resolvents, [quadratic(3, 2), quadratic(2, 1)])
    parameters = cabra.tune(spec, problem).parameters
    assert parameters.order != sorted(parameters.order)
    parameters.save("tuned.json")
    np.save("problem.npy", np.array(problem, dtype=object))


def mpirun(ranks, *words):
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    command = ["mpirun", *as_root, "--oversubscribe", "--mca", "btl", "self,vader", "-n", str(ranks)]
    script = Path(__file__).with_name("on_ranks.py")
    return subprocess.run([*command, sys.executable, script, *words], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("ranks", [1, 4, 6])
def test_it_has_the_iterates_of_cabra_run_and_talks_only_along_links(ranks):
    done = mpirun(ranks)
    assert done.returncode == 0 and "all agree" in done.stdout, done.stderr


def test_it_has_those_iterates_in_a_metric_too():
    document = json.loads(Path("tuned.json").read_text())
    for subvector, metric in zip(document["subvectors"], ([[3, 1], [1, 2]], [1.5]), strict=True):
        subvector["metric"] = metric
    Path("tuned.json").write_text(json.dumps(document | {"version": 2}))
    assert cabra.load("tuned.json")[0].metric.shape == (2, 2)
    done = mpirun(3)
    assert done.returncode == 0 and "all agree" in done.stdout, done.stderr


def test_an_exception_on_one_rank_ends_all():
    done = mpirun(3, "fail")
    assert done.returncode != 0 and "all agree" not in done.stdout
    assert "rank 1 failed" in done.stderr and "ZeroDivisionError" in done.stderr


def test_ranks_that_were_asked_for_different_runs_are_refused():
    done = mpirun(2, "differ")
    assert done.returncode == 0 and "all agree" in done.stdout, done.stderr


def test_an_operator_that_the_parameters_lack_is_refused():
    done = mpirun(2, "surplus")
    assert done.returncode != 0 and "`forwards` at 2, but the parameters have only 2" in done.stderr
