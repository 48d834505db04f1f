"""Parameters with relays: building them, reading them, and running them in one process and on several."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import cabra
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

STAR = np.array([[1.0, 0, -1], [0, 2, -2], [-1, -2, 3]])
METRIC = np.array([[3.0, 1], [1, 2]])
RING = [(node, (node + 1) % 6) for node in range(6)]


def quadratics(lengths):
    random = np.random.default_rng(1)
    return [{"type": "quadratic", "H": np.diag(random.uniform(0.2, 1, n)), "h": random.normal(size=n)} for n in lengths]


def test_a_design_tells_its_relays_and_keeps_the_graphs_nodes():
    graph = nx.path_graph([(0, 0), (0, 1), (1, 1)])
    p = cabra.design(graph=graph, subvectors=2, resolvents=[{}, {}, {"uses": [2]}], method="admm").parameters
    assert (p.names, p.order, p.relays) == (("A1", "A2", "A3", "R1", "R2"), [0, 1, 2, 3, 4], (3, 4))
    assert p.nodes == ((0, 0), (0, 1), (1, 1), (0, 0), (0, 1))
    assert (p[0].names, p[0].relays, p[1].relays) == (("A1", "A2", "R1"), (2,), (3, 4))
    assert "resolvents=3, relays=2," in repr(p) and "2 resolvents, 1 relays" in repr(p[0])
    assert pickle.loads(pickle.dumps(p)).nodes == p.nodes


def test_a_stored_pickle_keeps_its_relays(root):
    stored = pickle.loads((root / "tests/fixtures/v2/pickles/relays.pickle").read_bytes())
    assert stored == cabra.Parameters(Z=STAR, relays=[2]) != cabra.Parameters(Z=STAR)
    assert stored.relays == (2,) and "R1 (relay)" in stored._repr_html_()


def test_relays_are_marked_by_row_name_or_label():
    labels = ["x", "y", "hub"]
    frame = pd.DataFrame(STAR, labels, labels)
    expected = cabra.Parameters(Z=STAR, resolvents=[{}, {}, {"name": "hub", "relay": True}])
    assert cabra.Parameters(Z=frame, W=frame.iloc[::-1, ::-1], relays=["hub"]) == expected
    assert cabra.Parameters(Z=STAR, resolvents=[{}, {}, {"name": "hub"}], relays=["hub"]) == expected
    assert cabra.Parameters(Z=scipy.sparse.csr_array(STAR), relays=np.array([2])).relays == (2,)
    first = cabra.Parameters(Z=STAR[::-1, ::-1], relays=[0])
    assert (first.names, first.order) == (("R1", "A1", "A2"), [2, 0, 1])


@pytest.mark.parametrize("relays", [[3], [-1], ["hub"], [False, False, True], 2, "R1"])
def test_what_names_no_resolvent_is_refused(relays):
    with pytest.raises(cabra.InputError, match="`relays`"):
        cabra.Parameters(Z=STAR, relays=relays)


def test_in_a_frame_a_node_stands_for_its_resolvent_and_a_relay_goes_by_name():
    frame = pd.DataFrame(STAR, ["a", "b", "ab"], ["a", "b", "ab"]).iloc[[2, 1, 0], [1, 2, 0]]
    resolvents = [{}, {}, {"name": "ab", "node": "a"}]
    p = cabra.Parameters(Z=frame, graph=[("a", "b")], resolvents=resolvents, relays=["ab"])
    assert np.array_equal(p.Z, STAR) and p.nodes == ("a", "b", "a")


@pytest.mark.parametrize("metric", [None, METRIC])
def test_own_operators_have_the_iterates_of_progressive_hedging(metric):
    """Scenario s costs |x - targets[s]|² / 2, and has the probability of its weight in STAR."""
    targets, probabilities, rho = np.array([[1.0, 2], [4, -3]]), np.array([1, 2]) / 3, 0.7

    class Scenario:
        def __init__(self, s):
            self.weight, self.target = probabilities[s], targets[s]

        def prox_in_metric(self, point, matrix):
            return np.linalg.solve(self.weight * np.eye(2) + matrix, self.weight * self.target + matrix @ point)

    sweeps = []
    p = cabra.Parameters(Z=STAR, relays=[2], metric=metric, alpha=3 / rho, gamma=1)
    run = cabra.run(p, cabra.Problem(2, [Scenario(0), Scenario(1)]), tol=0, iterations=8, callback=sweeps.append)
    assert len(run.duals) == 2 and len(sweeps) == len(run.history) == 8

    penalty = rho * (np.eye(2) if metric is None else metric)
    mean, prices = np.zeros(2), np.zeros((2, 2))
    for sweep in sweeps:
        x = np.linalg.solve(np.eye(2) + penalty, (targets - prices + penalty @ mean).T).T
        mean = probabilities @ x
        prices += (x - mean) @ penalty
        np.testing.assert_allclose(sweep.solution[0], x.mean(axis=0), atol=1e-13)


def test_a_ring_too_large_for_an_objective_has_admms_schedule():
    design = cabra.design(graph=nx.cycle_graph(5000), method="admm")
    assert np.isnan(design.objective)
    analysis = cabra.analyze(design.parameters, latency=0.5)
    assert (analysis.sweep_time, analysis.traffic["messages"]) == (1.5, 2 * 5000)


def cases():
    """Each name, with parameters and a problem for them."""
    six = cabra.Problem(2, quadratics([2] * 6))
    yield "ring", cabra.design(graph=RING, method="admm").parameters, six
    yield "ring_in_metric", cabra.design(graph=RING, method="admm", metric=METRIC).parameters, six
    yield "hub", cabra.design(resolvents=6, method="admm").parameters, six
    uses = [{"uses": own} for own in ([1, 2], [1, 2], [1, 2], [1], [1], [1])]
    selected = cabra.design(graph=RING, subvectors=2, resolvents=uses, method="admm").parameters
    yield "selection", selected, cabra.Problem([2, 1], quadratics([3, 3, 3, 2, 2, 2]))
    # The relay runs first, and a forward step reads it.
    by_hand = cabra.Parameters(
        Z=STAR[::-1, ::-1],
        K=[[1, 0, 0]],
        Q=[[0], [1], [0]],
        graph=[("a", "b")],
        resolvents=[{"node": "a"}, {"node": "b"}, {"node": "a"}],
        forwards=[{"beta": 1, "node": "b"}],
        relays=[0],
    )
    yield "by_hand", by_hand, cabra.Problem(2, quadratics([2, 2]), quadratics([2]))


def mpirun(ranks, *words):
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    command = ["mpirun", *as_root, "--oversubscribe", "--mca", "btl", "self,vader", "-n", str(ranks)]
    return subprocess.run([*command, sys.executable, *words], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("ranks", [3, 6])
def test_ranks_have_the_serial_iterates_and_send_one_message_each_way(ranks):
    for name, parameters, problem in cases():
        parameters.save(f"{name}.json")
        np.save(f"{name}.npy", np.array(problem, dtype=object))
    done = mpirun(ranks, "-m", "mpi4py", Path(__file__).with_name("on_ranks_with_relays.py"))
    assert done.returncode == 0 and "all agree" in done.stdout, done.stderr


def test_node_files_have_the_serial_iterates_and_stop_an_older_reader(root):
    for name, parameters, problem in cases():
        parameters.export(name, "nodes")
        plans = [json.loads(path.read_text()) for path in Path(name).glob("node-*.json")]
        assert len(plans) == len(problem.resolvents)
        assert all(plan["version"] == 3 and not plan.keys() & {"operators", "operators_in_metric"} for plan in plans)
        if name == "ring":
            assert all(len(plan["sends"]) == len(plan["receives"]) == 2 for plan in plans)

        document = {"dimensions": problem.dimensions, "resolvents": problem.resolvents, "forwards": problem.forwards}
        Path("problem.json").write_text(json.dumps(document, default=np.ndarray.tolist))
        done = mpirun(len(plans), root / "examples/mpi/run_nodes.py", name, "problem.json", "1", "1.2", "7")
        assert done.returncode == 0, done.stderr
        expected = cabra.run(parameters, problem, alpha=1, gamma=1.2, tol=0, iterations=7)
        np.testing.assert_allclose(np.hstack(json.loads(done.stdout)), np.hstack(expected.solution), atol=1e-12)
