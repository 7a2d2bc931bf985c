"""Makes numba's cache on disk a mere saving of time: if it is damaged or cannot be written, the code is compiled."""

from __future__ import annotations

from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

DIGEST_BYTES = sha256().digest_size


def use_safe_cache(compiled: Any) -> None:
    """For a function that numba has wrapped and not yet compiled."""
    # numba raises this if there is no folder to keep it in.
    with suppress(RuntimeError):
        compiled._cache = _SafeCache(compiled.py_func)


class _CheckedFiles(IndexDataCacheFile):
    """Damaged machine code would end the process. The checksum follows the pickle, where numba does not look."""

    def _dump(self, content: Any) -> bytes:
        pickled = bytes(super()._dump(content))
        return pickled + sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        is_whole = sha256(content[:-DIGEST_BYTES]).digest() == content[-DIGEST_BYTES:]
        return super()._load_data(name) if is_whole else None


class _SafeCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # as on a full disk, where a damaged index stays too
            super().save_overload(signature, compiled)
