"""Keeps pandapower's warnings from the user, who gets errors and notes in their place."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# The logging level and the warning filters belong to the whole process, so threads take turns.
_TURN = threading.RLock()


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
