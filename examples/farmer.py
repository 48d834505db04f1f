"""A stochastic program, whose tuned rho goes to progressive hedging in mpi-sppy.

    python examples/farmer.py [PLOT]

The farmer of Birge and Louveaux ("Introduction to Stochastic Programming") divides 500 acres among wheat,
corn and sugar beets before the harvest is known. Afterwards, crops are bought to feed the cattle, and the rest is sold:

    minimise    Σ_s p_s f_s(x),    f_s(x) = the cost of planting x acres + that of the best trades after harvest s

Each scenario s is a resolvent, and only the acres are shared. Tuning sees random harvests, and the run is on the book's
three. The rival is ADMM with its best single penalty. On this linear program the two are about level: what tuning saves
is the search for rho. It writes rho.csv, and needs CVXPY, mpi-sppy and highspy.
"""

import sys

import cabra
import cvxpy as cp
import numpy as np
from mpisppy.opt.ph import PH
from mpisppy.tests.examples.farmer import scenario_creator
from mpisppy.utils.rho_utils import rho_list_from_csv
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Tons per acre of each crop, in a bad, an average and a good year. All are equally likely.
HARVESTS = np.outer([0.8, 1, 1.2], [2.5, 3, 20])
# The acres, as mpi-sppy's own model of the farmer names them.
VARIABLES = [f"DevotedAcreage[{crop}0]" for crop in ("WHEAT", "CORN", "SUGAR_BEETS")]
TOLERANCE = 1e-5


def scenario(acres: cp.Variable, harvest: Array) -> cp.Problem:
    """The term p_s f_s. Beets past a quota of 6,000 tons fetch a lower price."""
    bought, sold = cp.Variable(2, nonneg=True), cp.Variable(3, nonneg=True)
    past_quota = cp.Variable(nonneg=True)
    kept = cp.multiply(harvest, acres) - sold
    cost = acres @ [150, 230, 260] + bought @ [238, 210] - sold @ [170, 150, 36] - 10 * past_quota
    limits = [acres >= 0, cp.sum(acres) <= 500, kept[:2] + bought >= [200, 240], kept[2] >= past_quota, sold[2] <= 6000]
    return cp.Problem(cp.Minimize(cost / len(HARVESTS)), limits)


def problem(harvests: Array) -> cabra.Problem:
    acres = cp.Variable(3)
    return cabra.Problem(3, [cabra.from_cvxpy(scenario(acres, harvest), acres) for harvest in harvests])


def central_acres() -> Array:
    """All scenarios as one linear program, solved by HiGHS."""
    acres = cp.Variable(3)
    first, *rest = (scenario(acres, harvest) for harvest in HARVESTS)
    sum(rest, start=first).solve(solver="HIGHS")
    return np.asarray(acres.value)


def hedge(table: str) -> tuple[Array, int]:
    """The acres that mpi-sppy finds with this table of rho, and its iterations."""
    names = [f"scen{s}" for s in range(len(HARVESTS))]
    options = {
        "solver_name": "highs",
        "PHIterLimit": 500,
        "defaultPHrho": 1,
        "convthresh": 1e-3,
        "verbose": False,
        "display_progress": False,
        "display_timing": False,
        "iter0_solver_options": {},
        # By default HiGHS adds 1e-7 to the Hessian, which moves the acres by 0.01.
        "iterk_solver_options": {"qp_regularization_value": 1e-11},
    }

    def create(name: str) -> object:
        model = scenario_creator(name)
        model._mpisppy_probability = "uniform"
        return model

    hedging = PH(options, names, create, rho_setter=lambda model: rho_list_from_csv(model, table))
    hedging.ph_main()
    acres = [[model.find_component(name).value for name in VARIABLES] for model in hedging.local_scenarios.values()]
    return np.mean(acres, axis=0), hedging._PHIter


def report(name: str, acres: Array, sweeps: int) -> None:
    error = abs(acres - central_acres()).max()
    print(f"{name}: {sweeps} sweeps, {acres.round(1)} acres, {error:.0e} from HiGHS")
    if not error < 0.1:
        sys.exit("this is not the solution")


def main(plot: str) -> None:
    random = np.random.default_rng(1)
    spec = {"resolvents": len(HARVESTS), "method": "hedging"}
    samples = [problem(HARVESTS * random.uniform(0.9, 1.1, HARVESTS.shape)) for _ in range(4)]
    tuning = cabra.tune(spec, samples, metric="diagonal", tol=TOLERANCE, calls=1000)
    print(tuning)

    # The closed form has weights of 1, so its penalty is 1 / alpha.
    admm, row = cabra.design(spec, method="admm").parameters, tuning.trials["ADMM"]
    tuned = tuning.parameters
    assert row.weight is not None and tuned.alpha is not None
    unseen = problem(HARVESTS)
    runs = {
        "tuned": cabra.run(tuned, unseen, tol=TOLERANCE),
        "ADMM": cabra.run(admm, unseen, alpha=row.alpha / row.weight, gamma=row.gamma, tol=TOLERANCE),
        "rho / 10": cabra.run(tuned, unseen, alpha=tuned.alpha * 10, tol=TOLERANCE),
        "rho × 10": cabra.run(tuned, unseen, alpha=tuned.alpha / 10, tol=TOLERANCE),
    }
    print("\nOn the book's harvests:")
    for name, run in runs.items():
        report(name, run.solution[0], run.sweeps)
    cabra.plot_runs(runs, plot)

    # mpi-sppy has another start and another test for stopping, so its count differs.
    tuned.export("rho.csv", "hedging", variables=VARIABLES)
    report("mpi-sppy with the tuned rho", *hedge("rho.csv"))
    print(f"Wrote {plot} and rho.csv.")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "farmer.png")
