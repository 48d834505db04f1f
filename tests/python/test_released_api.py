"""All that release 008a10e offers in Python. If this fails, mend the package, and not this file.

Later releases may add names, attributes and optional arguments. The pickles were written by that release.
"""

import importlib
import inspect
import operator
import pickle
import subprocess
import sys

import cabra
import mpi4py
import networkx as nx
import numpy as np
import pytest

# A process in which MPI has started cannot call mpirun, as other tests do.
mpi4py.rc.initialize = False
importlib.import_module("cabra.mpi")
WITH_MPI = """
import pickle, sys, cabra.mpi
parameters, problem = pickle.load(sys.stdin.buffer)
pickle.dump((cabra.mpi.run(parameters, problem), cabra.mpi.share(parameters)), sys.stdout.buffer)
"""

NAMES = (
    "Analysis Design Error InfeasibleError InputError InvalidError LimitError Matrices Note "
    "Parameters Plot Problem Repair Report Run SolverError Sweep Trial Tuning UnboundedError "
    "__version__ analyze design export_sdpa load plot_runs repair run tune verify"
)
MPI_NAMES = "Problem Run Share run share"
# `...` stands for a default that is made anew for each call.
SIGNATURES = {
    "Analysis.plot": "(self, path=None)",
    "Design.plot": "(self, path=None, *, subvector=None)",
    "Error": "(message, help=None, place=None, file=None, details=())",
    "Parameters": (
        "(Z=None, W=None, K=None, Q=None, *, M=None, beta=None, alpha=None, gamma=None, order=None, **keys)"
    ),
    "Parameters.with_steps": "(self, alpha, gamma)",
    "Parameters.save": "(self, path)",
    "Parameters.export": "(self, path, format=None, *, factor='cholesky', lifted=False, dimensions=1, decimals=3)",
    "Parameters.plot": "(self, path=None, *, subvector=None)",
    "Plot.save": "(self, path)",
    "Problem": "(dimensions, resolvents, forwards=())",
    "Run": "(status, iterations, residual, alpha, gamma, error, solution, duals, history, scalars_sent)",
    "Run.plot": "(self, path=None)",
    "Sweep": "(iteration, residual, solution)",
    "Trial": "(name, sweeps, estimated, sweep_time, time, alpha, gamma)",
    "Tuning.plot": "(self, path=None)",
    "analyze": (
        "(parameters, *, alpha=None, gamma=None, mu=None, lipschitz=None, class_=None, latency=0.0, progress=False)"
    ),
    "design": "(spec=None, /, *, solver='auto', progress=False, **keys)",
    "export_sdpa": "(spec, path, *, subvector=None)",
    "load": "(path)",
    "plot_runs": "(runs, path=None)",
    "repair": "(parameters, *, rescale=False, alpha=None, gamma=None, progress=False)",
    "run": (
        "(parameters, problem=None, *, alpha=None, gamma=None, tol=1e-08, iterations=100000, start=None,"
        " callback=None, form='expanded', force=False, dimension=3, seed=1, progress=False)"
    ),
    "tune": "(spec=None, problems=(), *, aim='time', budget=None, seed=1, progress=False, **keys)",
    "verify": "(parameters, *, exact=False, tol=None, alpha=None, gamma=None, spec=None, progress=False)",
    "mpi.Problem": "(dimensions, resolvents=..., forwards=...)",
    "mpi.Run": "(status, iterations, residual, solution, scalars_sent)",
    "mpi.Share": "(nodes, resolvents, forwards)",
    "mpi.run": (
        "(parameters, problem, *, alpha=None, gamma=None, tol=1e-08, iterations=100000, check_every=10, "
        "comm=None, ranks=None)"
    ),
    "mpi.share": "(parameters, *, comm=None, ranks=None)",
}
ATTRIBUTES = {
    "Design": "contraction notes objective objectives parameters plot report",
    "Parameters": "K Q W Z alpha beta cutoffs export gamma names nodes order plot save subvectors with_steps",
    "Matrices": "D K L M Q U W Z forwards name resolvents",
    "Problem": "dimensions forwards resolvents",
    "Run": "alpha converged duals error gamma history iterations plot residual scalars_sent solution status",
    "Sweep": "iteration residual solution",
    "Tuning": "notes parameters plot report stopped_early trials",
    "Trial": "alpha estimated gamma name sweep_time sweeps time",
    "Analysis": "alpha contraction gamma gamma_limit notes plot report schedule sweep_time traffic",
    "Report": "checks failed gamma_limit notes report rescaling undecided valid",
    "Repair": "distance largest_change notes parameters report",
    "Plot": "save",
    "InputError": "details file help message place",
    "mpi.Problem": "dimensions forwards resolvents",
    "mpi.Run": "converged iterations residual scalars_sent solution status",
    "mpi.Share": "forwards nodes resolvents",
}
NODES = ((0, 0), (0, 1), "c")


