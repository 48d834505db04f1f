"""Graphs as NumPy, pandas, SciPy and NetworkX hold them."""

import io
import json

import cabra
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

PATH = nx.path_graph(4)
NAMED = nx.path_graph("abcd")
ENDS = {"source": [0, 1, 2], "target": [1, 2, 3]}
DISTANCES = abs(np.subtract.outer(range(4), range(4)))
ADJACENCY = nx.to_pandas_adjacency(NAMED)


def links(graph):
    p = cabra.design(graph=graph).parameters
    return {frozenset((p.nodes[a], p.nodes[b])) for a, b in np.argwhere(np.triu(p.Z, 1))}


def pairs(edges):
    return set(map(frozenset, edges))


def sweep_time(graph):
    return cabra.analyze(cabra.design(graph=graph).parameters).sweep_time


def with_attributes(kind=nx.Graph, **attributes):
    graph = kind()
    graph.add_edges_from(PATH.edges, **attributes)
    return graph


def test_tuples_are_links_however_few():
    assert links([(0, 1), (1, 2)]) == pairs([(0, 1), (1, 2)])
    assert links([(0, 1, 2), (1, 2, 3), (2, 3, 4)]) == pairs(PATH.edges)
    assert links(pd.DataFrame([(0, 1), (1, 2)], columns=["x", "y"])) == pairs([(0, 1), (1, 2)])
    assert links(nx.path_graph(3).edges) == pairs([(0, 1), (1, 2)])


@pytest.mark.parametrize(
    "graph",
    [
        np.ma.masked_greater(DISTANCES, 1),
        list(np.ma.masked_greater(DISTANCES, 1)),
        np.ma.masked_equal([[0, 1, 9], [1, 2, 9], [2, 3, 9], [1, 0, 9]], 9),
        scipy.sparse.dok_array(nx.to_numpy_array(PATH)),
        scipy.sparse.coo_array(([1, 1, 1, 0, 2, -2], ([0, 1, 2, 0, 0, 0], [1, 2, 3, 2, 3, 3])), shape=(4, 4)),
        pd.DataFrame({"latency": [1, 2, 3], **ENDS}),
        pd.DataFrame({"id": [7, 8, 9], "To": ENDS["target"], "From": ENDS["source"]}),
        pd.DataFrame({"a": [1, 0, 2], "b": [2, 1, 3], "price": [5, 6, 7]}),
        pd.DataFrame({**ENDS, "cost": 1}).set_index(["source", "target"]),
        pd.DataFrame({**ENDS, "cost": 1}).set_index("source"),
        pd.DataFrame({**ENDS, "cost": 1}).set_index(["source", "target"])["cost"],
        pd.DataFrame({"cost": 1, **ENDS}).to_records(),
        pd.DataFrame({"cost": 1, **ENDS}).to_dict("records"),
        list(pd.DataFrame(ENDS).itertuples()),
        pd.DataFrame(ENDS, dtype="Float64"),
        pd.DataFrame(list(PATH.edges)),
        pd.Series(list(PATH.edges)),
        nx.to_pandas_adjacency(PATH)[[2, 0, 3, 1]],
        nx.to_pandas_adjacency(PATH).iloc[[2, 0, 3, 1]],
        pd.read_csv(io.StringIO(nx.to_pandas_adjacency(PATH).to_csv()), index_col=0),
        ENDS,
        {"edges": pd.DataFrame({"latency": [1, 2, 3], **ENDS})},
        dict(PATH.edges),
        nx.to_dict_of_lists(PATH),
        nx.to_dict_of_dicts(nx.MultiGraph(PATH)),
        nx.node_link_data(PATH),
        PATH.adj,
        list(nx.MultiGraph(PATH).edges(keys=True, data=True)),
    ],
)
def test_each_form_of_a_path_is_that_path(graph):
    assert links(graph) == pairs(PATH.edges)


@pytest.mark.parametrize(
    "graph",
    [
        ADJACENCY[list("cabd")],
        ADJACENCY.astype(bool),
        ADJACENCY.reset_index(),
        ADJACENCY.reset_index(drop=True),
        ADJACENCY.to_dict(),
        {"adjacency": ADJACENCY[list("cabd")]},
        pd.DataFrame({"a": list("abc"), "b": list("bcd")}),
        nx.to_dict_of_lists(NAMED),
        nx.to_dict_of_dicts(NAMED),
    ],
)
def test_labels_are_the_nodes(graph):
    assert links(graph) == pairs(NAMED.edges)


def test_tables_and_dicts_keep_the_users_nodes():
    for graph in (nx.grid_2d_graph(2, 2), nx.path_graph(["#1", 'a, "b"', 1, "1"]), nx.path_graph("uvw")):
        for form in (nx.to_pandas_edgelist, nx.to_dict_of_lists, nx.to_dict_of_dicts):
            assert links(form(graph)) <= pairs(graph.edges)
            assert set(cabra.design(graph=form(graph)).parameters.nodes) == set(graph)


