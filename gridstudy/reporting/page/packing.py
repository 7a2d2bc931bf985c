"""Data on their way into the page. scripts/unpacking.js reads them."""

from __future__ import annotations

import base64
import json
import re
import zlib
from typing import Any, NamedTuple

import numpy as np

from gridstudy.base.wording import printable

NO_VALUE = -(2**31)


class Table(NamedTuple):
    """Steps x elements, to be shown with so many decimals."""

    values: np.ndarray
    digits: int

    def wholes(self) -> np.ndarray:
        """In units of the last digit. Elements come first, since a series compresses better than a row."""
        scaled = np.clip(np.round(self.values.T * 10.0**self.digits), NO_VALUE + 1, -NO_VALUE - 1)
        return np.where(np.isnan(scaled), NO_VALUE, scaled).astype("<i4").ravel()


def deflated(content: bytes) -> str:
    """As base64, which has no character that could end an element or an attribute."""
    return base64.b64encode(zlib.compress(content, 5)).decode()


def packed_json(content: Any) -> str:
    return deflated(json.dumps(content, separators=(",", ":"), default=_listed, allow_nan=False).encode())


def packed_table(table: Table, reference: Table | None = None) -> dict[str, Any]:
    """With a reference, the differences from that. They wrap around in 32 bits, so a blank comes back exactly."""
    wholes = table.wholes() - (0 if reference is None else reference.wholes())
    # With the sign in the lowest bit and the bytes sorted by weight, small numbers leave long runs of zeros.
    folded = ((wholes << 1) ^ (wholes >> 31)).astype("<i4")
    return {"digits": table.digits, "deflated": deflated(folded.view(np.uint8).reshape(-1, 4).T.tobytes())}


def as_typed(text: Any) -> str:
    """For Plotly, which would otherwise read tags, templates and formulas in a name."""
    return re.sub("[&<>%$]", lambda letter: f"&#{ord(letter[0])};", printable(str(text)))


def _listed(values: np.ndarray | np.generic) -> Any:
    if values.dtype.kind != "f":
        return values.tolist()
    if values.ndim:
        return [_listed(each) for each in np.asarray(values)] if values.ndim > 1 else [*map(_figure, values.tolist())]
    return _figure(float(values))


def _figure(value: float) -> float | None:
    # Rounding drops the solver's noise, which an axis would blow up.
    return float(f"{round(value, 7):.8g}") + 0 if abs(value) < np.inf else None
