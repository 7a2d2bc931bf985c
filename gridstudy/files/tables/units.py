"""Units of power and energy in headers."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import pandas as pd

from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import UNIT_NAME, is_number
from gridstudy.files.tables.workbooks import trimmed

# Not after a digit or a slash, as in "Roof 10 kW" and "EUR/MWh", and only after a letter as in "LoadMWh".
UNIT = re.compile(
    r"(?:(?<![^\W_])(?<![/$€£])(?<!\d )(?<!/ )(?<!per[ _])(?<!pro[ _])|(?<=[a-z])(?<![pP]er)(?=[MG]W))"
    r"(?P<unit>(?i:(?P<prefix>[kmg])(?P<base>wh?|varh?))|(?<=[(\[])(?P<bare>Wh?|var)(?=[)\]]))"
    r"(?P<rate>/h)?(?![^\W_]| ?/ ?[^\W\d])"
)
MONEY = re.compile(r"[$€£]|(?<![a-z])(eur|usd|gbp|price|preis|prix|cost)", re.IGNORECASE)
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


def split_units_row(sheet: Sheet) -> tuple[Sheet, dict[str, Unit]]:
    """The sheet without its row of units, and those that need converting."""
    if not has_units_row(sheet):
        return sheet, {}
    given = sheet.cells.iloc[0].dropna().map(trimmed)
    row = sheet.cells.index[0]
    for header in given.index[given.str.contains("%|VA$|VA\\W")]:
        raise sheet.error(
            row, header, f'this row holds units, and "{given[header]}" is not converted. Give MW or a share.'
        )
    if len(sheet.cells) == 1:
        raise sheet.error(row, sheet.cells.columns[0], "this row holds units, and no values follow. Add some.")
    units = {header: replace(unit, in_mega=header) for header, text in given.items() if (unit := unit_of(text))}
    return replace(sheet, cells=pd.DataFrame(sheet.cells.iloc[1:]), header_row=row), units
