"""Locks that the operating system holds, so that a process that crashes leaves nothing locked."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


class LockedError(Exception):
    """Another process or thread holds the lock."""


@contextmanager
def locked(path: Path, wait_s: float) -> Iterator[bool]:
    """Yields whether the lock is held. It is not in a read-only folder, or on a drive that has no locks."""
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, timeout=wait_s))
        except Timeout:
            raise LockedError from None
        except OSError:
            is_held = False
        else:
            is_held = True
        try:
            yield is_held
        finally:
            # Whoever waits on this file sees that it is gone, and makes another. On Windows filelock removes it.
            with suppress(OSError):
                if is_held:
                    path.unlink()
