"""What cabra writes, read by other programs."""

import json
import os
import re
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml

SPEC = """
subvectors: [x, Zürich]
resolvents: [{}, {}, {uses: [1]}, {}]
forwards: [{uses: [1], beta: 3e-7}, {uses: [1], beta: 1/3}]
"""


@pytest.fixture
def written(shell):
    Path("s.yaml").write_text(SPEC)
    shell("cabra", "design", "s.yaml", "-o", "p.json")
    return json.loads(Path("p.json").read_text())


def from_document(document):
    arrays = {f"{name}_{k}": np.array(x) for k, s in enumerate(document["subvectors"], 1) for name, x in s.items()}
    z = document["lifted"]["Z_A"]
    at = (np.array(z["rows"]) - 1, np.array(z["columns"]) - 1)
    steps = {key: [step[key] for step in document["forwards"]] for key in ("beta", "cutoff")}
    return {**document, **arrays, **steps, "Z_A": scipy.sparse.coo_array((z["values"], at), z["shape"])}


def from_npz(path):
    d = np.load(path)
    return {**d, "Z_A": scipy.sparse.csr_array((d["Z_A_data"], d["Z_A_indices"], d["Z_A_indptr"]), d["Z_A_shape"])}


def from_csv(folder):
    d = {f.stem: np.loadtxt(f, delimiter=",", ndmin=2) for f in folder.glob("*.csv") if f.stem != "operators"}
    rows, columns, values = d["Z_A"].T
    return {**d, "Z_A": scipy.sparse.coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)))}


READERS = {
    "json": lambda path: from_document(json.loads(path.read_text())),
    "yaml": lambda path: from_document(yaml.safe_load(path.read_text())),
    "npz": from_npz,
    "mat": scipy.io.loadmat,
    "mtx": lambda folder: {f.stem: scipy.io.mmread(f) for f in folder.glob("*.mtx")},
    "csv": from_csv,
}


@pytest.mark.parametrize("kind", READERS)
def test_python_loads_every_format_to_the_bit(shell, written, kind):
    shell("cabra", "export", "p.json", "--format", kind, "--lifted", "--dimensions", "2,1", "-o", f"out.{kind}")
    d = READERS[kind](Path(f"out.{kind}"))
    for name in "ZWKQ":
        assert np.array_equal(d[f"{name}_1"], written["subvectors"][0][name])
    assert list(np.ravel(d["beta"])) == [3e-7, 1 / 3]
    assert list(np.ravel(d["cutoff"])) == [step["cutoff"] for step in written["forwards"]]
    assert list(np.ravel(d["I_2"])) == [1, 2, 4]
    gap = d["Q_1"].T - d["K_1"]
    assert np.allclose(d["U_1"], gap.T @ np.diag([1 / 3e-7, 3]) @ gap, rtol=1e-12, atol=0)
    assert np.array_equal(d["D_1"] - d["L_1"] - d["L_1"].T, d["Z_1"])
    assert np.allclose(d["M_2"].T @ d["M_2"], d["W_2"], rtol=0, atol=1e-14)
    # By operator, the coordinates are x x y, x x y, x x, x x y.
    lifted = d["Z_A"].toarray()
    assert np.array_equal(lifted[np.ix_([0, 3, 6, 8], [0, 3, 6, 8])], d["Z_1"])
    assert np.array_equal(lifted[np.ix_([2, 5, 10], [2, 5, 10])], d["Z_2"])


@pytest.fixture
def moved(shell):
    """Parameters with steps, whose resolvents are the spec's third, first and second."""
    document = {"alpha": 1 / 3, "gamma": 0.75, "order": [3, 1, 2], "Z": (3 * np.eye(3) - 1).tolist()}
    document["resolvents"] = [{"name": name} for name in ("Zürich", "∇f 東", "a🐐")]
    Path("p.json").write_text(json.dumps(document, ensure_ascii=False))


@pytest.mark.parametrize("kind", READERS)
def test_python_sees_the_steps_and_whose_row_is_whose(shell, moved, kind):
    shell("cabra", "export", "p.json", "--format", kind, "--lifted", "-o", f"out.{kind}")
    d = READERS[kind](Path(f"out.{kind}"))
    assert [np.asarray(d[step]).item() for step in ("alpha", "gamma")] == [1 / 3, 0.75]
    assert list(np.ravel(d["order"])) == [3, 1, 2]
    if kind == "npz":
        assert d["alpha"].shape == ()
        assert list(d["names"]) == ["Zürich", "∇f 東", "a🐐"]
    if kind == "mat":
        assert [cell.item() for cell in d["names"].ravel()] == ["Zürich", "∇f 東", "a\ufffd"]


def test_octave_sees_the_steps_and_whose_row_is_whose(shell, moved):
    shell("cabra", "export", "p.json", "--format", "mat", "-o", "p.mat")
    script = """p = load('p.mat'); assert(p.alpha == 1/3); assert(p.order, [3; 1; 2]);
        disp(p.names{1}); save -v7 back.mat -struct p"""
    assert shell("octave", "--eval", script).strip() == "Zürich"
    for name in ("p.json", "back.mat"):
        shell("cabra", "export", name, "--format", "json", "-o", f"{name}.json")
    assert Path("back.mat.json").read_text() == Path("p.json.json").read_text()


