"""Runs independent tasks here, or on any `concurrent.futures.Executor`."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from gridstudy.base.errors import InputError, SolverError

Result = TypeVar("Result")
# Each task carries its net, so a cluster is not sent thousands of them at once.
MOST_TASKS_AHEAD = 512
WAKE_S = 0.2
MOST_RETRIES = 2


def check_executor(executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}. Give one, as in: with gs.workers(jobs=4) as executor: ...")


def run_tasks(
    executor: Any, work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
) -> Generator[Callable[[], Result], None, None]:
    """For each task in order, a function that returns its result or raises its error.

    Work that has not begun is cancelled when the caller stops asking, as on Ctrl-C.
    """
    if executor is None:
        yield from (partial(work, *task) for task in tasks)
        return
    check_executor(executor)
    waiting = iter(tasks)
    futures: deque[Any] = deque()
    try:
        while True:
            for task in islice(waiting, MOST_TASKS_AHEAD - len(futures)):
                futures.append(executor.submit(work, *task))
            if not futures:
                return
            yield partial(_result, futures[0])
            futures.popleft()
    finally:
        for future in futures:
            future.cancel()


def run_surely(executor: Any, work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
    """The results in order, for work that needs them all. A task whose worker is lost is handed out again."""
    with closing(run_tasks(executor, work, tasks)) as outcomes:
        for task, outcome in zip(tasks, outcomes, strict=False):
            yield _surely(outcome, partial(run_tasks, executor, work, [task]), MOST_RETRIES)


def _surely(outcome: Callable[[], Result], again: Callable[[], Generator[Any, None, None]], retries: int) -> Result:
    try:
        return outcome()
    except WorkerLostError:
        if not retries:
            raise
    with closing(again()) as outcomes:
        return _surely(next(outcomes), again, retries - 1)


class WorkerLostError(SolverError):
    """The work itself may be sound."""


def _result(future: Any) -> Any:
    try:
        # Some libraries install a signal handler under which Ctrl-C cannot end a wait that has no time limit.
        while not future.done():
            with suppress(TimeoutError):
                future.exception(WAKE_S)
        return future.result()
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker":
            raise WorkerLostError(
                f"The workers were lost ({type(error).__name__}). Look at their logs and memory."
            ) from error
        raise
