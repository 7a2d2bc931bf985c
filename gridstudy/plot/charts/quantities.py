"""The names of columns in words, with their units, for the labels of axes."""

from __future__ import annotations

import re
from collections.abc import Sequence

# An ending comes before the shorter ones that it contains.
UNITS = {
    "_mw_per_h": "MW/h",
    "_per_mwh": "per MWh",
    "_per_mw": "per MW",
    "_per_h": "per hour",
    "_mwh": "MWh",
    "_mw": "MW",
    "_mvar": "Mvar",
    "_mva": "MVA",
    "_percent": "%",
    "_pu": "pu",
    "_ka": "kA",
    "_degree": "degrees",
    "_h": "h",
    "_s": "s",
}
WORDS = {
    "p": "power",
    "q": "reactive power",
    "i": "current",
    "vm": "voltage",
    "va": "voltage angle",
    "min": "minimum",
    "max": "maximum",
    "pos": "position",
    "swali": "SWALI",
}


def in_words(column: str) -> str:
    """`Maximum power (MW)` from `max_p_mw`. Text that is not written like a column stays as typed."""
    if not re.fullmatch(r"[a-z][a-z0-9]+(_[a-z0-9]+)*|[a-z](_[a-z0-9]+)+", column):
        return column
    ending = _ending(column)
    words = " ".join(WORDS.get(word, word) for word in column.removesuffix(ending).split("_"))
    return words[0].upper() + words[1:] + (f" ({UNITS[ending]})" if ending else "")


def shared_label(columns: Sequence[str]) -> str:
    """For one axis that these columns share."""
    if len(columns) == 1:
        return in_words(columns[0])
    ending, *others = {_ending(column) for column in columns}
    return f"Value ({UNITS[ending]})" if ending and not others else "Value"


def _ending(column: str) -> str:
    return next((ending for ending in UNITS if column.endswith(ending)), "")
