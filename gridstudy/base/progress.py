"""Tells the user how long work is going.

Every step is logged at INFO level to the logger `gridstudy`. On a terminal, work that lasts also shows
its latest step on one line of standard error, which is cleared at the end.
"""

from __future__ import annotations

import logging
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_S = 2.0
REDRAW_S = 0.2
BAR_WIDTH = 20
CLEAR_LINE = "\r\x1b[K"

logger = logging.getLogger("gridstudy")
Report = Callable[[str], None]


def bar(done: int, count: int, noun: str) -> str:
    """`[####------] 40 of 100 periods`."""
    return f"[{'#' * (BAR_WIDTH * done // count):-<{BAR_WIDTH}}] {done:,} of {count:,} {noun}"


@contextmanager
def progress(task: str) -> Iterator[Report]:
    """Yields a function that reports one step of the task."""
    next_draw = time.monotonic() + QUIET_S
    drawn = False

    def report(step: str) -> None:
        nonlocal next_draw, drawn
        logger.info("%s: %s", task, step)
        if time.monotonic() >= next_draw and sys.stderr is not None and sys.stderr.isatty():
            line = f"{task}: {step}"[: shutil.get_terminal_size().columns - 1]
            print(CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
            next_draw, drawn = time.monotonic() + REDRAW_S, True

    try:
        yield report
    finally:
        if drawn:
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)
