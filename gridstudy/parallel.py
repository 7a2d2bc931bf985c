"""Runs independent pieces of work here, or on any `concurrent.futures.Executor`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from gridstudy.errors import InputError

Outcome = TypeVar("Outcome")


def outcomes(
    executor: Any, work: Callable[..., Outcome], pieces: Sequence[tuple[Any, ...]]
) -> Iterator[Callable[[], Outcome]]:
    """For each piece in order, a function that returns its result or raises its error.

    Work that has not begun is cancelled when the caller stops asking, as on Ctrl-C.
    """
    if executor is None:
        yield from (partial(work, *piece) for piece in pieces)
        return
    if not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}. Give one such as concurrent.futures.ProcessPoolExecutor().")
    futures = [executor.submit(work, *piece) for piece in pieces]
    try:
        yield from (future.result for future in futures)
    finally:
        for future in futures:
            future.cancel()
