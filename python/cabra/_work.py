"""Long calls of the library, which show their progress and stop at Ctrl-C."""

import atexit
import contextvars
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from . import _native

T = TypeVar("T")

# Seconds between two looks at the work.
POLL = 0.1
# Seconds between two lines of progress, where stderr is no terminal and may keep them all.
LOG_INTERVAL = 2.0
# Seconds that cancelled work gets to end. One factorisation can take longer, and then ends by itself.
GRACE = 1.0

# After Ctrl-C the program may end while another thread is still writing a file.
atexit.register(_native.abandon_writes)


def watch(work: Callable[[_native.Watch], T], progress: bool = False) -> T:
    """Does the work on another thread, since Python hears Ctrl-C only while this one runs Python code."""
    watcher = _native.Watch()
    results: list[T] = []
    errors: list[BaseException] = []
    finished = threading.Event()

    def attempt() -> None:
        try:
            results.append(work(watcher))
        except BaseException as error:
            errors.append(error)
        finished.set()

    threading.Thread(target=contextvars.copy_context().run, args=[attempt], daemon=True).start()
    line = Line(progress)
    try:
        while not finished.wait(POLL):
            line.show(watcher.describe())
    except BaseException:
        watcher.cancel()
        finished.wait(GRACE)
        raise
    finally:
        line.end(watcher.describe())
    if errors:
        raise errors[0]
    return results[0]


class Line:
    """One line on stderr that is written over and over, if it is wanted."""

    def __init__(self, is_wanted: bool) -> None:
        self.is_wanted = is_wanted
        self.start = time.monotonic()
        self.width = 0
        self.last_shown = -math.inf

    def show(self, text: str) -> None:
        if self.is_wanted and (sys.stderr.isatty() or time.monotonic() - self.last_shown >= LOG_INTERVAL):
            self._write(text)

    def end(self, text: str) -> None:
        if self.is_wanted:
            self._write(text)
            print(file=sys.stderr)

    def _write(self, text: str) -> None:
        self.last_shown = time.monotonic()
        text = f"{text}, {self.last_shown - self.start:.0f} s"
        self.width = max(self.width, len(text))
        print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)
