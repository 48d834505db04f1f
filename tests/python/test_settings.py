"""Other solvers' settings as objects, and ADMM's penalties as parameters."""

import cabra
import networkx as nx
import numpy as np
import pandas as pd
import pytest

PENALTIES = {("a", "b"): 0.5, ("b", "c"): 2.0}


def test_admm_is_keyed_by_the_users_own_nodes_and_reads_back():
    graph = nx.grid_2d_graph(2, 2)
    p = cabra.design(graph=graph, method="admm").parameters
    settings = p.settings("admm", alpha=0.25, gamma=1.5)
    assert settings == {"penalties": dict.fromkeys(graph.edges, -4 * p.Z[0, 4]), "relaxation": 0.75}
    again = cabra.Parameters(**settings)
    assert again.settings("admm") == settings
    assert again.nodes[:4] == tuple(graph)


def test_a_hub_and_a_metric_read_back():
    own = {"y2": {"metric": [1, 4]}}
    p = cabra.design(resolvents=3, subvectors=2, method="admm", per_subvector=own).parameters
    settings = p.settings("admm")
    assert "penalties" not in settings
    assert list(settings["penalties_in_metric"])[2:4] == [("A3", "y1"), ("A1", "y2")]
    expected, found = (cabra.run(x, iterations=5, tol=0).solution for x in (p, settings))
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected), abs=1e-12)


def test_penalties_may_be_a_dict_rows_or_a_frame():
    rows = [(*link, rho) for link, rho in PENALTIES.items()]
    frame = pd.DataFrame(rows, columns=["from", "to", "rho"])
    for penalties in (PENALTIES, rows, frame, pd.Series(PENALTIES)):
        assert cabra.Parameters(penalties=penalties).settings("admm") == {"penalties": PENALTIES, "relaxation": 0.5}
    assert cabra.verify(PENALTIES).valid
    assert not cabra.verify({"penalties": frame, "relaxation": 1.2}).valid
    assert cabra.analyze(frame).sweep_time == 1
    with pytest.raises(cabra.InvalidError, match="link from a to c is -1"):
        cabra.verify(PENALTIES | {("a", "c"): -1})


def test_hedging_has_a_rho_for_each_named_variable():
    p = cabra.Parameters(penalties={"dry": 1, "wet": 3}, metric=[1, 0.5])
    expected = {"rho": {"x": 4, "z": 2}, "probabilities": [0.25, 0.75]}
    assert p.settings("hedging", variables=["x", "z"]) == expected
    assert p.settings("hedging", variables={"y1": ["x", "z"]}) == expected
    with pytest.raises(cabra.InputError, match="metric"):
        p.settings("ppxa")


def test_oars_gets_a_list_of_arrays_for_each_matrix():
    p = cabra.design(resolvents=3, subvectors=2, forwards=[{"beta": 1, "uses": [2]}]).parameters
    settings = p.settings("oars", alpha=1, gamma=1.2)
    assert (settings.pop("alpha"), settings.pop("gamma")) == (1, 1.2)
    assert list(settings) == list("WZKQ")
    for name, matrices in settings.items():
        assert all(np.array_equal(x, getattr(own, name)) for x, own in zip(matrices, p, strict=True))


def test_admm_reads_back_with_the_order_of_its_operators_and_subvectors():
    uses = {"n": ["ne", "wn"], "e": ["ne", "es"], "s": ["es", "sw"], "w": ["sw", "wn"]}
    resolvents = [{"name": node, "uses": own} for node, own in uses.items()]
    spec = {"graph": nx.cycle_graph(uses), "subvectors": ["ne", "es", "sw", "wn"], "resolvents": resolvents}
    settings = cabra.design(spec, method="admm").parameters.settings("admm")
    fits = [{"type": "quadratic", "H": np.eye(2), "h": centre} for centre in ([1, 4], [1, 2], [2, 3], [3, 4])]
    run = cabra.run(settings, cabra.Problem(1, fits))
    assert np.concatenate(run.solution) == pytest.approx([1, 2, 3, 4])
