"""Keeps pandapower's warnings from the user, who gets errors and notes in their place, and faults of its cache."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pandapower import auxiliary

# The logging level and the warning filters belong to the whole process, so threads take turns.
_TURN = threading.RLock()

# These share the engine's cache folder, and so its damage. Without numba they are plain functions.
for _cached in (auxiliary.get_values, auxiliary.set_elements_oos, auxiliary.set_isolated_buses_oos):
    if hasattr(_cached, "py_func"):
        from gridstudy.base.compiler_cache import use_safe_cache

        use_safe_cache(_cached)


@contextmanager
def quietly() -> Iterator[None]:
    with _TURN, warnings.catch_warnings(action="ignore"):
        # Some of pandapower's loggers set their own level, so raising the parent's is not enough.
        disabled_before = logging.root.manager.disable
        logging.disable(logging.ERROR)
        try:
            yield
        finally:
            logging.disable(disabled_before)
