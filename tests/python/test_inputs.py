"""Graphs, arrays and specs, as users have them."""

import json
import pickle

import cabra
import networkx as nx
import numpy as np
import pytest
import scipy.sparse

PATH_LAPLACIAN = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])


def test_every_kind_of_graph_gives_the_same_design():
    graph = nx.house_graph()
    nx.write_graphml(graph, "house.graphml")
    adjacency = nx.to_numpy_array(graph)
    expected = cabra.design(graph=graph).parameters.Z
    assert np.array_equal(expected != 0, adjacency + np.eye(5) != 0)
    kinds = [
        adjacency,
        adjacency.astype(bool).tolist(),
        scipy.sparse.csr_array(adjacency),
        scipy.sparse.coo_matrix(np.triu(adjacency)),
        list(graph.edges),
        graph.edges,
        np.array(graph.edges, dtype=np.uint8),
        nx.MultiDiGraph(graph),
        "house.graphml",
    ]
    for kind in kinds:
        assert cabra.design(graph=kind).parameters.Z == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("nodes", [[(0, 0), (0, 1), (1, 1)], [1, "1", 2.5], [frozenset("a"), object(), ""]])
def test_nodes_may_be_any_hashable_values(nodes):
    graph = nx.path_graph(nodes)
    parameters = cabra.design(graph=graph, forwards=[{"node": nodes[1]}]).parameters
    assert parameters.nodes == tuple(nodes)
    assert parameters.Z[0, 2] == 0


def test_attributes_of_nodes_and_links_are_used():
    graph = nx.cycle_graph(3)
    nx.set_edge_attributes(graph, {(0, 1): 100, (1, 2): np.float32(1), (0, 2): 1}, "cost")
    graph.edges[1, 2]["latency"] = 5
    graph.nodes[2]["time"] = 3
    found = cabra.design(graph=graph, minimize="sum(multiply(link('cost'), abs(W)))")
    assert found.parameters.W[0, 1] == 0
    # The slowest cycle is that of nodes 1 and 2: both times, and the latency twice.
    assert cabra.analyze(found.parameters).sweep_time == 1 + 3 + 2 * 5


def test_arrays_of_any_type_and_order_are_read_rightly():
    k, q = np.array([[1, 0, 0], [0, 1, 0]]), np.array([[0, 0], [1, 0], [0, 1]])
    padded = np.zeros((6, 6))
    padded[::2, ::2] = PATH_LAPLACIAN
    for z in (
        PATH_LAPLACIAN.astype(">f4"),
        PATH_LAPLACIAN.astype(np.int8),
        padded[::2, ::2],
        np.longdouble(1) * PATH_LAPLACIAN,
        scipy.sparse.csc_array(PATH_LAPLACIAN),
    ):
        mine = cabra.Parameters(Z=z, K=np.asfortranarray(k).astype(bool), Q=q.T.copy().T, beta=np.array([2, 1]))
        assert (mine.Z == PATH_LAPLACIAN).all() and (mine.K == k).all() and (mine.Q == q).all()
        assert cabra.verify(mine, exact=True)


@pytest.mark.parametrize("z", [PATH_LAPLACIAN * 1j, PATH_LAPLACIAN * np.nan, [[1, 2], [3]], np.ones((2, 3)), "a"])
def test_an_unusable_array_is_a_value_error(z):
    with pytest.raises(ValueError, match="Z") as caught:
        cabra.Parameters(Z=z)
    assert isinstance(caught.value, cabra.InputError)


def test_arrays_cannot_change_the_parameters():
    z = PATH_LAPLACIAN.astype(float)
    parameters = cabra.Parameters(Z=z)
    z[0, 0] = 7
    with pytest.raises(ValueError, match="read-only"):
        parameters.Z[0, 0] = 7
    assert parameters.Z[0, 0] == 1


def test_several_subvectors_are_picked_by_position_or_name():
    resolvents = [{"uses": ["a"]}, {}, {}]
    parameters = cabra.design(subvectors=["a", "b"], resolvents=resolvents).parameters
    assert parameters["b"].resolvents == (1, 2)
    assert parameters[0].Z.shape == (3, 3) and parameters[-1].Z.shape == (2, 2)
    with pytest.raises(cabra.InputError, match="pick one"):
        _ = parameters.Z


def test_a_design_has_the_commands_numbers_and_survives_files_and_pickles(python, root):
    spec = root / "specs/backbone.yaml"
    printed = json.loads(python("-m", "cabra", "design", spec, "-o", "command.json", "--json"))
    found = cabra.design(spec)
    assert found.report["subvectors"] == printed["subvectors"]
    assert found.parameters == cabra.load("command.json") == pickle.loads(pickle.dumps(found)).parameters
    found.parameters.save("p.npz")
    found.parameters.export("p.mat")
    found.parameters.export("folder", "csv")
    for path in ("p.npz", "p.mat", "folder"):
        assert np.array_equal(cabra.load(path).Z, found.parameters.Z)
    python("-m", "cabra", "verify", root / "examples/typed.yaml", status=1)


@pytest.mark.parametrize(
    ("keys", "kind", "words"),
    [
        ({"resolvents": 3, "minimise": "trace(Z)"}, cabra.InputError, "minimize"),
        ({"graph": nx.Graph([(1, 2), (3, 4)])}, cabra.InfeasibleError, "not connected"),
        ({"resolvents": 3, "maximize": "trace(Z)"}, cabra.UnboundedError, "trace"),
        ({"resolvents": 10**9}, cabra.LimitError, "limit"),
        ({"graph": nx.Graph([(1, 2, {"latency": -1})])}, cabra.InputError, "latency"),
    ],
)
def test_a_refusal_is_a_typed_exception(keys, kind, words):
    with pytest.raises(kind, match=words) as caught:
        cabra.design(**keys)
    assert "line 1" not in str(caught.value) and "graph.json" not in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_notes_are_warnings_at_the_users_line():
    with pytest.warns(cabra.Note, match="cutoff") as caught:
        cabra.design(resolvents=3, forwards=1)
    assert caught[0].filename == __file__


def test_uses_in_another_order_get_a_note():
    resolvents = [{"uses": ["a", "b"]}, {"uses": ["b", "a"]}, {"uses": [2, 1]}]
    with pytest.warns(cabra.Note, match=r"A2 gets .* order of `subvectors` \(a, b\).*1 more"):
        cabra.design(subvectors=["a", "b"], resolvents=resolvents)


def test_a_null_end_in_a_specs_file_gets_a_note(tmp_path):
    spec = tmp_path / "spec.json"
    spec.write_text('{"graph": {"edges": [[1, 2], [2, null]]}}')
    with pytest.warns(cabra.Note, match=r"edges\[2\] has an end that is null"):
        cabra.design(spec)
