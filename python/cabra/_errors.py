"""The exceptions, and notes as warnings."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType


class Error(Exception):
    """What all of cabra's exceptions derive from. It prints as the cause, the place, details and the mend."""

    def __init__(
        self,
        message: str,
        help: str | None = None,
        place: str | None = None,
        file: str | None = None,
        details: Iterable[str] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.help = help
        self.place = place
        self.file = file
        self.details = list(details)

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        lines = [self.message]
        if where:
            lines.append(f"in {where}")
        lines += self.details
        if self.help:
            lines.append(f"help: {self.help}")
        return "\n  ".join(lines)


class InputError(Error, ValueError):
    """The input is malformed or ambiguous, or a file cannot be read or written."""


class InfeasibleError(Error):
    """No valid parameters meet the request, or a sample has no solution."""


class UnboundedError(Error):
    """The objective has no best value."""


class InvalidError(Error):
    """The parameters break a convergence condition."""


class LimitError(Error):
    """The input is past a stated limit, or too large for memory."""


class SolverError(Error):
    """A numerical method failed."""


class Note(UserWarning):
    """What cabra had to assume, choose or leave out. `warnings.simplefilter("ignore", cabra.Note)` hides these."""


def warn(notes: Iterable[str]) -> None:
    """Gives each note as a warning, at the user's line."""
    package = Path(__file__).parent
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and Path(frame.f_code.co_filename).is_relative_to(package):
        frame = frame.f_back
        level += 1
    for note in notes:
        warnings.warn(note, Note, stacklevel=level)
