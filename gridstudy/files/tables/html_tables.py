"""The table of a web page, which some sites serve under the suffix `.xls`."""

from __future__ import annotations

import re

from selectolax.lexbor import LexborHTMLParser, LexborNode

from gridstudy.base.errors import InputError
from gridstudy.files.tables.blank_cells import BlankCells

MOST_SPANNED = 100
# XHTML allows `<title/>`. HTML takes the whole rest of the page for that element's text.
SELF_CLOSED_TEXT = re.compile(r"<(title|script|style|textarea|iframe)\b[^<>]*/>", re.IGNORECASE)


def html_rows(text: str, source: str) -> list[list[str]] | None:
    """The rows of the longest table, or None if the text is no markup."""
    # lxml, and so pandas.read_html, reads `<td><strong>5<td>6` as one cell of 56.
    page = LexborHTMLParser(SELF_CLOSED_TEXT.sub("", text))
    for line_break in page.css("br"):
        line_break.replace_with(" ")
    tables: list[list[list[str]]] = []
    for table in reversed(page.css("table")):
        tables.insert(0, _rows_of(table))
        table.decompose()  # or its text would run into that of a cell around it
    if rows := max(tables, key=len, default=None):
        BlankCells().take(source, len(rows), max(map(len, rows)), sum(len(row) - row.count("") for row in rows))
        return rows
    if text.lstrip().lower().startswith(("<?xml", "<!doctype", "<html")):
        raise InputError(
            f"{source} is XML or a web page with no HTML table. Open it in a spreadsheet, and save it as .xlsx."
        )
    return None


def _rows_of(table: LexborNode) -> list[list[str]]:
    """The parser puts every row in a section, such as `tbody`."""
    rows = [row for section in table.iter() for row in section.iter() if row.tag == "tr"]
    return [[text for cell in row.iter() if cell.tag in ("td", "th") for text in _spread(cell)] for row in rows]


def _spread(cell: LexborNode) -> list[str]:
    """Its text, and a blank for each further column that it spans."""
    span = cell.attributes.get("colspan") or ""
    width = min(int(span[:4]), MOST_SPANNED) if span.isdecimal() else 1
    return [" ".join(cell.text().split()), *[""] * (width - 1)]
