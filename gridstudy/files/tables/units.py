"""Units of power and energy in headers."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.tables.cells import may_be_a_value
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import DAY_START, UNIT_NAME, is_number
from gridstudy.files.tables.workbooks import trimmed

# Not after a digit or a slash, as in "Roof 10 kW" and "EUR/MWh", and only after a letter as in "LoadMWh".
UNIT = re.compile(
    r"(?:(?<![^\W_])(?<![/$€£])(?<!\d )(?<!/ )(?<!per[ _])(?<!pro[ _])|(?<=[a-z])(?<![pP]er)(?=[kMG]W))"
    r"(?P<unit>(?i:(?P<prefix>[kmg])(?P<base>wh?|varh?))|(?P<bare>Wh|(?<=[(\[])(?:W|var)(?=[)\]])))"
    r"(?:(?P<rate>/h)|/(?:hh|period|interval|\d+ ?min))?(?![^\W_]| ?/ ?[^\W\d])"
)
MONEY = re.compile(r"[$€£]|(?<![a-z])(eur|usd|gbp|price|preis|prix|cost)", re.IGNORECASE)
UNITS_HEADER = re.compile(r"units?|uom|einheit|eenheid|unit[éà]|unidad|enhet", re.IGNORECASE)
MOST_HEADER_ROWS = 5
TO_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}


@dataclass(frozen=True)
class Unit:
    """`in_mega` is the header as it reads once its values are converted."""

    name: str
    to_mega: float
    is_energy: bool
    in_mega: str


def unit_of(header: str) -> Unit | None:
    """None unless the values need converting to MW or Mvar. Of two units in a header, the last counts."""
    # "KW Nord" is a power station.
    found = [each for each in UNIT.finditer(header) if not re.match(r"[KG]W[ _-]+\w", header[each.start() :])]
    if not found or MONEY.search(header):
        return None
    last = found[-1]
    base, to_mega = (last["base"] or last["bare"]).lower(), TO_MEGA[(last["prefix"] or "").lower()]
    is_energy = base.endswith("h") and not last["rate"]
    mega = "MW" if base.startswith("w") else "Mvar"
    in_mega = header[: last.start()] + mega + header[last.end() :]
    return Unit(last[0], to_mega, is_energy, in_mega) if is_energy or to_mega != 1 else None


def without_unit(header: str) -> str:
    """`Bus 7` from `Bus 7 (MW)` or `Bus 7 in MW`."""
    return re.sub(
        r"(?<=\S)(?: *[(\[](?:in )?M(?:W|var)[)\]]|(?:,? in|[ _]) ?M(?:W|var))$", "", header, flags=re.IGNORECASE
    )


def has_units_row(sheet: Sheet) -> bool:
    cells = [trimmed(cell) for cell in sheet.cells.iloc[0].dropna()]
    return any(UNIT_NAME.fullmatch(cell) for cell in cells) and not any(map(is_number, cells))


def may_hide_a_unit(header: str) -> bool:
    """As `万kW` does, which is ten thousand of them."""
    return bool(re.search(r"[^\W\d_a-zA-Z][kMG]W", header))


def split_header_rows(sheet: Sheet) -> tuple[Sheet, dict[str, Unit]]:
    """The sheet without further rows of headers above its first date, and the units in those that need converting."""
    top = [[trimmed(cell) for cell in row.dropna()] for _, row in sheet.cells.head(MOST_HEADER_ROWS + 1).iterrows()]
    count = next((n for n, row in enumerate(top) if any(map(may_be_a_value, row))), 0)
    if not (count and any(map(DAY_START.match, top[count]))):
        count = int(has_units_row(sheet))
    if not count:
        return sheet, {}
    rows, units = sheet.cells.index[:count], {}
    if count == len(sheet.cells):
        raise sheet.error(rows[0], sheet.cells.columns[0], "this row holds units, and no values follow. Add some.")
    for (row, header), cell in sheet.cells.loc[rows].stack().items():
        if UNIT_NAME.fullmatch(text := trimmed(cell)) and re.search(r"%|VA\b", text):
            raise sheet.error(row, header, f'this row holds units, and "{text}" is not converted. Give MW or a share.')
        if unit := unit_of(text):
            units[header] = replace(unit, in_mega=header)
    sheet.notes.append(f"{sheet.source}: row {listing(rows)} is read as a part of the header.")
    return replace(sheet, cells=sheet.cells.iloc[count:], header_row=rows[-1]), units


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
