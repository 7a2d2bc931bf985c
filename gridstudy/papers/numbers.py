"""How a paper's report writes its numbers.

A column there may hold a cost, an energy and a share, so each number gets the digits that its own size needs.
"""

from __future__ import annotations

from math import floor, log10

import pandas as pd

from gridstudy.base.markup import tag

LEAST_DIGITS, MOST_DIGITS, USUAL_DECIMALS = 4, 6, 2
# What lies beyond this decimal is the solver's noise.
MOST_DECIMALS = 6
# As wide as a digit and as a point, so that the points of a column line up.
DIGIT_SPACE, POINT_SPACE = "\u2007", "\u2008"


def number_text(number: float) -> str:
    """`0.03391`, `3.51`, `45,992.6` or `1,077,753`."""
    if not round(number, MOST_DECIMALS):
        return "0"
    whole_digits = floor(log10(abs(number))) + 1
    decimals = max(min(USUAL_DECIMALS, MOST_DIGITS - whole_digits), LEAST_DIGITS - whole_digits, 0)
    text = f"{number:,.{min(decimals, MOST_DECIMALS)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent_text(percent: float) -> str:
    """For a sentence, to three digits: `23.1 %` or `0.0276 %`."""
    return f"{number_text(float(f'{percent:.3g}'))} %"


def number_table(rows: pd.DataFrame) -> str:
    """As HTML, without the index and the columns that are blank throughout."""
    head, columns = "", []
    for name, cells in rows.dropna(axis=1, how="all").items():
        is_number = cells.dtype.kind in "fiu"
        head += tag("th", name, "number" if is_number else "")
        if is_number:
            texts = _lined_up(["" if pd.isna(cell) else number_text(cell) for cell in cells])
            # "brief" keeps a number on one line with the spaces after it.
            columns.append([tag("td", text, "number brief") for text in texts])
        else:
            columns.append([tag("td", "" if pd.isna(cell) else cell) for cell in cells])
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _lined_up(texts: list[str]) -> list[str]:
    decimals = [len(text.partition(".")[2]) for text in texts]
    most = max(decimals)
    return [
        text + POINT_SPACE * (own == 0 < most) + DIGIT_SPACE * (most - own)
        for text, own in zip(texts, decimals, strict=True)
    ]