def test_a_latency_is_what_has_that_name():
    slow, plain = sweep_time(with_attributes(latency=5)), sweep_time(PATH)
    assert slow > plain
    for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph):
        graph = with_attributes(kind, latency=5, weight=100)
        for view in (graph.edges, graph.edges(), graph.edges(data=True), graph.edges(data="weight")):
            assert sweep_time(view) == slow
        assert sweep_time(nx.to_dict_of_dicts(graph)) == sweep_time(dict(graph.edges)) == slow
    assert sweep_time(PATH.edges(data="latency", default=5)) == slow
    assert sweep_time(nx.MultiGraph([*PATH.edges, *PATH.edges]).edges) == plain
    assert sweep_time(pd.DataFrame({**ENDS, "weight": 100})) == plain
    assert sweep_time(pd.DataFrame({**ENDS, "latency": np.nan})) == plain
    assert links(PATH.edges([0, 1])) == pairs([(0, 1), (1, 2)])


def test_a_frame_is_read_as_its_csv_file_is():
    frame = pd.DataFrame(
        {"Latency": [1, None, 3, 2], "dst": list("bcda"), "cap": [np.inf, 1, 2, 3], "src": list("abcd")}
    )
    frame.to_csv("net.csv", index=False)
    keys = {"maximize": "lambda_2(W)", "subject_to": ["abs(offdiag(W)) <= offdiag(link('cap'))", "trace(Z) <= 30"]}
    assert cabra.design(graph=frame, **keys).parameters == cabra.design(graph="net.csv", **keys).parameters


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        ([(0, 1), (1, None)], "link 2 .* lacks an end"),
        (np.array([[0, 1], [1, 2], [2, np.nan]]), "link 3 .* lacks an end"),
        (np.ma.masked_equal([[0, 1], [1, 2], [2, 9]], 9), "link 3 .* lacks an end"),
        (pd.DataFrame({"source": ["a", "b"], "target": ["b", None]}), "link 2 .* lacks an end"),
        (pd.DataFrame({"source": [0, 1], "target": [1, pd.NA]}, dtype="Int64"), "link 2 .* lacks an end"),
        ({"edges": [(0, 1), (1, None)]}, "link 2 .* lacks an end"),
        ([(0, 1), (1, ([],))], "not hashable"),
        (nx.Graph([(0, 1), (1, np.nan)]), "NaN"),
        (np.array([[0, 1], [1, 2]]), "ambiguous"),
        ([tuple(row) for row in DISTANCES], "4 entries"),
        (pd.DataFrame({"row": [0, 1, 2], "a": [5, 6, 7], "b": [6, 7, 8]}), "ambiguous"),
        (pd.DataFrame({"latency": [7, 5, 9], "a": [0, 1, 2], "b": [1, 2, 3]}), "latency"),
        (pd.crosstab(pd.Series(list("abc")), pd.Series(list("bcd"))), "same labels"),
        (ADJACENCY.replace(0, np.nan), "not finite"),
        ({(0, 1): 5, (1, 2): 5}, "what it stands for"),
        (ADJACENCY.reset_index(drop=True).iloc[:3], "ambiguous"),
        ({"nodes": ["a", "b"]}, "exactly one"),
        ({0: 1, 1: 2}, "neighbours"),
        ({0: [(1, 5)], 1: [(2, 5)]}, "not distinct nodes"),
        ({"egdes": [(0, 1), (1, 2)]}, "edges"),
        ({"shape": "path", "nodes": 3, "latency": pd.Series({(2, 3): 1, (1, 2): 2})}, "labels"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(graph, words):
    with pytest.raises(cabra.InputError, match=words):
        cabra.design(graph=graph)


def test_a_sparse_matrix_is_never_made_dense():
    class NeverDense(scipy.sparse.csr_array):
        def toarray(self, *_):
            raise AssertionError("it was made dense")

    n = 100_000
    path = NeverDense(scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n)))
    spec = cabra._spec.read({"graph": path, "resolvents": [{"node": n - 2}, {"node": n - 1}]}, {})
    assert len(json.loads(spec.native.structure())["nodes"]) == n


def test_a_description_is_the_same_with_a_sparse_matrix():
    dense = nx.to_numpy_array(nx.house_graph())
    keys = {"nodes": list("vwxyz"), "latency": [1, 2, 3, 4, 5, 6]}
    designs = [cabra.design(graph={"adjacency": matrix, **keys}) for matrix in (dense, scipy.sparse.csr_array(dense))]
    assert designs[0].parameters == designs[1].parameters


def test_the_package_does_not_import_pandas(python):
    python("-c", "import sys, cabra; cabra.design(graph={0: [1], 1: [2]}); assert 'pandas' not in sys.modules")
