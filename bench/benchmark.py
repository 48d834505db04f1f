"""Time whole `cabra design` processes beside SDPA and CVXPY, and print a Markdown table.

Needs cargo, GNU time, the `sdpa` program, and the packages in .ci/requirements.txt. docs/performance.md has the method.
"""

import argparse
import json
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
from typing import Any

import cases
from tables import print_head, print_row

ROOT = Path(__file__).resolve().parents[1]
CABRA = ROOT / "target/release/cabra"
# Beyond these sizes each program takes too long, and is left out.
SDPA_VARIABLES = 3700
SCS_RESOLVENTS = 200
SCS_NODES = 120
CLARABEL_RESOLVENTS = 110
CLARABEL_LINKS = 200
# A program is run up to five times, but no more once its runs have taken this many seconds.
REPEAT_SECONDS = 4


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


def save(path: Path, document: dict[str, Any]) -> Path:
    path.write_text(json.dumps(document))
    return path


def cell(timing: Timing | None) -> str:
    return f"{timing.seconds:.3g} s, {timing.megabytes:.0f} MB" if timing else "no answer"


class Row:
    """One case: cabra's run, and the cells of the programs that are set beside it."""

    def __init__(self, spec: Path, scratch: Path, timeout: float) -> None:
        self.spec = spec
        self.scratch = scratch
        self.timeout = timeout
        self.parameters = scratch / "p.json"
        self.cells = {"case": spec.stem}
        self.shares: dict[str, float] = {}
        self.ours = self.run("cabra", [CABRA, "design", spec, "-o", self.parameters, "--json"])
        self.subvectors: list[dict[str, Any]] = json.loads(self.ours.printed)["subvectors"] if self.ours else []

    def run(self, name: str, command: list[str | Path]) -> Timing | None:
        timing = measure(command, self.scratch, self.timeout)
        self.cells[name] = cell(timing)
        return timing

    def compare(self, name: str, theirs: Timing, optimum: float) -> None:
        assert self.ours
        self.shares[name] = self.ours.seconds / theirs.seconds
        self.cells[f"cabra / {name}"] = f"{self.shares[name]:.2g}"
        objective = sum(subvector["objective"] for subvector in self.subvectors)
        self.cells[f"{name} differs by"] = f"{abs(abs(optimum / objective) - 1):.0e}"

    def add_sdpa(self) -> None:
        if len(self.subvectors) > 1 or self.subvectors[0]["links_allowed"] > SDPA_VARIABLES:
            return
        sdp = self.scratch / "p.dat-s"
        subprocess.run([CABRA, "export", self.spec, "--format", "sdpa", "-o", sdp], check=True, capture_output=True)
        variables = int(next(line for line in sdp.read_text().splitlines() if not line.startswith("*")))
        if variables > SDPA_VARIABLES:
            return
        command: list[str | Path] = ["sdpa", "-ds", sdp, "-o", self.scratch / "out", "-numThreads", str(os.cpu_count())]
        if theirs := self.run("SDPA", command):
            self.compare("SDPA", theirs, float(re.findall(r"objValPrimal = (\S+)", theirs.printed)[0]))

    def add_cvxpy(self, name: str) -> None:
        answer = self.scratch / "theirs.json"
        script = ROOT / "bench/with_cvxpy.py"
        if theirs := self.run(name, [sys.executable, script, name.upper(), self.spec, self.parameters, answer]):
            self.compare(name, theirs, float(theirs.printed))
            verdict = subprocess.run([CABRA, "verify", answer, "--exact"], capture_output=True)
            self.cells[f"{name} exactly valid"] = "no" if verdict.returncode else "yes"

    def add_others(self) -> None:
        self.add_sdpa()
        first = self.subvectors[0]
        text = self.spec.read_text()
        has_graph = "graph" in json.loads(self.parameters.read_text())
        # The CVXPY model has no selection, no forward steps on a graph, and no `resistance`.
        is_modelled = not ("uses" in text or (has_graph and first["m"]) or "resistance" in text)
        if is_modelled and first["n"] <= (SCS_NODES if has_graph else SCS_RESOLVENTS):
            self.add_cvxpy("SCS")
        if is_modelled and first["n"] <= CLARABEL_RESOLVENTS and first["links_allowed"] <= CLARABEL_LINKS:
            self.add_cvxpy("Clarabel")
        self.run("verify --exact", [CABRA, "verify", self.parameters, "--exact"])


def print_table(rows: list[Row]) -> None:
    """Prints the columns that some row has, and the geometric mean of each share."""
    columns = list(dict.fromkeys(column for row in rows for column in row.cells))
    print_head(*columns)
    for row in rows:
        print_row(*map(row.cells.get, columns))
    print()
    for name in dict.fromkeys(name for row in rows for name in row.shares):
        shares = [row.shares[name] for row in rows if name in row.shares]
        print(f"Geometric mean of cabra / {name} over {len(shares)} cases: {statistics.geometric_mean(shares):.2g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a folder of further specs")
    parser.add_argument("--only", default="", help="a regular expression for the names of the cases to run")
    parser.add_argument("--glob", default="*.yaml", help="which specs of the folder")
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one process")
    arguments = parser.parse_args()
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    specs = sorted(arguments.folder.resolve().glob(arguments.glob)) if arguments.folder else []

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for name, content in cases.generated().items():
            specs.append(scratch / f"{name}.json")
            specs[-1].write_text(json.dumps(content))
        for spec in specs:
            if re.search(arguments.only, spec.stem):
                row = Row(spec, scratch, arguments.timeout)
                if row.ours:
                    row.add_others()
                print(row.cells, file=sys.stderr)
                rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    main()
