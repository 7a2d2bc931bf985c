"""The table of a web page, which some sites serve under the suffix `.xls`."""

from __future__ import annotations

from html.parser import HTMLParser

from gridstudy.base.errors import InputError

MOST_SPANNED = 100


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
            self.cell = None
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
            self.cell = None
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            row, span = self.tables[-1][-1], dict(attrs).get("colspan") or ""
            self.cell = len(row)
            row += [""] * (max(1, min(int(span[:4]), MOST_SPANNED)) if span.isdecimal() else 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.tables[-1][-1][self.cell] += data


def html_rows(text: str, source: str) -> list[list[str]] | None:
    """The rows of the longest table, or None if the text is no markup."""
    parser = _Tables()
    try:
        parser.feed(text)
    except AssertionError:  # the parser's way to say that a declaration is broken
        raise InputError(f"{source} is a broken web page. Open it in a spreadsheet, and save it as .xlsx.") from None
    if any(parser.tables):
        return [[" ".join(cell.split()) for cell in row] for row in max(parser.tables, key=len)]
    if text.lstrip().lower().startswith(("<?xml", "<!doctype", "<html")):
        raise InputError(
            f"{source} is XML or a web page with no HTML table. Open it in a spreadsheet, and save it as .xlsx."
        )
    return None
