"""Units of power and energy that stand apart from the headers."""

from __future__ import annotations

import re
from dataclasses import replace
from textwrap import shorten

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.messages import Option
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import UNIT_NAME
from gridstudy.files.tables.workbooks import trimmed
from gridstudy.grid.data.headers.units import Unit, unit_of

UNITS_HEADER = re.compile(r"units?|uom|einheit|eenheid|unit[éà]|unidad|enhet", re.IGNORECASE)


def may_hide_a_unit(header: str) -> bool:
    """As `万kW` does, which is ten thousand of them."""
    return bool(re.search(r"[^\W\d_a-zA-Z][kMG]W", header))


def units_in_subheaders(sheet: Sheet) -> dict[str, Unit]:
    """Those that need converting, by header."""
    units = {}
    for (row, header), cell in sheet.subheaders.stack().items():
        if UNIT_NAME.fullmatch(text := trimmed(cell)) and re.search(r"%|VA\b", text):
            raise sheet.error(row, header, f'this row holds units, and "{text}" is not converted. Give MW or a share.')
        if unit := unit_of(text):
            units[header] = replace(unit, in_mega=header)
    return units


def note_unit_in_remarks(sheet: Sheet) -> None:
    """Nothing says which columns a title or a legend means."""
    for text in (*sheet.titles, *sheet.legends):
        if unit := unit_of(text):
            said = f'{sheet.source}: "{shorten(text, 70)}" names the unit {unit.name}, which is NOT CONVERTED. '
            sheet.notes.append(
                said + "If the values are in it, write it in their header or pass " + Option("scale") + "."
            )
            return


def unit_in_cells(cells: pd.DataFrame, source: str) -> Unit | None:
    """That of a column of units, for these rows."""
    for header in filter(UNITS_HEADER.fullmatch, cells):
        texts = {trimmed(cell) for cell in cells[header].dropna().unique()}
        if len(texts) > 1 and any(map(unit_of, texts)) and all(map(UNIT_NAME.fullmatch, texts)):
            raise InputError(
                f'{source}, column "{header}" has the units {listing(sorted(texts))} for one series. Use one.'
            )
        if len(texts) == 1 and len(text := texts.pop()) <= len("kvarh"):
            return unit_of(text)
    return None
