"""Small pieces of HTML. Whatever takes text escapes it, so a user's names are shown as typed."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.wording import figure_text, printable


def tag(name: str, text: Any, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{escape(printable(str(text)))}</{name}>"


def section(title: str, *parts: str) -> str:
    """Nothing where there are no parts."""
    return f"<section>{tag('h2', title)}{''.join(parts)}</section>" if any(parts) else ""


def bullets(texts: Iterable[str]) -> str:
    items = "".join(tag("li", text) for text in dict.fromkeys(texts))
    return f"<ul>{items}</ul>" if items else ""


def table(rows: pd.DataFrame, at_most: int = 200) -> str:
    """Without the index, and without the columns that are blank throughout."""
    if rows.empty:
        return ""
    columns = [(name, cells.dtype.kind in "fiu", [*map(_shown, cells)]) for name, cells in rows.head(at_most).items()]
    columns = [column for column in columns if any(column[2])]
    head = "".join(tag("th", name, "number" * is_number) for name, is_number, _ in columns)
    body = "".join(
        "<tr>" + "".join(tag("td", texts[row], "number" * is_number) for _, is_number, texts in columns) + "</tr>"
        for row in range(min(len(rows), at_most))
    )
    rest = tag("p", f"And {len(rows) - at_most:,} more.", "aside") if len(rows) > at_most else ""
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{rest}'


def _shown(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else figure_text(float(cell))
    return "" if cell is None or cell is pd.NA else str(cell)
