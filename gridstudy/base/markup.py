"""Small pieces of HTML. Whatever takes text escapes it, so a user's names are shown as typed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.messages import Audience, joined, worded
from gridstudy.base.wording import figure_text, printable

# A column of texts no longer than a date and time is not wrapped.
BRIEF = 16


def tag(name: str, text: Any, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    shown = worded(text, Audience.REPORT) if isinstance(text, str) else str(text)
    return f"<{name}{attribute}>{escape(printable(shown))}</{name}>"


def section(title: str, *parts: str) -> str:
    """Nothing where there are no parts."""
    return f"<section>{tag('h2', title)}{''.join(parts)}</section>" if any(parts) else ""


def titled(title: str, *parts: str) -> str:
    """A part of a section, and nothing where there are no parts."""
    return tag("h3", title) + "".join(parts) if any(parts) else ""


def aside(sentences: Iterable[str]) -> str:
    text = joined(" ", sentences)
    return tag("p", text, "aside") if text else ""


def bullets(texts: Iterable[str]) -> str:
    items = "".join(tag("li", text) for text in dict.fromkeys(texts))
    return f"<ul>{items}</ul>" if items else ""


def table(
    rows: pd.DataFrame, at_most: int = 200, is_aligned: bool = False, row_data: Sequence[Mapping[str, Any]] = ()
) -> str:
    """Without the index and the columns that are blank throughout.

    `is_aligned` gives a column one number format. `row_data` has each row's `data-` attributes, for a script.
    """
    if rows.empty:
        return ""
    columns = [
        (
            name,
            cells.dtype.kind in "fiu",
            _aligned(cells) if is_aligned and cells.dtype.kind in "fiu" else [*map(_shown, cells)],
        )
        for name, cells in rows.head(at_most).items()
    ]
    columns = [column for column in columns if any(column[2])]
    kinds = ["number" if is_number else "brief" * (max(map(len, texts)) <= BRIEF) for _, is_number, texts in columns]
    head = "".join(tag("th", name, "number" * is_number) for name, is_number, _ in columns)
    body = "".join(
        f"<tr{_data_attributes(row_data[row]) if row_data else ''}>"
        + "".join(tag("td", texts[row], kind) for (*_, texts), kind in zip(columns, kinds, strict=True))
        + "</tr>"
        for row in range(min(len(rows), at_most))
    )
    rest = tag("p", f"And {len(rows) - at_most:,} more.", "aside") if len(rows) > at_most else ""
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{rest}'


def _data_attributes(data: Mapping[str, Any]) -> str:
    return "".join(f' data-{name}="{escape(str(value))}"' for name, value in data.items() if value is not None)


def _aligned(cells: pd.Series) -> list[str]:
    """Four digits of the smallest value that matters, and no decimals that all of them lack."""
    sizes = cells.abs()[np.isfinite(cells)]
    typical = sizes[sizes > 1e-3 * sizes.max()].min() if sizes.any() else 1
    most = int(np.clip(3 - np.floor(np.log10(typical)), 0, 4))
    decimals = next(count for count in range(most + 1) if (sizes.round(count) == sizes.round(most)).all())
    # A small value among large ones keeps its own digits, unless it is noise.
    is_spoilt = (cells.abs() >= 1e-3) & ((cells.round(decimals) - cells).abs() > 0.005 * cells.abs())
    return [
        "" if pd.isna(cell) else figure_text(cell) if own else f"{round(cell, decimals) + 0:,.{decimals}f}"
        for cell, own in zip(cells, is_spoilt.fillna(False), strict=True)
    ]


def _shown(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else figure_text(float(cell))
    return "" if cell is None or cell is pd.NA else str(cell)
