"""Set tuned parameters beside ADMM and NIDS, on public data and unseen problems. Prints Markdown tables.

Needs the Python package, and the packages in .ci/requirements.txt. docs/performance.md has the method.
"""

import argparse
import math
import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import cabra
import numpy as np
import picture
import programs
import regressions
from baselines import Admm, best_rivals, judge_rival
from problems import MOST_ROUNDS, Case, judge_cabra, tune
from regressions import breast_cancer, diabetes, wine
from results import Result, Results
from tables import print_head, print_row

CASES: dict[str, Callable[[np.random.Generator], Case]] = {
    "ridge-easy": lambda random: regressions.ridge(random, diabetes("age", "bmi", "bp").at_random(random, 10)),
    "ridge-diabetes": lambda random: regressions.ridge(random, diabetes().by_target(10)),
    "ridge-wine-raw": lambda random: regressions.ridge(random, wine().by_target(6)),
    "lasso-diabetes": lambda random: regressions.lasso_by_resolvents(random, diabetes().by_target(23)),
    "lasso-gradients": lambda random: regressions.lasso_by_gradients(random, diabetes().by_target(10)),
    "logistic-cancer": lambda random: regressions.logistic(random, breast_cancer().by_target(8)),
    "power-30": lambda random: programs.power_flow(random, "case30", 3),
    "power-118": lambda random: programs.power_flow(random, "case118", 5),
    "farmer": lambda random: programs.farmer(random, 12),
}


def compare(case: Case) -> Results:
    samples, judged = case.samples_and_judged()
    results = {}
    for name, rival in best_rivals(case, judged).items():
        runs = [judge_rival(case, problem, rival) for problem in judged]
        results[name] = Result.of(runs, rival.round_time)
        setting = f"rho {rival.rho:.3g}, relaxation {rival.relaxation}" if isinstance(rival, Admm) else rival.step
        print(f"  {name} {type(rival).__name__}: {setting}", file=sys.stderr)

    # ADMM takes no forward steps.
    modes = {"auto": {}} if judged[0].forwards else {"auto": {}, "admm": {"method": "admm"}}
    for name, keys in modes.items():
        start = time.process_time()
        tuning = tune(case, samples, **keys)
        seconds = time.process_time() - start
        runs = [judge_cabra(case, problem, tuning.parameters) for problem in judged]
        results[name] = Result.of(runs, cabra.analyze(tuning.parameters).sweep_time, tuning.calls, seconds)
        print(f"  {name}: {[run.rounds for run in runs]} rounds", file=sys.stderr)
    return results


def recommended(results: Results) -> Result:
    """`method: admm` wherever it applies. It is not the better of the two in hindsight."""
    return results.get("admm", results["auto"])


def ratio(ours: Result, rival: Result | None) -> str:
    return f"{'under ' * rival.is_cut_short}{ours.time / rival.time:.2g}" if rival else ""


def payback(ours: Result, rival: Result | None) -> str:
    """The solves after which the calls that they save have made up for those of tuning."""
    if not rival:
        return ""
    saved = rival.calls - ours.calls
    return f"{math.ceil(ours.tuning_calls / saved):,}" if saved > 0 else "never"


def print_times(cases: dict[str, Results]) -> None:
    print_head("case", "plain", "preconditioned", "`metric: auto`", "and `method: admm`", "/ plain", "/ preconditioned")
    for name, results in cases.items():
        ratios = [ratio(recommended(results), results.get(rival)) for rival in ("plain", "preconditioned")]
        print_row(name, *map(results.get, ("plain", "preconditioned", "auto", "admm")), *ratios)
    print()
    for mode, ours in (("recommended", recommended), ("`metric: auto` alone", lambda results: results["auto"])):
        for rival in ("plain", "preconditioned"):
            if shares := [ours(results).time / results[rival].time for results in cases.values() if rival in results]:
                spread = f"median {statistics.median(shares):.2f}, worst {max(shares):.2f}"
                mean = statistics.geometric_mean(shares)
                print(f"{mode} / {rival}, {len(shares)} cases: geometric mean {mean:.2f}, {spread}")
    print(f"A run that has not arrived counts as {MOST_ROUNDS:,} rounds.\n")


def print_calls(cases: dict[str, Results]) -> None:
    """Each cell has the figure for `metric: auto`, and then that with `method: admm`."""
    print_head(
        "case", "calls in tuning", "its seconds", "calls in a run", "solves to pay back: plain", "preconditioned"
    )
    for name, results in cases.items():
        modes = [results[mode] for mode in ("auto", "admm") if mode in results]
        columns = [
            [f"{ours.tuning_calls:,}" for ours in modes],
            [f"{ours.tuning_seconds:.1f}" for ours in modes],
            [f"{ours.calls:,.0f}" for ours in modes],
            *([payback(ours, results.get(rival)) for ours in modes] for rival in ("plain", "preconditioned")),
        ]
        print_row(name, *(" / ".join(filter(None, column)) for column in columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the names of the cases to run")
    parser.add_argument("--seed", type=int, default=1, help="the seed of the networks and the problems")
    parser.add_argument("--plot", type=Path, help="where to save the README's picture")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cabra.Note)
    cases = {}
    for name, make in CASES.items():
        if re.search(arguments.only, name):
            print(name, file=sys.stderr)
            cases[name] = compare(make(np.random.default_rng(arguments.seed)))
    if not cases:
        parser.error(f"--only matches none of {', '.join(CASES)}")
    print_times(cases)
    print_calls(cases)
    if arguments.plot:
        picture.draw(cases, arguments.plot)


if __name__ == "__main__":
    main()
