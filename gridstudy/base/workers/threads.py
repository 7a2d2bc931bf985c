"""Runs compiled work, which holds no interpreter lock, on all cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import chain, islice, starmap
from typing import Any, TypeVar

from gridstudy.base.workers.tasks import run_tasks

Result = TypeVar("Result")
# The first that is set counts. The workers of `gs.workers` have the second at 1.
THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")


def thread_count() -> int:
    for name in THREAD_VARIABLES:
        if (text := os.environ.get(name, "")).isdecimal():
            return max(int(text), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
    """The results, in the order of the tasks."""
    rest = iter(tasks)
    first = list(islice(rest, 2))
    if len(first) < 2 or thread_count() == 1:
        yield from starmap(work, chain(first, rest))
        return
    with (
        ThreadPoolExecutor(thread_count()) as threads,
        closing(run_tasks(threads, work, chain(first, rest))) as outcomes,
    ):
        for outcome in outcomes:
            yield outcome()


@contextmanager
def beside(work: Callable[[], Result], stop: threading.Event) -> Iterator[Callable[[], Result]]:
    """Yields a function that gives the work's result. With a second core, the work begins at once.

    `stop` is set as the block ends, and the work must then end soon.
    """
    with ThreadPoolExecutor(1) as thread:
        try:
            yield work if thread_count() == 1 else thread.submit(work).result
        finally:
            stop.set()
