"""Design, tune, prove and export the matrix parameters of the CABRA splitting method.

>>> import cabra
>>> ring = [(0, 1), (1, 2), (2, 3), (3, 0)]
>>> parameters = cabra.design(graph=ring, minimize="trace(Z)").parameters
>>> parameters.Z.shape
(4, 4)
>>> cabra.verify(parameters, exact=True).valid
True

Positions count from 0 here. A spec is the same document as in a file, so inside one they count from 1.
"""

from ._analysis import Analysis, analyze
from ._checks import Repair, Report, repair, verify
from ._cvxpy import CvxpyResolvent, from_cvxpy
from ._design import Design, design, export_sdpa
from ._errors import (
    Error,
    InfeasibleError,
    InputError,
    InvalidError,
    LimitError,
    Note,
    SolverError,
    UnboundedError,
)
from ._native import __version__
from ._parameters import Matrices, Parameters, load
from ._plot import Plot
from ._problem import Problem
from ._run import Run, Sweep, plot_runs, run
from ._tuning import Trial, Tuning, tune

__all__ = [
    "Analysis",
    "CvxpyResolvent",
    "Design",
    "Error",
    "InfeasibleError",
    "InputError",
    "InvalidError",
    "LimitError",
    "Matrices",
    "Note",
    "Parameters",
    "Plot",
    "Problem",
    "Repair",
    "Report",
    "Run",
    "SolverError",
    "Sweep",
    "Trial",
    "Tuning",
    "UnboundedError",
    "__version__",
    "analyze",
    "design",
    "export_sdpa",
    "from_cvxpy",
    "load",
    "plot_runs",
    "repair",
    "run",
    "tune",
    "verify",
]
