"""Keeps pandapower's warnings from the user, who gets errors and notes in their place."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quietly() -> Iterator[None]:
    # Some of pandapower's loggers set their own level, so raising the parent's is not enough.
    disabled_before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled_before)