@pytest.mark.parametrize("name", ["mine.npz", "mine.mat"])
def test_a_workspace_gives_its_steps_and_order_only_where_they_fit(shell, name):
    def read(**arrays):
        arrays["Z"] = 3 * np.eye(3) - 1
        if name.endswith("npz"):
            np.savez(name, **arrays)
        else:
            scipy.io.savemat(name, arrays)
        shell("cabra", "export", name, "--format", "json", "-o", "out.json")
        document = json.loads(Path("out.json").read_text())
        return [document.get(key) for key in ("alpha", "gamma", "order")]

    assert read(alpha=2, gamma=0.5, order=[3, 1, 2]) == [2, 0.5, [3, 1, 2]]
    assert read(alpha=[1, 2], gamma="fast", order=[2, 0, 1]) == [None, None, [3, 1, 2]]
    assert read(alpha=np.nan, gamma=1j, order=4) == [None, None, [1, 2, 3]]


def test_octave_loads_and_saves_again(shell, written):
    shell("cabra", "export", "p.json", "--format", "mat", "--lifted", "-o", "p.mat")
    shell("cabra", "export", "p.json", "--format", "csv", "--lifted", "-o", "csv")
    script = """p = load('p.mat'); assert(issparse(p.Z_A)); assert(isequal(p.Z_1, csvread('csv/Z_1.csv')));
        assert(isequal(p.Z_A, spconvert(csvread('csv/Z_A.csv')))); save -v7 back.mat -struct p"""
    shell("octave", "--eval", script)
    shell("cabra", "repair", "back.mat", "-o", "back.json")
    assert json.loads(Path("back.json").read_text()) == written


@pytest.mark.parametrize("name", ["backbone", "coupled", "parallel", "ring", "scaled"])
def test_sdpa_and_csdp_find_our_optimum(shell, root, name):
    spec = root / f"specs/{name}.yaml"
    optimum = sum(s["objective"] for s in json.loads(shell("cabra", "design", spec, "--json"))["subvectors"])
    shell("cabra", "export", spec, "--format", "sdpa", "-o", "p.dat-s")
    by_csdp = re.search(r"Dual objective value: (\S+)", shell("csdp", "p.dat-s", status=None))
    by_sdpa = re.search(r"objValPrimal = (\S+)", shell("sdpa", "-ds", "p.dat-s", "-o", "out"))
    assert [float(by_csdp[1]), float(by_sdpa[1])] == pytest.approx([optimum] * 2, rel=1e-5)


def run_with_mpi(shell, root, problem, *words):
    """The MPI example's means, from the parameters in p.json."""
    shell("cabra", "export", "p.json", "--format", "nodes", "-o", "nodes")
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    ranks = len(list(Path("nodes").glob("node-*.json")))
    mpirun = ["mpirun", *as_root, "--oversubscribe", "--mca", "btl", "self,vader", "-n", ranks]
    return json.loads(shell(*mpirun, sys.executable, root / "examples/mpi/run_nodes.py", "nodes", problem, *words))


def test_the_mpi_example_follows_tuned_steps_and_order(shell, root):
    example = root / "examples/mpi"
    spec = yaml.safe_load((example / "spec.yaml").read_text())
    spec["resolvents"] += [{}, {}]
    Path("s.json").write_text(json.dumps(spec))
    operators = json.loads((example / "problem.json").read_text())
    quadratic = {"type": "quadratic", "H": np.diag([1, 2, 3]).tolist(), "h": [1, 0, -1]}
    operators["resolvents"] += [quadratic, {"type": "l1", "weight": 0.1}]
    problem = Path("problem.json")
    problem.write_text(json.dumps(operators))
    shell("cabra", "tune", "s.json", "--problem", problem, "-o", "p.json")
    tuned = json.loads(Path("p.json").read_text())
    # An order that is its own inverse would hide a mix-up of index and position.
    order = np.array([resolvent["position"] - 1 for resolvent in tuned["resolvents"]])
    assert list(order[order]) != sorted(order)
    found = run_with_mpi(shell, root, problem, 3)
    flags = ["--alpha", tuned["alpha"], "--gamma", tuned["gamma"], "--iterations", 3, "--tol", 0, "--json"]
    expected = json.loads(shell("cabra", "run", "p.json", "--problem", problem, *flags))["solution"]
    assert np.allclose(np.concatenate(found), np.concatenate(expected), rtol=0, atol=1e-12)


def test_the_mpi_example_has_the_iterates_of_cabra_run(shell, root):
    example = root / "examples/mpi"
    shell("cabra", "design", example / "spec.yaml", "-o", "p.json")
    found = run_with_mpi(shell, root, example / "problem.json", 1, 1.2, 9)
    flags = ["--alpha", 1, "--gamma", 1.2, "--iterations", 9, "--tol", 0, "--json"]
    expected = json.loads(shell("cabra", "run", "p.json", "--problem", example / "problem.json", *flags))["solution"]
    assert np.allclose(np.concatenate(found), np.concatenate(expected), rtol=0, atol=1e-12)