def quadratic(H, h):
    return {"type": "quadratic", "H": [[H]], "h": [h]}


@pytest.fixture(scope="module")
def fresh():
    """One object of each class, made as the pickled ones were. The problem's solution is 2."""
    design = cabra.design(graph=nx.path_graph(NODES), forwards=[{"beta": 2, "node": "c"}])
    parameters = design.parameters
    problem = cabra.Problem(1, [quadratic(1, 1), quadratic(1, 2), quadratic(1, 3)], [quadratic(0.5, 1)])
    sweeps = []
    run = cabra.run(parameters, problem, callback=sweeps.append)
    tuning = cabra.tune(parameters, [problem])
    printed = subprocess.check_output(
        [sys.executable, "-c", WITH_MPI], input=pickle.dumps((parameters, problem)), timeout=300
    )
    mpi_run, share = pickle.loads(printed)
    return {
        "Design": design,
        "Parameters": parameters,
        "Matrices": parameters[0],
        "Problem": problem,
        "Run": run,
        "Sweep": sweeps[0],
        "Tuning": tuning,
        "Trial": tuning.trials["tuned"],
        "Analysis": cabra.analyze(parameters),
        "Report": cabra.verify(parameters, exact=True),
        "Repair": cabra.repair(parameters),
        "Plot": run.plot(),
        "InputError": cabra.InputError("cause", help="mend", place="key", file="name", details=["line"]),
        "mpi.Problem": cabra.mpi.Problem(1, {0: quadratic(1, 1)}),
        "mpi.Run": mpi_run,
        "mpi.Share": share,
    }


@pytest.fixture
def stored(root):
    return lambda name: pickle.loads((root / f"tests/fixtures/v1/pickles/{name}.pickle").read_bytes())


def test_the_names_are_still_exported():
    for module, names in ((cabra, NAMES), (cabra.mpi, MPI_NAMES)):
        assert set(names.split()) <= set(module.__all__) & set(dir(module))


def test_the_exceptions_keep_their_bases():
    for kind in ("Infeasible", "Input", "Invalid", "Limit", "Solver", "Unbounded"):
        assert issubclass(getattr(cabra, f"{kind}Error"), cabra.Error)
    assert issubclass(cabra.InputError, ValueError) and issubclass(cabra.Note, UserWarning)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_is_still_accepted_with_the_same_defaults(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name][1:-1]}: None")).parameters
    current = inspect.signature(operator.attrgetter(name)(cabra)).parameters
    for at, old in enumerate(released.values()):
        new = current[old.name]
        assert new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD)
        if old.kind in (old.POSITIONAL_ONLY, old.POSITIONAL_OR_KEYWORD):
            assert list(current).index(old.name) == at
        if old.default is ...:
            assert new.default is not new.empty
        elif old.default is not old.empty:
            assert new.default == old.default
    for added in (current[key] for key in current.keys() - released.keys()):
        assert added.default is not added.empty or added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_new_and_pickled_objects_have_the_released_attributes(name, fresh, stored):
    old, new = stored(name), fresh[name]
    assert type(old) is type(new) is operator.attrgetter(name)(cabra)
    for attribute in ATTRIBUTES[name].split():
        assert type(getattr(new, attribute)) is type(getattr(old, attribute)), attribute
    assert repr(old) and str(old)
    if "report" in ATTRIBUTES[name].split():
        assert old.report.keys() <= new.report.keys()


def test_pickles_can_still_be_worked_with(stored, tmp_path):
    parameters = stored("Parameters")
    assert parameters.nodes == NODES and parameters.beta == (2,)
    assert parameters == stored("Design").parameters and hash(parameters) == hash(stored("Design").parameters)
    assert len(parameters) == len(list(parameters)) == 1
    assert np.array_equal(parameters["y1"].Z, stored("Matrices").Z)
    assert stored("Report") and cabra.verify(stored("Tuning").parameters, exact=True)
    run = cabra.run(parameters, stored("Problem"), start=stored("Run"))
    assert run.converged and run.solution[0] == pytest.approx([2])
    assert stored("InputError").help == "mend"
    stored("Plot").save("saved.svg")
    assert "<svg" in (tmp_path / "saved.svg").read_text()
    for name in ("Analysis", "Design", "Parameters", "Run", "Tuning"):
        assert "<svg" in stored(name).plot()._repr_svg_()
        assert "<table>" in stored(name)._repr_html_()
