"""Replaces the files that gridstudy wrote in a folder, all or nothing, and leaves every other file alone.

`summary.json` lists our files. It is the first to leave and the last to arrive, so a folder without it
but with `EARLIER` was interrupted, and is put back as it was.
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridstudy.base.errors import InputError

SUMMARY = "summary.json"
WRITING, EARLIER = ".gridstudy-writing", ".gridstudy-earlier"


def check_writable(folder: Path, *names: str) -> None:
    """Refuse before any work is spent. `names` are files that are sure to be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Name a folder for the results.")
    recover(folder)
    _refuse_others(folder, [SUMMARY, *names])


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yields an empty folder to write into. Its `summary.json` must list the other files under `files`."""
    check_writable(folder)
    is_new, staging = not folder.exists(), folder / WRITING
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        yield staging
        old, new = _listed(folder), _listed(staging)
        _refuse_others(folder, new)
        (folder / EARLIER).mkdir()
        _move(old, folder, folder / EARLIER)
        _move(new[::-1], staging, folder)
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder}: {error.strerror or error}. Earlier results are as they were. "
            "Close the files, free some space or name another folder."
        ) from error
    finally:
        recover(folder)
        shutil.rmtree(staging, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def check_replaceable(path: str | Path, suffixes: tuple[str, ...], is_ours: Callable[[Path], bool]) -> Path:
    """For a single file, which must be new or one that `is_ours` knows as gridstudy's."""
    target = Path(path).expanduser()
    if target.is_dir() or target.suffix.lower() not in suffixes:
        raise InputError(f"{target} is no name for this file. Give one that ends in {suffixes[0]}.")
    try:
        if target.exists() and not is_ours(target):
            raise InputError(f"{target} was not written by gridstudy. Move it, or name another file.")
    except OSError as error:
        raise InputError(f"{target} cannot be opened ({error.strerror}). Close it, or name another file.") from error
    return target


def replace_file(target: Path, content: bytes) -> None:
    draft = target.with_name(f"{WRITING}-{os.getpid()}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Close the file, free some space or name another."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def recover(folder: Path) -> None:
    earlier = folder / EARLIER
    if not earlier.is_dir():
        return
    if not (folder / SUMMARY).exists():
        for name in _listed(folder / WRITING):
            if not (folder / WRITING / name).exists():
                _move([name], folder, folder / WRITING)
        _move(_listed(earlier)[::-1], earlier, folder)
    shutil.rmtree(earlier, ignore_errors=True)


def _listed(folder: Path) -> list[str]:
    """Our files, the summary first. Nothing outside the folder counts, whatever the summary says."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        names = [name for name in summary["files"] if (folder / name).resolve().is_relative_to(folder.resolve())]
        return [SUMMARY, *names] if "format_version" in summary else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _refuse_others(folder: Path, names: list[str]) -> None:
    ours = set(_listed(folder))
    for name in names:
        if name not in ours and ((folder / name).exists() or (folder / name).is_symlink()):
            raise InputError(f"{folder / name} was not written by gridstudy. Move it, or name another folder.")


def _move(names: list[str], source: Path, target: Path) -> None:
    for name in names:
        if (source / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)
            # A folder that we have emptied goes too.
            with suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (source / parent).rmdir()
