"""Single files that carry their own checksum, so that one which the user has changed is never replaced."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from hashlib import sha256
from itertools import count
from pathlib import Path

from gridstudy.base.errors import InputError
from gridstudy.files.writing import draft_of

# A writer puts this where its format has room for a remark.
BLANK_SEAL = b"gridstudy-sha256:" + b"0" * 64
SEAL = re.compile(rb"gridstudy-sha256:[0-9a-f]{64}")


def sealed(content: bytes) -> bytes:
    blank = SEAL.sub(BLANK_SEAL, content)
    return blank.replace(BLANK_SEAL, BLANK_SEAL[:-64] + sha256(blank).hexdigest().encode())


def is_intact(content: bytes) -> bool:
    return bool(SEAL.search(content)) and sealed(content) == content


def check_replaceable(
    path: str | Path, suffixes: tuple[str, ...], is_unsealed_own: Callable[[bytes], bool] = lambda content: False
) -> Path:
    """The file must be new, or ours and unchanged. `is_unsealed_own` knows those of a release without seals."""
    target = Path(path).expanduser()
    if target.is_dir() or target.suffix.lower() not in suffixes:
        raise InputError(f"{target} is no name for this file. Give one that ends in {' or '.join(suffixes)}.")
    try:
        content = target.read_bytes() if target.exists() else None
    except OSError as error:
        raise InputError(f"{target} cannot be opened ({error.strerror}). Close it, or name another file.") from error
    if content is not None and not (is_intact(content) if SEAL.search(content) else is_unsealed_own(content)):
        raise InputError(
            f"{target} was not written by gridstudy, or has been changed since. Move it, or name another file."
        )
    return target


def replace_file(target: Path, content: bytes) -> None:
    """Whatever cannot be proven unchanged is kept beside the new file."""
    with draft_of(target) as draft:
        draft.write_bytes(sealed(content))
        if target.exists() and not is_intact(target.read_bytes()):
            target.replace(free_name(target.with_stem(f"{target.stem}-earlier")))


def free_name(wanted: Path) -> Path:
    names = (wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
