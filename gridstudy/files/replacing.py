"""Replaces the files that gridstudy wrote in a folder, all or nothing, and leaves every other file alone.

`summary.json` lists our files. It is the first to leave and the last to arrive, so a folder without it
but with `EARLIER` was interrupted, and is put back as it was. Its checksums show what the user has changed.
Each run writes a draft of its own, and holds the folder's lock only while it moves the files.
"""

from __future__ import annotations

import json
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any, TypeVar

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.locking import LockedError, locked
from gridstudy.files.sealing import free_name, is_intact
from gridstudy.files.writing import writing

Content = TypeVar("Content")
SUMMARY = "summary.json"
LOCK, DRAFT, WRITING, EARLIER = ".gridstudy-lock", ".gridstudy-draft", ".gridstudy-writing", ".gridstudy-earlier"
KEPT = "earlier-results"
STAYS = "Earlier results are as they were. "
LOCK_WAIT_S = 60
# On Windows a virus scanner or a reader may hold a file for a moment, and it cannot be moved then.
RETRY_AFTER_S = (0.05, 0.2, 0.5)
MOST_READS = 5


def check_writable(folder: Path, *names: str) -> None:
    """Refuse before any work is spent. `names` are files that are sure to be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Name a folder for the results.")
    if not folder.is_dir():
        return
    with writing(folder, STAYS), _turn(folder):
        _refuse_others(folder, [SUMMARY, *names])
        _refuse_changed(folder)
        # A file that Excel has open cannot even be moved to its own place.
        _move(_listed(folder), folder, folder)


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yields an empty folder to write into. `write_summary` must come last."""
    check_writable(folder)
    with writing(folder, STAYS), _draft_in(folder) as draft:
        yield draft
        with _turn(folder):
            old, new = _listed(folder), _listed(draft)
            _refuse_others(folder, new)
            _refuse_changed(folder)
            try:
                _rename(draft, folder / WRITING)
                (folder / EARLIER).mkdir(exist_ok=True)
                _move(old, folder, folder / EARLIER)
                _move(new[::-1], folder / WRITING, folder)
            finally:
                _roll_back_or_tidy(folder)


def read_whole(folder: Path, read: Callable[[], Content]) -> Content:
    """What `read` finds in the results of one run, even if another run replaces them meanwhile."""
    for _ in range(MOST_READS):
        before = _settled_summary(folder)
        try:
            content = read()
        except (InputError, OSError):
            if _settled_summary(folder) == before:
                raise
        else:
            if _settled_summary(folder) == before:
                return content
    raise InputError(f"{folder} is replaced again and again while it is read. Let those runs end first.")


def recover(folder: Path) -> None:
    """Waits for a run that is moving its files, or puts back what an interrupted one has moved."""
    if (folder / EARLIER).is_dir():
        with writing(folder), _turn(folder):
            pass


def _settled_summary(folder: Path) -> bytes | None:
    for _ in range(MOST_READS):
        recover(folder)
        with suppress(OSError):
            return (folder / SUMMARY).read_bytes()
    return None


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """While it lasts, the folder is whole and no other run changes it."""
    try:
        with locked(folder / LOCK, LOCK_WAIT_S):
            _roll_back_or_tidy(folder)
            yield
    except LockedError:
        raise InputError(f"Another run is writing to {folder}. Wait for it, or name another folder.") from None


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """Its lock shows that its run is alive. The drafts of dead runs are removed."""
    is_new, draft = not folder.exists(), folder / f"{DRAFT}-{secrets.token_hex(4)}"
    for other in {each.with_suffix("") for each in folder.glob(f"{DRAFT}-*")}:
        with suppress(LockedError), locked(other.with_suffix(".lock"), 0) as is_dead:
            if is_dead:
                shutil.rmtree(other, ignore_errors=True)
    try:
        with locked(draft.with_suffix(".lock"), LOCK_WAIT_S):
            try:
                draft.mkdir(parents=True)
                yield draft
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    finally:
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


def _roll_back_or_tidy(folder: Path) -> None:
    earlier = folder / EARLIER
    if earlier.is_dir() and not (folder / SUMMARY).exists():
        for name in _listed(folder / WRITING):
            if not (folder / WRITING / name).exists():
                _move([name], folder, folder / WRITING)
        _move(_listed(earlier)[::-1], earlier, folder)
    elif lacks_checksums(earlier):
        _rename(earlier, free_name(folder / KEPT))
    for name in (EARLIER, WRITING):
        shutil.rmtree(folder / name, ignore_errors=True)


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
            _rename(source / name, target / name)
            # A folder that we have emptied goes too.
            with suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (source / parent).rmdir()


def _rename(source: Path, target: Path) -> None:
    for wait_s in RETRY_AFTER_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)
