"""Time whole `cabra design` processes beside SDPA and CVXPY with Clarabel, and print a Markdown table.

Needs cargo, GNU time, the `sdpa` program, and the packages in .ci/requirements.txt. docs/performance.md has the method.
"""

import argparse
import json
import math
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import cases

ROOT = Path(__file__).resolve().parents[1]
# SDPA is left out beyond this many variables, and CVXPY beyond this many nodes, where each takes too long.
SDPA_VARIABLES = 3700
CVXPY_NODES = 120
# A program is run up to five times, but no more once its runs have taken this many seconds.
REPEAT_SECONDS = 12


@dataclass
class Timing:
    seconds: float
    megabytes: float
    printed: str


def measure(command: list[str | Path], scratch: Path, timeout: float) -> Timing | None:
    """The median wall time and the peak resident memory, or None if the program fails or takes too long."""
    # These may pin OpenBLAS to an old kernel, which would slow the other programs.
    environment = {
        key: value for key, value in os.environ.items() if key not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    timed = ["time", "-f", "%M", "-o", scratch / "peak", *command]
    times: list[float] = []
    while len(times) < 5 and sum(times) < REPEAT_SECONDS:
        start = time.perf_counter()
        process = subprocess.Popen(
            timed, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment, start_new_session=True
        )
        try:
            printed, _ = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            return None
        times.append(time.perf_counter() - start)
        if process.returncode:
            return None
    return Timing(statistics.median(times), int((scratch / "peak").read_text()) * 1024 / 1e6, printed)


def cell(timing: Timing | None) -> str:
    return f"{timing.seconds:.3g} s, {timing.megabytes:.0f} MB" if timing else "failed"


def compare(cabra: Path, spec: Path, scratch: Path, timeout: float) -> tuple[list[str], float | None]:
    """One row of the table, and cabra's share of SDPA's time."""
    parameters, sdp = scratch / "p.json", scratch / "p.dat-s"
    ours = measure([cabra, "design", spec, "-o", parameters, "--json"], scratch, timeout)
    if not ours:
        return [spec.stem, "failed", *[""] * 6], None
    subvectors = json.loads(ours.printed)["subvectors"]
    objective, first = sum(s["objective"] for s in subvectors), subvectors[0]
    sdpa, cvxpy, share, others = ["", ""], ["", ""], None, []

    if len(subvectors) == 1:
        subprocess.run([cabra, "export", spec, "--format", "sdpa", "-o", sdp], check=True, capture_output=True)
        if int(next(line for line in sdp.read_text().splitlines() if not line.startswith("*"))) <= SDPA_VARIABLES:
            theirs = measure(
                ["sdpa", "-ds", sdp, "-o", scratch / "out", "-numThreads", str(os.cpu_count())], scratch, timeout
            )
            share = ours.seconds / theirs.seconds if theirs else None
            sdpa = [cell(theirs), f"{share:.2f}" if share else ""]
            others += re.findall(r"objValPrimal = (\S+)", theirs.printed) if theirs else []

    is_plain = (
        len(subvectors) == 1
        and not first["m"]
        and not re.search("imize|subject_to|blocks|connectivity|method", spec.read_text())
    )
    if (is_plain and first["n"] <= CVXPY_NODES) or spec.name == "scaled-200.json":
        theirs = measure(
            [sys.executable, ROOT / "bench/with_cvxpy.py", parameters, *([] if is_plain else [spec])], scratch, timeout
        )
        cvxpy = [cell(theirs), f"{theirs.seconds / ours.seconds:.0f}" if theirs else ""]
        others += [theirs.printed] if theirs else []
    apart = f"{max(abs(abs(float(other) / objective) - 1) for other in others):.0e}" if others and objective else ""
    proof = measure([cabra, "verify", parameters, "--exact"], scratch, timeout)
    return [spec.stem, cell(ours), *sdpa, *cvxpy, apart, f"{proof.seconds:.2g} s" if proof else "failed"], share


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a folder of further specs")
    parser.add_argument("--glob", default="*.yaml", help="which specs of the folder")
    parser.add_argument("--only", default="", help="a regular expression for the names of the cases to run")
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one process")
    arguments = parser.parse_args()
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    given = sorted(arguments.folder.resolve().glob(arguments.glob)) if arguments.folder else []

    print("| case | cabra | SDPA | cabra / SDPA | CVXPY | CVXPY / cabra | optima differ by | verify --exact |")
    print("|---" * 8 + "|")
    shares = []
    with tempfile.TemporaryDirectory() as folder:
        scratch, own = Path(folder), cases.generated()
        for name, content in own.items():
            (scratch / f"{name}.json").write_text(json.dumps(content))
        for spec in given + [scratch / f"{name}.json" for name in own]:
            if re.search(arguments.only, spec.stem):
                row, share = compare(ROOT / "target/release/cabra", spec, scratch, arguments.timeout)
                print("| " + " | ".join(row) + " |", flush=True)
                shares += [share] if share and spec in given else []
    if shares:
        print(f"\nGeometric mean of cabra / SDPA over the folder: {math.prod(shares) ** (1 / len(shares)):.2f}")


if __name__ == "__main__":
    main()
