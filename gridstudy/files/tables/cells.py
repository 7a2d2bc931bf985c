"""A column's cells as numbers or truth values."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.files.messages import Option
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import BOOLEANS, NO_VALUE, OTHER_MARK, WITH_UNIT, is_number, is_value, number
from gridstudy.files.tables.workbooks import trimmed

# A number with a slip of the hand, or with a unit.
NEARLY_A_NUMBER = re.compile(r"[-+\u2212<>~]?[.,]?\d(?!(.*[^\W\d]){4}).*")


def is_missing(column: pd.Series) -> pd.Series:
    """Blank, or a word for a missing value such as `n/a`."""
    if column.dtype.kind in "fiub":
        return column.isna()
    words = [cell for cell in column.dropna().unique() if isinstance(cell, str) and NO_VALUE.fullmatch(cell)]
    return column.isna() | column.isin([word for word in words if not word.startswith("=")])


def is_text(column: pd.Series) -> bool:
    """Whether it holds words, and nothing that may be meant as a value."""
    if column.dtype.kind in "fiub":
        return False
    texts = [trimmed(cell) for cell in column[~is_missing(column)].unique()]
    return bool(texts) and not any(
        NEARLY_A_NUMBER.fullmatch(text)
        or WITH_UNIT.fullmatch(text)
        or text.lower() in BOOLEANS
        or text.startswith("=")
        or is_number(text)
        for text in texts
    )


def may_be_a_value(text: str) -> bool:
    return bool(NEARLY_A_NUMBER.fullmatch(text) or is_value(text) or WITH_UNIT.fullmatch(text))


def is_remarks(column: pd.Series) -> bool:
    return not any(is_number(trimmed(cell)) for cell in column.dropna())


def booleans_of(column: pd.Series) -> pd.Series | None:
    """The column as truth values, where it has at least one true or false word and only 0 or 1 besides."""
    if column.dtype.kind in "fiu":
        return None
    words = {cell: trimmed(cell).lower() for cell in column.dropna().unique()}
    truth = {**BOOLEANS, "0": False, "1": True}
    if not {*words.values()} <= truth.keys() or BOOLEANS.keys().isdisjoint(words.values()):
        return None
    return column.map(lambda cell: truth[words[cell]], na_action="ignore").where(column.notna(), np.nan)


def numbers_of(table: Sheet, column: pd.Series) -> pd.Series:
    """The column as floats, with NaN for whatever is not a finite number."""
    if column.dtype.kind in "fiu":
        values = column.astype(float)
    else:
        mark = table.decimal or "."
        values = pd.Series([_number(cell, mark) for cell in column.tolist()], index=column.index, dtype=float)
        if table.decimal is None or values.isna().any():
            other = pd.Series([_number(cell, OTHER_MARK[mark]) for cell in column.tolist()], column.index, float)
            if table.decimal is None:
                doubt = "depends on the decimal mark, which the file does not show. "
                mend = "Pass " + Option("decimal", ".") + ' or ",".'
                table.refuse(column, other.notna() & (other != values), doubt + mend)
            slip = f'does not use the decimal mark "{mark}". Use one mark in the whole file.'
            table.refuse(column, other.notna() & values.isna(), slip)
    return values.where(np.isfinite(values))


def _number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        return number(cell, decimal)
    return cell if type(cell) in (int, float) else None
