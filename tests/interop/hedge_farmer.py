"""Runs mpi-sppy on its farmer problem: `hedge_farmer.py RHO_CSV ITERATIONS PROBABILITY...` writes hedged.json.

It is a program of its own because mpi-sppy starts MPI, after which a process cannot launch mpirun.
"""

import json
import sys
from pathlib import Path

from mpisppy.extensions.extension import Extension
from mpisppy.opt.ph import PH
from mpisppy.tests.examples import farmer
from mpisppy.utils.rho_utils import rho_list_from_csv

table, iterations, *probabilities = sys.argv[1:]
scenarios = {f"scen{s}": float(p) for s, p in enumerate(probabilities)}
acres = []


def scenario(name):
    model = farmer.scenario_creator(name)
    model._mpisppy_probability = scenarios[name]
    return model


class Recorder(Extension):
    """Keeps every scenario's acres after each round of solves, with the first, which has no penalty."""

    def enditer(self):
        acres.append([[x.value for x in model.DevotedAcreage.values()] for model in self.opt.local_scenarios.values()])

    post_iter0 = enditer


options = {"solver_name": "highs", "PHIterLimit": int(iterations), "defaultPHrho": 1, "convthresh": 0}
options |= {"verbose": False, "display_progress": False, "display_timing": False}
# By default HiGHS adds 1e-7 to the Hessian, which with sales of 6,000 tons moves the acres by 0.01.
options |= {"iter0_solver_options": {}, "iterk_solver_options": {"qp_regularization_value": 1e-11}}
hedging = PH(options, list(scenarios), scenario, rho_setter=lambda s: rho_list_from_csv(s, table), extensions=Recorder)
hedging.ph_main()
Path("hedged.json").write_text(json.dumps(acres))
