"""What one method took on the judged problems of a case."""

import statistics
from dataclasses import dataclass

from problems import MOST_ROUNDS, Judge


@dataclass
class Result:
    # Both are means over the problems. The calls are those of the busiest operator.
    rounds: float
    calls: float
    # Whether some run had not arrived when it was ended.
    is_cut_short: bool
    round_time: float
    tuning_calls: int
    tuning_seconds: float

    @classmethod
    def of(cls, runs: list[Judge], round_time: float, tuning_calls: int = 0, tuning_seconds: float = 0) -> "Result":
        counts = [run.rounds for run in runs]
        calls = statistics.fmean(run.rounds + run.further_calls for run in runs)
        return cls(
            statistics.fmean(counts), calls, max(counts) >= MOST_ROUNDS, round_time, tuning_calls, tuning_seconds
        )

    @property
    def time(self) -> float:
        return self.rounds * self.round_time

    def __str__(self) -> str:
        return f"{'over ' * self.is_cut_short}{self.rounds:,.0f} × {self.round_time:.3g}"


# A case's results by method: the rivals `plain` and `preconditioned`, and cabra's `auto` and `admm`.
Results = dict[str, Result]