NAMES = ["∇f", "∂g₁", "λ_max", "Ωμέγα", "Zürich", "Łódź", "Việt x̂", "東京", "Київ 🐐", "ℝⁿ & 50% #{~^\\"]


@pytest.mark.parametrize(("order", "decimals"), [(4, 4), (9, 4), (9, 12), (13, 2), (70, 4)])
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_pdflatex_sets_any_name_and_keeps_matrices_on_the_page(shell, order, decimals, size):
    resolvents = [{"name": name} for name in NAMES[-order:]] + [{}] * (order - len(NAMES))
    spec = {
        "subvectors": [" ".join(NAMES)],
        "resolvents": resolvents,
        "forwards": [{"name": "∇h"}],
        "method": "uniform",
    }
    Path("s.json").write_text(json.dumps(spec, ensure_ascii=False))
    shell("cabra", "design", "s.json", "-o", "p.json")
    steps_and_order = {"alpha": 1e-7, "gamma": 1, "order": list(range(order, 0, -1))}
    Path("p.json").write_text(json.dumps(json.loads(Path("p.json").read_text()) | steps_and_order))
    shell("cabra", "export", "p.json", "--format", "latex", "--decimals", decimals, "-o", "p.tex")
    body = r"\usepackage{amsmath}\begin{document}\input{p}\end{document}"
    Path("paper.tex").write_text(rf"\documentclass[{size}]{{article}}{body}")
    shell("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex")
    log = Path("paper.log").read_text(errors="replace")
    assert not re.findall("Overfull.*|Missing character.*", log)


def test_the_schema_takes_the_shipped_specs_and_refuses_a_typo(shell, root):
    schema = json.loads(shell("cabra", "schema"))
    for path in [*root.glob("specs/*.yaml"), *root.glob("tests/fixtures/**/spec.yaml")]:
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    for wrong in [{"resolvents": [{"use": [1]}]}, {"resolvents": [{"position": 1}]}, {"order": "best"}]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)


def sparse_from_document(document):
    def matrix(x):
        at = (np.array(x["rows"], dtype=int) - 1, np.array(x["columns"], dtype=int) - 1)
        return scipy.sparse.coo_array((x["values"], at), x["shape"])

    return lambda name: matrix(document["subvectors"][0][name])


def sparse_from_npz(path):
    d = np.load(path)
    parts = ("data", "indices", "indptr")
    return lambda name: scipy.sparse.csr_array(tuple(d[f"{name}_1_{part}"] for part in parts), d[f"{name}_1_shape"])


def sparse_from_csv(path):
    rows, columns, values = np.loadtxt(path, delimiter=",").T
    return scipy.sparse.coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)))


SPARSE_READERS = {
    "json": lambda path: sparse_from_document(json.loads(path.read_text())),
    "yaml": lambda path: sparse_from_document(yaml.safe_load(path.read_text())),
    "npz": sparse_from_npz,
    "mat": lambda path: lambda name: scipy.io.loadmat(path)[f"{name}_1"],
    "mtx": lambda folder: lambda name: scipy.io.mmread(folder / f"{name}_1.mtx"),
    "csv": lambda folder: lambda name: sparse_from_csv(folder / f"{name}_1.csv"),
}


@pytest.mark.parametrize("kind", SPARSE_READERS)
def test_scipy_loads_every_sparse_export(shell, written, kind):
    shell("cabra", "export", "p.json", "--format", kind, "--sparse", "-o", f"out.{kind}")
    load = SPARSE_READERS[kind](Path(f"out.{kind}"))
    d = {name: load(name).toarray() for name in "ZWKQDLM"}
    for name in "ZWKQ":
        assert np.array_equal(d[name], written["subvectors"][0][name])
    assert np.array_equal(d["D"] - d["L"] - d["L"].T, d["Z"])
    assert np.allclose(d["M"].T @ d["M"], d["W"], rtol=0, atol=1e-14 * abs(d["W"]).max())


def test_octave_loads_a_sparse_export_and_saves_it_back(shell, written):
    shell("cabra", "export", "p.json", "--sparse", "-o", "p.mat")
    shell("cabra", "export", "p.json", "--sparse", "--format", "csv", "-o", "out")
    script = """p = load('p.mat'); assert(issparse(p.Z_1)); assert(size(p.K_2), [0 3]);
        assert(isequal(spconvert(csvread('out/Q_1.csv')), p.Q_1)); save -v7 back.mat -struct p"""
    shell("octave", "--eval", script)
    for name in ("p.json", "back.mat"):
        shell("cabra", "export", name, "-o", f"{name}.json")
    assert Path("back.mat.json").read_text() == Path("p.json.json").read_text()


def test_a_sparse_npz_export_that_lacks_a_part_is_refused(shell, written):
    shell("cabra", "export", "p.json", "--sparse", "-o", "p.npz")
    np.savez("cut.npz", **{name: x for name, x in np.load("p.npz").items() if name != "W_1_data"})
    assert "do not make up a sparse matrix" in shell("cabra", "verify", "cut.npz", status=2)
