"""Data and matrices that are labelled by node or by name."""

import cabra
import networkx as nx
import numpy as np
import pandas as pd
import pytest

PATH = nx.path_graph("abc")
DIAGONAL = {"c": 4.0, "a": 3.0, "b": 7.0}
Z = pd.DataFrame([[3.0, -3, 0], [-3, 7, -4], [0, -4, 4]], index=list("abc"), columns=list("abc"))


def with_diagonal(values, graph=PATH):
    return cabra.design(graph=graph, data={"d": values}, subject_to="diag(Z) == d").parameters.Z.diagonal()


@pytest.mark.parametrize(
    "values",
    [
        DIAGONAL,
        pd.Series(DIAGONAL),
        pd.Series(DIAGONAL, name="d").to_frame(),
        pd.Series({"A3": 4, "A1": 3, "A2": 7}),
        pd.Series([3, 7, 4]),
    ],
)
def test_a_vector_goes_by_its_labels(values):
    assert with_diagonal(values) == pytest.approx([3, 7, 4], abs=1e-4)


def test_labels_may_be_any_nodes_and_those_of_a_file():
    assert with_diagonal(pd.Series([7, 4, 3]), nx.path_graph([2, 0, 1])) == pytest.approx([3, 7, 4], abs=1e-4)
    grid = nx.grid_2d_graph(1, 3)
    assert with_diagonal(pd.Series({(0, 2): 4, (0, 0): 3, (0, 1): 7}), grid) == pytest.approx([3, 7, 4], abs=1e-4)
    nx.write_edgelist(nx.path_graph([5, 6, 7]), "net.edges")
    assert with_diagonal({7: 4, 5: 3, 6: 7}, "net.edges") == pytest.approx([3, 7, 4], abs=1e-4)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (pd.Series({"a": 3, "b": 7}), "no entry for `c`"),
        (pd.Series({"a": 3, "b": 7, "C": 4}), "no entry for `c`"),
        (pd.Series({"x": 3, "y": 7, "z": 4}), "no label"),
        (pd.Series([3, 7, 4]).sort_values(), "no label"),
        (pd.Series([3, 7, 4, 4], index=list("abcc")), "twice"),
        (pd.Series({"a": 3, "b": None, "c": 4}), "NaN"),
        ([pd.Series(DIAGONAL)], "list of Series"),
        (np.ma.masked_equal([3, 7, 4], 7), "masked"),
    ],
)
def test_labels_that_do_not_fit_are_refused(values, words):
    with pytest.raises(cabra.InputError, match=words):
        with_diagonal(values)


def test_a_vector_for_the_forward_steps_goes_by_their_names_or_nodes():
    keys = {"graph": nx.complete_graph(3), "forwards": [{"node": 1, "cutoff": 1}, {"node": 0, "cutoff": 1}]}
    for share in (pd.Series({"B2": 0.75, "B1": 0.25}), {0: 0.75, 1: 0.25}, pd.Series([0.25, 0.75])):
        found = cabra.design(**keys, data={"share": share}, subject_to="Q[2, :] == share")
        assert found.parameters.Q[1] == pytest.approx([0.25, 0.75], abs=1e-5)


def test_a_matrix_in_the_data_goes_by_both_axes():
    found = cabra.design(graph=PATH, data={"T": Z.loc[list("cab"), list("bca")]}, subject_to="Z == T")
    assert found.parameters.Z == pytest.approx(Z.to_numpy(), abs=1e-4)


def test_each_subvector_takes_the_entries_of_its_own_resolvents():
    keys = {"graph": PATH, "subvectors": ["x", "y"], "resolvents": [{"uses": ["x"]}, {}, {"uses": ["y"]}]}
    keys |= {"maximize": "lambda_2(W)", "subject_to": "diag(Z) <= d"}
    caps = pd.Series(DIAGONAL)
    for data in ({"data": {"d": caps}}, {"per_subvector": {"x": {"data": {"d": caps}}, 2: {"data": {"d": caps}}}}):
        parameters = cabra.design(**keys, **data).parameters
        assert [x.Z[0, 0] for x in parameters] == pytest.approx([3, 4], abs=1e-4)


def test_parameters_go_by_their_labels():
    k = pd.DataFrame([[1.0, 0, 0], [0, 1, 0]], index=["f", "g"], columns=list("abc"))
    q = pd.DataFrame([[0.0, 0], [1, 0], [0, 1]], index=list("abc"), columns=["f", "g"])
    moved = {"W": Z.iloc[::-1] / 2, "K": k[list("cab")], "Q": q.iloc[::-1, ::-1], "beta": pd.Series({"g": 1, "f": 2})}
    plain = {"Z": Z.to_numpy(), "W": Z.to_numpy() / 2, "K": k.to_numpy(), "Q": q.to_numpy(), "beta": [2, 1]}
    assert cabra.Parameters(Z=Z[list("bca")], **moved) == cabra.Parameters(**plain)
    assert cabra.Parameters(Z=Z.iloc[::-1], graph=PATH, **moved) == cabra.Parameters(graph=PATH, **plain)
    for x in cabra.Parameters(subvectors=[{"Z": Z}, {"Z": Z.iloc[::-1, ::-1]}]):
        assert np.array_equal(x.Z, Z)
    assert np.array_equal(cabra.Parameters(Z=pd.DataFrame(Z.to_numpy())[[1, 2, 0]]).Z, Z)


def test_a_series_is_the_only_row_of_k_or_column_of_q():
    k, q = pd.Series({"c": 0, "b": 0, "a": 1}), pd.Series({"c": 1, "b": 0, "a": 0})
    parameters = cabra.Parameters(Z=Z, K=k, Q=q, beta=1)
    assert parameters.K.tolist() == [[1, 0, 0]] and parameters.Q.tolist() == [[0], [0], [1]]


def test_constants_go_by_their_labels_in_any_order_of_evaluation():
    parameters = cabra.Parameters(Z=Z, graph=PATH, order=[2, 0, 1], alpha=1, gamma=0.5)
    mu = {"c": 0.1, "b": 1.0, "a": 3.0}
    in_spec_order = [3.0, 1.0, 0.1]
    assert parameters.nodes == tuple("cab") and parameters.Z.diagonal().tolist() == [4, 3, 7]

    def factor(values):
        return cabra.analyze(parameters, mu=values, lipschitz=4).contraction

    assert factor(mu) == factor(pd.Series(mu)) == factor(in_spec_order)
    assert factor(mu) != pytest.approx(factor(in_spec_order[::-1]))


def test_operators_refuse_labels_that_they_cannot_follow():
    with pytest.raises(cabra.InputError, match="labels"):
        cabra.design(graph=PATH, resolvents=pd.Series({"c": {"time": 9}, "b": {}, "a": {}}))
    with pytest.raises(cabra.InputError, match="labels"):
        cabra.Problem(1, pd.Series({"b": {"type": "zero"}, "a": {"type": "l1"}}))
    moved = {"type": "quadratic", "H": Z, "h": pd.Series(DIAGONAL)}
    with pytest.raises(cabra.InputError, match="different orders"):
        cabra.run(cabra.design(resolvents=2).parameters, cabra.Problem(3, [moved, {"type": "zero"}]))
