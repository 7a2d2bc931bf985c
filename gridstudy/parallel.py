"""Runs independent pieces of work here, or on any `concurrent.futures.Executor`."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from gridstudy.errors import InputError, SolverError

Outcome = TypeVar("Outcome")
# Each piece carries its net, so a cluster is not sent thousands of them at once.
MOST_PIECES_AHEAD = 512
WAKE_S = 0.2


def outcomes(
    executor: Any, work: Callable[..., Outcome], pieces: Iterable[tuple[Any, ...]]
) -> Iterator[Callable[[], Outcome]]:
    """For each piece in order, a function that returns its result or raises its error.

    Work that has not begun is cancelled when the caller stops asking, as on Ctrl-C.
    """
    if executor is None:
        yield from (partial(work, *piece) for piece in pieces)
        return
    if not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}. Give one, as in: with gs.workers(jobs=4) as executor: ...")
    waiting = iter(pieces)
    futures: deque[Any] = deque()
    try:
        while True:
            for piece in islice(waiting, MOST_PIECES_AHEAD - len(futures)):
                futures.append(executor.submit(work, *piece))
            if not futures:
                return
            yield partial(_result, futures[0])
            futures.popleft()
    finally:
        for future in futures:
            future.cancel()


def _result(future: Any) -> Any:
    try:
        # Some libraries install a signal handler under which Ctrl-C cannot end a wait that has no time limit.
        while not future.done():
            with suppress(TimeoutError):
                future.exception(WAKE_S)
        return future.result()
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker":
            raise SolverError(
                f"The workers were lost ({type(error).__name__}). Look at their logs and memory."
            ) from error
        raise
