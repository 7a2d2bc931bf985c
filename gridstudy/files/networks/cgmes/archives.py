"""The XML files within a file or an archive. They are unpacked in memory, so no member's path is ever written."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from gridstudy.base import limits
from gridstudy.base.errors import ZIP_ERRORS, ErrorCode, InputError

SUFFIXES = (".xml", ".zip")
MOST_MEMBERS, MOST_NESTED = 5_000, 4
# CGMES files shrink to between a tenth and a fiftieth. A small set may shrink by any factor.
MOST_COMPRESSION, SMALL_SET_BYTES = 200, 10**7
# Python unpacks the other methods without a bound on the size.
METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_hidden(name: str) -> bool:
    """macOS puts a `._` twin beside each file."""
    return PurePosixPath(name).name.startswith(".") or "__MACOSX" in name


@dataclass
class Unpacker:
    """Holds all that it unpacks, together, to the limits."""

    stored_bytes: int = 0
    size_bytes: int = 0
    members: int = 0
    skipped: list[str] = field(default_factory=list)

    def xml_files(self, path: Path) -> Iterator[tuple[str, bytes]]:
        """Each one's name and content."""
        try:
            self.stored_bytes += (size_bytes := path.stat().st_size)
            self._count(path.name, size_bytes, 1)
            content = path.read_bytes()
        except FileNotFoundError:
            raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be opened ({error.strerror}). Check its permissions.") from None
        yield from self._within(path.name, content, 0)

    def _within(self, name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not name.lower().endswith(".zip"):
            yield name, content
            return
        if depth >= MOST_NESTED:
            raise InputError(
                f"{name} lies within {depth} other archives, which is too many. Unpack it first.",
                code=ErrorCode.TOO_LARGE,
            )
        for member_name, member_content in self._members(name, content):
            yield from self._within(member_name, member_content, depth + 1)

    def _members(self, name: str, content: bytes) -> list[tuple[str, bytes]]:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = [each for each in archive.infolist() if not (each.is_dir() or is_hidden(each.filename))]
                wanted = [each for each in files if each.filename.lower().endswith(SUFFIXES)]
                self._count(name, sum(each.file_size for each in wanted), len(archive.infolist()))
                self.skipped += [each.filename for each in files if not each.filename.lower().endswith(SUFFIXES)]
                return [(f"{name}/{each.filename}", _unpacked(name, archive, each)) for each in wanted]
        except InputError:
            raise
        except (*ZIP_ERRORS, IndexError) as error:
            raise InputError(f"{name} cannot be unpacked ({error}). Download it again, or zip it again.") from None

    def _count(self, name: str, size_bytes: int, members: int) -> None:
        self.size_bytes += size_bytes
        self.members += members
        if self.size_bytes > limits.MOST_FILE_BYTES:
            raise InputError(
                f"With {name}, the set unpacks to {self.size_bytes / 1e6:,.0f} MB, and the limit is "
                f"{limits.MOST_FILE_BYTES / 1e6:,.0f} MB. "
                "Keep only the EQ, SSH, TP, SV and boundary files of one case.",
                code=ErrorCode.TOO_LARGE,
            )
        if self.size_bytes > max(SMALL_SET_BYTES, MOST_COMPRESSION * self.stored_bytes):
            raise InputError(
                f"With {name}, the set unpacks to {self.size_bytes / 1e6:,.0f} MB, which is over {MOST_COMPRESSION} "
                "times its size. If it is a real model, unpack it and give the folder.",
                code=ErrorCode.TOO_LARGE,
            )
        if self.members > MOST_MEMBERS:
            raise InputError(
                f"With {name}, the set has over {MOST_MEMBERS:,} files. Keep only those of one case.",
                code=ErrorCode.TOO_LARGE,
            )


def _unpacked(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1 or member.compress_type not in METHODS:
        raise InputError(f"{name}: {member.filename} has a password or an unusual compression. Unpack it first.")
    with archive.open(member) as stream:
        # The bound keeps a member that understates its size from filling the memory.
        return stream.read(member.file_size + 1)
