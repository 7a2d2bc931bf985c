"""A table of outages: an element a row, and rows of one group fail together."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.files.decoding import read_text
from gridstudy.files.tables.sheets import FileOptions, read_sheet
from gridstudy.files.tables.workbooks import is_workbook, trimmed
from gridstudy.flow.outages import OUTAGE_ELEMENTS
from gridstudy.grid.data.labels import as_named, row_positions

HEADERS = ("element", "index", "name", "group")


def read_outage_table(
    path: Path, net: Any, sheet: str | None = None, encoding: str | None = None
) -> dict[str, list[tuple[str, Any]]]:
    """Groups for `verify`. A row without a group is an outage by itself."""
    # The usual error would advise --encoding, which is for profiles alone.
    if not is_workbook(path) and (guessed_line := read_text(path, encoding)[1]):
        raise InputError(f"{path.name}, row {guessed_line} is not UTF-8 text. Save the file as UTF-8.")
    table = read_sheet(path, FileOptions(encoding, sheet=sheet))
    cells = table.cells.rename(columns=lambda header: str(header).strip().lower().replace("outage", "group"))
    for header in (header for header in cells if header not in HEADERS):
        raise InputError(f'{table.source}: there is no use for a column "{header}". {suggestion(header, HEADERS)}')
    if "element" not in cells or not {"index", "name"} & {*cells} or cells.columns.has_duplicates:
        raise InputError(
            f'{table.source} needs one column "element" and one "index" or "name", and may have a "group".'
        )
    groups: dict[str, list[tuple[str, Any]]] = {}
    for row, given in zip(cells.index, cells.to_dict("records"), strict=True):
        texts = {header: str(trimmed(cell)).strip() for header, cell in given.items() if pd.notna(cell)}
        if (element := texts.get("element", "").lower()) not in OUTAGE_ELEMENTS:
            raise table.error(
                row, "element", f'"{element}" is nothing that can fail. {suggestion(element, OUTAGE_ELEMENTS)}'
            )
        if (by := next((header for header in ("index", "name") if header in texts), None)) is None:
            raise InputError(f"{table.source}, row {row} does not say which {element} fails. Give its index or name.")
        label = pd.Index([texts[by]]) if by == "index" else as_named(net[element], pd.Index([texts[by]]))
        positions = row_positions(net[element], element, label, f"{table.source}, row {row}: {by}", by)
        index = net[element].index[positions].tolist()[0]
        if "group" in texts:
            groups.setdefault(texts["group"], []).append((element, index))
        else:
            groups[f"{element} {index}"] = [(element, index)]
    return groups
