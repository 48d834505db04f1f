"""Cases in which each operator solves a constrained program: DC power flow by areas, and a stochastic LP."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import pypower.api
from families import Array
from numpy.typing import NDArray
from problems import Case, Problem
from pypower import idx_brch, idx_bus, idx_cost, idx_gen
from terms import Program

Indices = NDArray[np.intp]

TOLERANCE = 1e-4
CENTRAL_TOLERANCES = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
# Each bus's load, and each scenario's yield of each crop, is uniform within this share of its published value.
LOAD_SPREAD = 0.15
YIELD_SPREAD = 0.2
# A grid's costs are in these many dollars an hour, which brings good penalties near 1.
GRID_COST_UNIT = 1e4


def of_programs(dimensions: list[int], uses: list[list[int]], programs: Callable[[], list[Program]]) -> Case:
    subvectors = np.split(np.arange(sum(dimensions)), np.cumsum(dimensions)[:-1])
    entries = [np.concatenate([subvectors[k] for k in own]) for own in uses]

    def draw() -> Problem:
        terms = programs()
        return Problem([*terms], central_solution(terms, entries, sum(dimensions)))

    spec = {"subvectors": len(dimensions), "resolvents": [{"uses": [k + 1 for k in own]} for own in uses]}
    return Case(spec, dimensions, entries, [], draw, TOLERANCE)


def central_solution(terms: list[Program], entries: list[Indices], size: int) -> Array:
    shared = cp.Variable(size)
    cost, constraints = 0, []
    for term, own in zip(terms, entries, strict=True):
        x = cp.Variable(len(term.cost))
        cost += term.curvature @ cp.square(x) / 2 + term.cost @ x
        is_equation = term.lower == term.upper
        has_upper = np.isfinite(term.upper) & ~is_equation
        constraints += [
            x[: term.shared] == shared[own],
            term.rows[is_equation] @ x == term.lower[is_equation],
            term.rows[~is_equation] @ x >= term.lower[~is_equation],
            term.rows[has_upper] @ x <= term.upper[has_upper],
        ]
    whole = cp.Problem(cp.Minimize(cost), [constraint for constraint in constraints if constraint.size])
    whole.solve(solver="CLARABEL", **CENTRAL_TOLERANCES)
    assert whole.status == "optimal", whole.status
    return np.array(shared.value)


def spectral_areas(incidence: Array, count: int) -> list[Indices]:
    """Splits the largest area by the sign of its Fiedler vector, until there are enough."""
    areas = [np.arange(incidence.shape[1])]
    while len(areas) < count:
        areas.sort(key=lambda area: (len(area), area[0]))
        largest = areas.pop()
        inner = incidence[abs(incidence[:, largest]).sum(axis=1) == 2][:, largest]
        fiedler = np.linalg.eigh(inner.T @ inner).eigenvectors[:, 1]
        areas += [largest[fiedler < 0], largest[fiedler >= 0]]
    return sorted(areas, key=lambda area: area[0])


class Grid:
    """One of PYPOWER's cases in the DC approximation, with powers per unit."""

    def __init__(self, name: str) -> None:
        case = getattr(pypower.api, name)()
        base, buses, lines, plants = case["baseMVA"], case["bus"], case["branch"], case["gen"]
        self.incidence = (lines[:, [idx_brch.F_BUS]] == buses[:, idx_bus.BUS_I]).astype(float)
        self.incidence -= lines[:, [idx_brch.T_BUS]] == buses[:, idx_bus.BUS_I]
        self.flows = self.incidence / lines[:, [idx_brch.BR_X]]
        self.ratings = lines[:, idx_brch.RATE_A] / base
        self.loads = buses[:, idx_bus.PD] / base
        self.is_reference = buses[:, idx_bus.BUS_TYPE] == idx_bus.REF
        self.plant_at = (buses[:, [idx_bus.BUS_I]] == plants[:, idx_gen.GEN_BUS]).astype(float)
        self.least, self.most = plants[:, idx_gen.PMIN] / base, plants[:, idx_gen.PMAX] / base
        self.curvature = 2 * case["gencost"][:, idx_cost.COST] * base**2 / GRID_COST_UNIT
        self.cost = case["gencost"][:, idx_cost.COST + 1] * base / GRID_COST_UNIT

    def lines_at(self, area: Indices) -> Indices:
        return np.flatnonzero(self.incidence[:, area].any(axis=1))

    def sees(self, area: Indices) -> NDArray[np.bool_]:
        """For each bus, whether it is in the area or at the far end of one of its tie lines."""
        return np.array(self.incidence[self.lines_at(area)].any(axis=0))

    def dispatch(self, area: Indices, shared: Indices, loads: Array) -> Program:
        """An area's cheapest generation. Its variables are the shared angles, its other angles and its outputs."""
        buses = np.concatenate([shared, np.setdiff1d(area, shared)])
        plants = np.flatnonzero(self.plant_at[area].any(axis=0))
        lines = self.lines_at(area)
        unit = np.eye(len(buses) + len(plants))
        angles, outputs = unit[: len(buses)], unit[len(buses) :]
        flows = self.flows[:, buses] @ angles
        supply = self.plant_at[np.ix_(area, plants)] @ outputs - self.incidence[:, area].T @ flows
        reference = angles[(self.is_reference[buses]) & np.isin(buses, area)]
        bounded = [
            (supply, loads[area], loads[area]),
            (reference, np.zeros(len(reference)), np.zeros(len(reference))),
            (flows[lines], -self.ratings[lines], self.ratings[lines]),
            (outputs, self.least[plants], self.most[plants]),
        ]
        rows, lower, upper = (np.concatenate(parts) for parts in zip(*bounded, strict=True))
        return Program(len(shared), self.curvature[plants] @ outputs, self.cost[plants] @ outputs, rows, lower, upper)


