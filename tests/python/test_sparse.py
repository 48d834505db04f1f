"""Sparse matrices in and out, and documents that reach the library as values."""

import json
import pickle
import sys
from pathlib import Path

import cabra
import numpy as np
import pandas as pd
import pytest
import scipy.sparse


def path_laplacian(n):
    incidence = scipy.sparse.eye_array(n - 1, n) - scipy.sparse.eye_array(n - 1, n, k=1)
    return scipy.sparse.csr_array(incidence.T @ incidence)


def test_a_hundred_thousand_nodes_stay_sparse():
    n, m = 100_000, 10_000
    z = path_laplacian(n)
    k, q = scipy.sparse.eye_array(m, n), scipy.sparse.eye_array(n, m, k=-1)
    p = cabra.Parameters(Z=2 * z, W=z.tocsc(), K=k, Q=q, beta=2)
    for name, given in {"Z": 2 * z, "W": z, "K": k, "Q": q}.items():
        assert (p.sparse(name) != given).nnz == 0
    factor = p[0].sparse("M")
    assert abs(factor.T @ factor - z).max() < 1e-12
    for name in "ZWKQDLUM":
        with pytest.raises(cabra.LimitError, match=rf'sparse\("{name}"\)'):
            getattr(p[0], name)
    assert pickle.loads(pickle.dumps(p)) == p != p.with_steps(1, 1)
    assert "resolvents=100000" in repr(p) and "100000" in p._repr_html_()


def test_sparse_and_dense_accessors_agree():
    p = cabra.design(resolvents=4, forwards=2).parameters
    for name in "ZWKQDLUM":
        assert isinstance(p.sparse(name), scipy.sparse.csr_array)
        assert p.sparse(name).toarray() == pytest.approx(getattr(p[0], name), abs=1e-14)
    with pytest.raises(cabra.InputError, match="choose from Z"):
        p.sparse("z")


@pytest.mark.parametrize("kind", ["csr_array", "csc_matrix", "coo_array", "dok_array", "lil_array", "dia_array"])
def test_every_sparse_class_gives_the_same_parameters(kind):
    z, k, q = path_laplacian(3).toarray(), [[1, 0, 0]], [[0], [1], [0]]
    sparse = {name: getattr(scipy.sparse, kind)(np.array(x)) for name, x in {"Z": z, "K": k, "Q": q}.items()}
    dense = cabra.Parameters(Z=z, K=k, Q=q, beta=2)
    assert cabra.Parameters(**sparse, beta=pd.Series({"B1": 2})) == dense
    assert cabra.Parameters(subvectors=[sparse], beta=2) == dense


def test_files_are_sparse_on_request():
    p = cabra.Parameters(Z=path_laplacian(3))
    p.save("saved.json", sparse=True)
    p.export("exported.json", sparse=True)
    for name in ("saved.json", "exported.json"):
        assert json.loads(Path(name).read_text())["subvectors"][0]["Z"]["shape"] == [3, 3]
        assert cabra.load(name) == p
    with pytest.raises(cabra.InputError, match=r"end the name in \.json, .*\.tex, or"):
        p.export("p.dat-s")


def test_only_the_sparse_accessor_needs_scipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", None)
    p = cabra.Parameters(Z=[[1, -1], [-1, 1]])
    with pytest.raises(ImportError, match="needs SciPy"):
        p.sparse("Z")


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"resolvents": [{}, {"uses": 1}]}, "resolvents[2].uses"),
        ({"resolvents": 2, "forwards": [{"betta": 1}]}, "forwards[1]"),
        ({"resolvents": 2, "data": {"c": np.zeros((2, 2, 2))}}, "data.c[1][1]"),
        ({"resolvents": 2, "subject_to": ["diag(Z) <= 2", "diag(Y) <= 2"]}, "subject_to[2]"),
    ],
)
def test_the_place_of_a_fault_is_a_path_of_keys(keys, place):
    with pytest.raises(cabra.InputError) as caught:
        cabra.design(**keys)
    assert caught.value.place == place
