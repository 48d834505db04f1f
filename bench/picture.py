"""The README's picture: each method's time to solution on each case."""

from pathlib import Path

from matplotlib.figure import Figure
from results import Results

# Each method's label, marker and colour, and its offset from the case's line, which keeps ties apart.
STYLES = {
    "plain": ("ADMM or NIDS, best settings", "s", "#555555", -0.25),
    "preconditioned": ("the same, preconditioned", "D", "#e69f00", -0.25),
    "auto": ("cabra, metric: auto", "^", "#56b4e9", 0.0),
    "admm": ("cabra, metric: auto and method: admm", "o", "#005a9c", 0.27),
}


def draw(cases: dict[str, Results], path: Path) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for method, (label, marker, colour, offset) in STYLES.items():
        marks = [(results[method], row + offset) for row, results in enumerate(cases.values()) if method in results]
        axes.plot([result.time for result, _ in marks], [row for _, row in marks], marker, color=colour, label=label)
        for result, row in marks:
            if result.is_cut_short:
                axes.annotate("  or more", (result.time, row), va="center", fontsize="small")
    for row in range(0, len(cases), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0)
    axes.set_xscale("log")
    axes.margins(x=0.12)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("modelled time to solution, where an operator takes 1 (less is better)")
    axes.set_yticks(range(len(cases)), list(cases))
    axes.set_ylim(len(cases) - 0.5, -0.5)
    axes.grid(axis="x", color="#dddddd")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)
