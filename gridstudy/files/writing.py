"""What every writer says when it fails, and a single file that is written whole or not at all."""

from __future__ import annotations

import errno
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridstudy.base.errors import ErrorCode, InputError, is_lack_of_space

# Drafts and locks have names that start so.
OURS = ".gridstudy-"


@contextmanager
def writing(target: Path, kept: str = "") -> Iterator[None]:
    """`kept` is a sentence on what a failure leaves as it was."""
    try:
        yield
    except OSError as error:
        if any(part.startswith(OURS) for part in target.parts):
            raise  # the writer of the whole folder names it
        reason = error.strerror or str(error)
        if is_lack_of_space(error):
            # A temporary file may be on another disk.
            place = error.filename and Path(error.filename).absolute()
            where = f" at {place.parent}" if place and not place.is_relative_to(target.absolute().parent) else ""
            problem, mend = f"the disk is full{where} ({reason})", "Free some space, or name a place on another disk."
            raise InputError(f"Cannot write {target}: {problem}. {kept}{mend}", code=ErrorCode.DISK_FULL) from error
        mend = "Name another place."
        if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY):
            name = Path(error.filename).name if error.filename else ""
            held = name if name and not name.startswith(OURS) else "it"
            mend = f"If {held} is open in another program, such as Excel, close it. Or name another place."
        raise InputError(f"Cannot write {target}: {reason}. {kept}{mend}") from error


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yields a path to write, which then takes the target's place."""
    draft = target.with_name(f"{OURS}{secrets.token_hex(4)}{target.suffix}")
    try:
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
