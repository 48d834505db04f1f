"""DC optimal power flow over the areas of a grid, tuned for some loads and solved for others.

    python examples/power_flow.py [PLOT]

The grid is the IEEE 30-bus system as PYPOWER ships it, with the lines of Alsac and Stott (1974), and the generators
and three areas of Ferrero, Shahidehpour and Ramesh (1997). Over the generators' outputs p and the buses' angles θ:

    minimise    Σ_g a_g p_g² + b_g p_g
    subject to  generation - load = the flows out, at each bus
                flow = (θ_from - θ_to) / reactance and |flow| ≤ rating, on each line
                0 ≤ p_g ≤ capacity, and θ = 0 at the reference bus

Each area is a resolvent, and keeps its costs and loads to itself. Two areas share one subvector: the angles at the ends
of the lines between them. Tuning chooses ADMM's penalties and a metric. The rival is ADMM with its best single penalty
and no metric. It needs CVXPY and PYPOWER.
"""

import sys
from itertools import combinations

import cabra
import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from pypower.api import case30, ppoption, rundcopf
from pypower.idx_brch import BR_X, F_BUS, RATE_A, T_BUS
from pypower.idx_bus import BUS_AREA, BUS_TYPE, PD, REF
from pypower.idx_cost import COST
from pypower.idx_gen import GEN_BUS, PG, PMAX

Array = NDArray[np.float64]

GRID = case30()
BUSES, LINES, GENERATORS = GRID["bus"], GRID["branch"], GRID["gen"]
ENDS = LINES[:, [F_BUS, T_BUS]].astype(int) - 1
SITES = GENERATORS[:, GEN_BUS].astype(int) - 1
AREA = BUSES[:, BUS_AREA]
AREAS = np.unique(AREA)
# For each pair of areas, the buses at the ends of their tie lines.
BORDERS = {pair: np.unique(ENDS[(np.sort(AREA[ENDS]) == pair).all(axis=1)]) for pair in combinations(AREAS, 2)}
USES = [[k for k, pair in enumerate(BORDERS, start=1) if area in pair] for area in AREAS]
TOLERANCE = 1e-5


def dispatch(area: float, loads: Array, output: cp.Variable) -> object:
    """The resolvent of one area, whose generators make `output`. Power is in MW, and angles are in radians."""
    buses, lines, own = AREA == area, (AREA[ENDS] == area).any(axis=1), AREA[SITES] == area
    seen = np.unique(ENDS[lines])
    angles = cp.Variable(len(seen))
    at_bus = np.eye(len(BUSES))
    incidence = at_bus[ENDS[lines, 0]] - at_bus[ENDS[lines, 1]]
    flows = cp.multiply(GRID["baseMVA"] / LINES[lines, BR_X], incidence[:, seen] @ angles)
    constraints = [
        at_bus[buses][:, SITES[own]] @ output - loads[buses] == incidence.T[buses] @ flows,
        cp.abs(flows) <= LINES[lines, RATE_A],
        output >= 0,
        output <= GENERATORS[own, PMAX],
        *(angles[i] == 0 for i in np.flatnonzero(BUSES[seen, BUS_TYPE] == REF)),
    ]
    cost = GRID["gencost"][own, COST] @ cp.square(output) + GRID["gencost"][own, COST + 1] @ output
    shared = [angles[np.searchsorted(seen, border)] for pair, border in BORDERS.items() if area in pair]
    return cabra.from_cvxpy(cp.Problem(cp.Minimize(cost), constraints), shared)


def problem(loads: Array) -> tuple[cabra.Problem, list[cp.Variable]]:
    """The problem for these loads, and each area's outputs, which have their values after a run."""
    outputs = [cp.Variable(np.count_nonzero(AREA[SITES] == area)) for area in AREAS]
    resolvents = [dispatch(area, loads, output) for area, output in zip(AREAS, outputs, strict=True)]
    return cabra.Problem([len(border) for border in BORDERS.values()], resolvents), outputs


def central_outputs(loads: Array) -> Array:
    """PYPOWER's own solution, area by area."""
    grid = case30()
    grid["bus"][:, PD] = loads
    solved = rundcopf(grid, ppoption(VERBOSE=0, OUT_ALL=0))
    return np.concatenate([solved["gen"][AREA[SITES] == area, PG] for area in AREAS])


def main(plot: str) -> None:
    random = np.random.default_rng(1)

    def draw_loads(level: float) -> Array:
        return np.asarray(level * BUSES[:, PD] * random.normal(1, 0.05, len(BUSES)))

    spec = {"subvectors": len(BORDERS), "resolvents": [{"uses": uses} for uses in USES], "method": "admm"}
    samples = [problem(draw_loads(level))[0] for level in (0.95, 1.05, 1.0)]
    tuning = cabra.tune(spec, samples, metric="auto", tol=TOLERANCE, calls=800)
    print(tuning)

    # The closed form has weights of 1, so its penalty is 1 / alpha.
    admm, row = cabra.design(spec).parameters, tuning.trials["ADMM"]
    assert row.weight is not None
    choices = {"tuned": (tuning.parameters, None, None), "ADMM": (admm, row.alpha / row.weight, row.gamma)}

    # At the peak a line is at its rating, which it is in no sample.
    print("\nOn other loads:")
    runs = {}
    for hour, loads in {"night": draw_loads(0.8), "peak": draw_loads(1.25)}.items():
        for name, (parameters, alpha, gamma) in choices.items():
            unseen, outputs = problem(loads)
            run = runs[f"{name}, {hour}"] = cabra.run(parameters, unseen, alpha=alpha, gamma=gamma, tol=TOLERANCE)
            error = abs(np.concatenate([output.value for output in outputs]) - central_outputs(loads)).max()
            print(f"{name}, {hour} ({loads.sum():.0f} MW): {run.sweeps} sweeps, {error:.0e} MW from PYPOWER")
            if not (run.converged and error < 0.05):
                sys.exit("this is not the solution")
    cabra.plot_runs(runs, plot)
    print(f"Wrote {plot}.")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "power_flow.png")
