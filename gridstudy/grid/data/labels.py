"""The rows of an element table that indices or names mean."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.messages import Phrase
from gridstudy.base.wording import listing, suggestion

SAY_WHICH = Phrase(
    'Use integers for indices or, in study.toml, say which with by = "index" or by = "name".',
    'Say which with --by index or --by name or, in study.toml, with by = "index" or by = "name".',
)


def row_positions(
    table: pd.DataFrame, element: str, labels: pd.Index, context: str, by: str | None = None
) -> np.ndarray:
    """The rows of an element table that `labels` mean, each an index or a name unless `by` says which."""
    if pd.api.types.is_numeric_dtype(labels):
        positions = table.index.get_indexer(labels)
    else:
        positions = _positions_of_text(table, element, labels, context, by)
    if (positions < 0).any():
        label = labels[np.argmin(positions)]
        names = [name for name in table.get("name", ()) if isinstance(name, str)]
        known = f"Its indices are {listing(table.index)}." if len(table) else "It has none at all."
        hint = suggestion(label, names) if names and isinstance(label, str) else known
        raise InputError(context + f' "{label}": the net has no such {element}. {hint}')
    repeated = np.flatnonzero(pd.Index(positions).duplicated())
    if len(repeated):
        index = table.index[positions[repeated[0]]]
        raise InputError(context + f' "{labels[repeated[0]]}": {element} {index} is given twice. Drop one.')
    return positions


def whole(text: str) -> str:
    """`7` from `7.0`, as an index is written once its column has had a blank."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)


def _positions_of_text(table: pd.DataFrame, element: str, labels: pd.Index, context: str, by: str | None) -> np.ndarray:
    at_index = {str(index): position for position, index in enumerate(table.index) if by != "name"}
    at_name: dict[str, list[int]] = {}
    for position, name in enumerate(table.get("name", ())):
        if by != "index" and not pd.isna(name):
            at_name.setdefault(str(name).strip(), []).append(position)
    texts = [str(label).strip() for label in labels]
    by_index = [at_index.get(whole(text), -1) for text in texts]
    named = [at_name.get(text, []) if isinstance(label, str) else [] for label, text in zip(labels, texts, strict=True)]
    if min(by_index) >= 0 and not all(named):
        return np.array(by_index)
    for text, position, rows in zip(texts, by_index, named, strict=True):
        if len(rows) > 1:
            raise InputError(
                context + f' "{text}": {element} {listing(table.index[rows])} share this name. '
                "Use the index, or rename them."
            )
        if rows and min(by_index) >= 0 and rows != [position]:
            raise InputError(
                context + f' "{text}" is the index of one {element} and the name of {element} '
                f"{table.index[rows[0]]}. " + SAY_WHICH,
                code=ErrorCode.AMBIGUOUS_FILE,
            )
    return np.array([rows[0] if rows else position for position, rows in zip(by_index, named, strict=True)])


def indices_of(net: Any, element: str, labels: pd.Index, where: str, by: str | None) -> pd.Index:
    labels, names = as_named(net[element], labels), {*names_of(net, element)}
    indices = net[element].index[row_positions(net[element], element, labels, where, by)]
    are_indices = [*labels] == [*map(str, indices)] and ("0" in labels or len(labels) == len(net[element]))
    if by is None and not are_indices and any(label.isdecimal() and label not in names for label in labels):
        # Some of the numbers are no names, but that does not prove that the others are indices.
        own = {str(index): str(name).strip() for index, name in net[element].get("name", pd.Series()).items()}
        for label in (label for label in labels if label.isdecimal() and label in names and own.get(label) != label):
            doubt = f'{where} "{label}" is the name of a {element}, but other numbers are not. '
            raise InputError(doubt + SAY_WHICH, code=ErrorCode.AMBIGUOUS_FILE)
    return indices


def as_named(elements: pd.DataFrame, labels: pd.Index) -> pd.Index:
    """Each label in the letter case of the one name that it can mean."""
    names = {str(name).strip() for name in elements.get("name", pd.Series()).dropna()}
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.casefold(), []).append(name)
    return labels.map(lambda label: found[0] if len(found := spellings.get(label.casefold(), [])) == 1 else label)


def names_of(net: Any, element: str) -> list[str]:
    return [str(name).strip() for name in net[element].get("name", pd.Series()).dropna()]
