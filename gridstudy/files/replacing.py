"""Replaces the files that gridstudy wrote in a folder, all or nothing, and leaves every other file alone.

`summary.json` lists our files. It is the first to leave and the last to arrive, so a folder without it
but with `EARLIER` was interrupted, and is put back as it was. Its checksums show what the user has changed.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.sealing import free_name, is_intact

SUMMARY = "summary.json"
WRITING, EARLIER = ".gridstudy-writing", ".gridstudy-earlier"
KEPT = "earlier-results"


def check_writable(folder: Path, *names: str) -> None:
    """Refuse before any work is spent. `names` are files that are sure to be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Name a folder for the results.")
    recover(folder)
    _refuse_others(folder, [SUMMARY, *names])
    _refuse_changed(folder)


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yields an empty folder to write into. `write_summary` must come last."""
    check_writable(folder)
    is_new, staging = not folder.exists(), folder / WRITING
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        yield staging
        old, new = _listed(folder), _listed(staging)
        _refuse_others(folder, new)
        _refuse_changed(folder)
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


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Adds the list of the folder's files, and their checksums."""
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    summary = json.loads(json.dumps(summary | {"files": names}, allow_nan=False))
    summary["checksums"] = {name: _checksum(folder, name, summary) for name in (SUMMARY, *names)}
    (folder / SUMMARY).write_text(json.dumps(summary, indent=1), encoding="utf-8")


def lacks_checksums(folder: Path) -> bool:
    """Whether it holds results of format version 1, whose changes cannot be told."""
    return bool(_listed(folder)) and not isinstance(_summary(folder).get("checksums"), dict)


def recover(folder: Path) -> None:
    earlier = folder / EARLIER
    if not earlier.is_dir():
        return
    if not (folder / SUMMARY).exists():
        for name in _listed(folder / WRITING):
            if not (folder / WRITING / name).exists():
                _move([name], folder, folder / WRITING)
        _move(_listed(earlier)[::-1], earlier, folder)
    elif lacks_checksums(earlier):
        earlier.replace(free_name(folder / KEPT))
    shutil.rmtree(earlier, ignore_errors=True)


def _summary(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _listed(folder: Path) -> list[str]:
    """Our files, the summary first. Nothing outside the folder counts, whatever the summary says."""
    try:
        summary = _summary(folder)
        names = [name for name in summary["files"] if (folder / name).resolve().is_relative_to(folder.resolve())]
        return [SUMMARY, *names] if "format_version" in summary else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _refuse_others(folder: Path, names: list[str]) -> None:
    ours = set(_listed(folder))
    for name in names:
        if name not in ours and ((folder / name).exists() or (folder / name).is_symlink()):
            raise InputError(f"{folder / name} was not written by gridstudy. Move it, or name another folder.")


def _refuse_changed(folder: Path) -> None:
    summary = _summary(folder)
    if not isinstance(checksums := summary.get("checksums"), dict):
        return
    try:
        changed = [
            name
            for name in _listed(folder)
            if (folder / name).is_file()
            and _checksum(folder, name, summary) != checksums.get(name)
            # Such as a report that `verify` has put in the place of the run's.
            and not is_intact((folder / name).read_bytes())
        ]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be opened ({error.strerror}). Close it first.") from error
    if changed:
        raise InputError(
            f"{folder} holds changes that new results would replace: {listing(changed)}. "
            "Move what you have changed elsewhere, or name another folder."
        )


def _checksum(folder: Path, name: str, summary: dict[str, Any]) -> str:
    if name == SUMMARY:
        return sha256(json.dumps(summary | {"checksums": None}, sort_keys=True).encode()).hexdigest()
    with (folder / name).open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _move(names: list[str], source: Path, target: Path) -> None:
    for name in names:
        if (source / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)
            # A folder that we have emptied goes too.
            with suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (source / parent).rmdir()