def power_flow(random: np.random.Generator, name: str, count: int) -> Case:
    """Areas agree on the angles at the ends of their tie lines. Buses that the same areas see form a subvector."""
    grid = Grid(name)
    areas = spectral_areas(grid.incidence, count)
    seen_by = np.array([grid.sees(area) for area in areas]).T
    groups = np.unique(seen_by[seen_by.sum(axis=1) > 1], axis=0)
    subvectors = [np.flatnonzero((seen_by == group).all(axis=1)) for group in groups]
    uses = [np.flatnonzero(column).tolist() for column in groups.T]
    shared = [np.concatenate([subvectors[k] for k in own]) for own in uses]

    def programs() -> list[Program]:
        loads = grid.loads * random.uniform(1 - LOAD_SPREAD, 1 + LOAD_SPREAD, len(grid.loads))
        return [grid.dispatch(area, own, loads) for area, own in zip(areas, shared, strict=True)]

    return of_programs([len(buses) for buses in subvectors], uses, programs)


def farmer(random: np.random.Generator, scenarios: int) -> Case:
    """Birge and Louveaux's farmer sows wheat, corn and beets, and trades once the harvest is known."""
    acres, bought, sold, past_quota = np.split(np.eye(9), [3, 5, 8])
    cost = [150, 230, 260] @ acres + [238, 210] @ bought - [170, 150, 36] @ sold - [10] @ past_quota
    mean_yields, feed = np.array([2.5, 3, 20]), np.array([200, 240, 0])
    land, beet_quota = 500, 6000

    def scenario() -> Program:
        yields = mean_yields * random.uniform(1 - YIELD_SPREAD, 1 + YIELD_SPREAD, 3)
        kept = yields[:, None] * acres + np.vstack([bought, -past_quota]) - sold
        rows = np.vstack([kept, -acres.sum(axis=0), -sold[2], np.eye(len(cost))])
        lower = np.concatenate([feed, [-land, -beet_quota], np.zeros(len(cost))])
        return Program(len(acres), np.zeros(len(cost)), cost / scenarios, rows, lower, np.full(len(rows), np.inf))

    return of_programs([len(acres)], [[0]] * scenarios, lambda: [scenario() for _ in range(scenarios)])
