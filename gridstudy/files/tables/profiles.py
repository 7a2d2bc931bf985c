"""A table over time, from its cells to the columns and the periods that the user wants."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.notes import NoteCode, as_notes
from gridstudy.base.wording import period_name, quoted_listing, suggestion
from gridstudy.files.messages import Option, reading_error
from gridstudy.files.tables.cells import booleans_of, is_missing, is_remarks, is_text, numbers_of
from gridstudy.files.tables.layout import Columns, ColumnSeries, chosen, long_series, row_names
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import REMARKS_HEADER, without_text_mark
from gridstudy.files.tables.times.periods import Periods, TimeOptions, periods_of
from gridstudy.files.tables.times.span import Span
from gridstudy.files.tables.times.stamps import HOUR, usual_step
from gridstudy.files.tables.times.steps import (
    FILL_ADVICE,
    filled,
    grid_of,
    notes_on_steps,
    resampled,
    step_of,
    step_text,
)
from gridstudy.files.tables.units import (
    UNITS_HEADER,
    may_hide_a_unit,
    note_unit_in_remarks,
    unit_in_cells,
    units_in_subheaders,
)
from gridstudy.grid.data.headers.units import Unit, unit_of

PERIOD_HEADER = re.compile(r"(h|he|hour|t|period)?[ _]?\d", re.IGNORECASE)


@dataclass(frozen=True)
class Request:
    """The options of `read_profile`, and what a study knows of the table's use.

    `in_mw` says whether the units of headers are converted. A column headed by one of `names` is never left out.
    """

    columns: Columns | None = None
    span: Span = field(default_factory=Span)
    scale: float | Mapping[str, float] | None = None
    fill: bool = False
    resample: str | timedelta | None = None
    times: TimeOptions = field(default_factory=TimeOptions)
    in_mw: bool = False
    names: Collection[str] = ()


class Part(NamedTuple):
    """Series that share their rows: their floats by period, those that are truth values, and the first step."""

    table: pd.DataFrame
    truths: list[ColumnSeries]
    step_hours: float


def profile_of(sheet: Sheet, request: Request) -> pd.DataFrame:
    """Its `attrs["notes"]` says what was left out, converted, filled or resampled.

    `attrs["step_hours"]` is there if the periods have no dates, and their times of day show another step.
    """
    _refuse_transposed(sheet, request.names)
    sheet, periods = periods_of(sheet, request.times)
    row_units = units_in_subheaders(sheet)
    needs_dates = request.span and request.span.needs_dates
    if not periods.has_dates and (needs_dates or request.resample):
        option = "start and end" if needs_dates else "resample"
        raise InputError(f"{sheet.source} has no dates, so {option} cannot apply. Add a column of times.")
    wanted, rows_by_name = _series(sheet, periods, request)
    in_cells = (
        {
            name: unit_in_cells(sheet.cells.loc[rows_by_name[name]], sheet.source)
            for name in {each.name for each in wanted}
        }
        if any(map(UNITS_HEADER.fullmatch, sheet.cells))
        else {}
    )
    units = {series: unit for series in wanted if (unit := _unit(series, row_units, in_cells, request))}
    parts = [
        _values(sheet, periods, rows_by_name[name], [each for each in wanted if each.name == name], units, request)
        for name in dict.fromkeys(series.name for series in wanted)
    ]
    if len({getattr(part.table.index, "tz", None) is None for part in parts}) > 1:
        raise InputError(f"{sheet.source}: the times of only some names have a zone. Give all or none one.")
    truths = {each for part in parts for each in part.truths}
    table = _complete(sheet, pd.concat([part.table for part in parts], axis=1).sort_index()[wanted], request)
    table = _scaled(_renamed(table, truths, units, sheet.source), request.scale, sheet.source)
    if not request.in_mw and (others := [each.label for each in wanted if each not in units and unit_of(each.header)]):
        mend = "Choose it with " + Option("columns") + " to have MW."
        sheet.notes.append(f"{sheet.source}: {quoted_listing(others)} is as in the file. " + mend)
    if unknown := [each.label for each in wanted if may_hide_a_unit(each.header)]:
        sheet.notes.append(f"{sheet.source}: the unit of {quoted_listing(unknown)} is unknown, and not converted.")
    if not units and not any(unit_of(each.header) for each in wanted):
        note_unit_in_remarks(sheet)
    if not periods.has_dates and parts[0].step_hours != (request.times.step_hours or 1):
        table.attrs["step_hours"] = parts[0].step_hours
    table.attrs["notes"] = as_notes(dict.fromkeys(sheet.notes), NoteCode.PROFILE_FILE)
    return table


def _refuse_transposed(sheet: Sheet, names: Collection[str]) -> None:
    """Plans are often kept with a row per unit, and a column per time or numbered period."""
    first, *others = sheet.cells.columns
    if len(others) < 2 or not all(PERIOD_HEADER.match(header) for header in others):
        return
    labels = sheet.cells[first].astype(str).str.strip().str.casefold()
    if labels.is_unique and labels.isin(names).all() and is_text(sheet.cells[first]):
        raise InputError(
            f'{sheet.source} has a row per element, since the column "{first}" holds their names. '
            "Transpose it, so that it has a row per period and a column per element."
        )


def _unit(
    series: ColumnSeries, by_header: dict[str, Unit], by_name: dict[str, Unit | None], request: Request
) -> Unit | None:
    """One that is written apart from the header is always converted, since the result would not show it."""
    if apart := by_header.get(series.header) or by_name.get(series.name):
        return replace(apart, in_mega=series.label)
    if not request.in_mw or series.label.casefold() in request.names:
        return None
    in_header = unit_of(series.header)
    return unit_of(series.label) or (in_header and replace(in_header, in_mega=series.label))


def _series(sheet: Sheet, periods: Periods, request: Request) -> tuple[list[ColumnSeries], dict[str, pd.Index]]:
    """Those to read, and the rows of each name."""
    cells = sheet.cells.drop(columns=periods.headers)
    cells = cells.drop(columns=[each for each in cells if REMARKS_HEADER.fullmatch(each) and is_remarks(cells[each])])
    if (long := None if periods.keys is None else row_names(cells, periods.keys)) is not None:
        names, headers = long
        sheet.refuse(names.replace("", None).rename(headers[0]), names == "", "is no name. Give one or delete the row.")
        offered, rows = long_series(cells.drop(columns=headers), names, periods.keys), names.groupby(names).groups
    else:
        # Without labels, a column of text may be dates that were not understood.
        others = [] if periods.keys is None else [each for each in cells if each.casefold() not in request.names]
        texts = {header for header in others if is_text(cells[header])}
        offered = [ColumnSeries(header, header, is_offered=header not in texts) for header in cells]
        rows = {"": cells.index}
    if request.columns is not None:
        truths = {header for header in cells if booleans_of(cells[header]) is not None}
        is_all = isinstance(request.columns, Mapping) and "*" in request.columns
        offered = [replace(each, is_offered=False) if is_all and each.header in truths else each for each in offered]
        return chosen(offered, request.columns, sheet.source), rows
    wanted = [series for series in offered if series.is_offered]
    if left_out := list(dict.fromkeys(series.header for series in offered if not series.is_offered)):
        if not wanted:
            column = cells[left_out[0]]
            sheet.refuse(column, column.notna(), "is not a number, and no other column has any. Correct it.")
        sheet.notes.append(
            f"{sheet.source}: these columns hold no values over time, and are left out: {quoted_listing(left_out)}."
        )
    if not wanted:
        raise InputError(f"{sheet.source} has period labels only. Add a column for each element.")
    return wanted, rows


def _values(
    sheet: Sheet,
    periods: Periods,
    rows: pd.Index,
    wanted: list[ColumnSeries],
    units: dict[ColumnSeries, Unit],
    request: Request,
) -> Part:
    cells = sheet.cells.loc[rows, list(dict.fromkeys(series.header for series in wanted))]
    missing = pd.DataFrame({header: is_missing(column) for header, column in cells.items()})
    rows, lengths = periods.ordered(
        sheet, rows, missing.all(axis=1).to_numpy(), request.span, request.fill, bool(request.resample)
    )
    cells, missing, columns, truths = cells.loc[rows], missing.loc[rows], [], []
    for series in wanted:
        column = cells[series.header]
        if (values := booleans_of(column)) is None:
            values = numbers_of(sheet, column)
        else:
            truths.append(series)
        is_excused = missing[series.header] & (request.fill or bool(request.resample))
        if (is_wrong := values.isna() & ~is_excused).any():
            mend = "Fill the gap or drop the column"
            mend += ", or " + FILL_ADVICE if missing[series.header][is_wrong].iat[0] else "."
            if len(wanted) > 1 and request.columns is None:
                mend += " Or choose other columns with " + Option("columns") + "."
            sheet.refuse(column, is_wrong, "is not a number. " + mend)
        columns.append(values.to_numpy(float))
    table = pd.DataFrame(np.column_stack(columns), lengths.index, pd.Index(wanted, dtype=object))
    table = _in_mw(sheet, table, units, (lengths / HOUR).to_numpy())
    if request.resample or lengths.nunique() > 1:
        table = _in_even_steps(sheet, table, lengths, request.resample)
    return Part(table, truths, lengths.iat[0] / HOUR)


def _in_even_steps(
    sheet: Sheet, table: pd.DataFrame, lengths: pd.Series, resample: str | timedelta | None
) -> pd.DataFrame:
    """Without `resample`, the usual step."""
    step = step_of(resample, sheet.source) if resample else usual_step(table.index)
    table, own = table.groupby(level=0).mean(), pd.TimedeltaIndex(lengths.groupby(level=0).max())
    sheet.notes.append(
        f"{sheet.source} is resampled to steps of {step_text(step)}, each the mean of its readings over time."
    )
    sheet.notes.extend(notes_on_steps(table.index, own, sheet.source))
    return resampled(table, own, step, sheet.source)


def _in_mw(sheet: Sheet, table: pd.DataFrame, units: dict[ColumnSeries, Unit], hours: np.ndarray) -> pd.DataFrame:
    for series in (each for each in table if each in units):
        unit = units[series]
        table[series] = table[series] * unit.to_mega / (hours if unit.is_energy else 1)
        per = (f" in periods of {hours[0]:.4g} h" if np.ptp(hours) == 0 else " in each period") * unit.is_energy
        sheet.notes.append(f"{sheet.source}: {unit.name}{per} is converted to {unit.target}.")
    return table


def _complete(sheet: Sheet, table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """With a value in every period, though a long table's names may not all have the same rows."""
    if isinstance(times := table.index, pd.DatetimeIndex):
        step = usual_step(times)
        grid = grid_of(times[0], times[-1], step, table.shape[1], sheet.source) if request.fill else times
        if not times.isin(grid).all():
            mend = "Pass " + Option("resample", step_text(step)) + "."
            raise reading_error(f"{sheet.source}: its names have different times. " + mend)
        table = table.reindex(grid)
        sheet.notes.extend(request.span.notes(grid, step, sheet.source))
    if request.fill:
        values, notes = filled(table.set_axis([series.label for series in table], axis=1), sheet.source)
        sheet.notes.extend(notes)
        return values.set_axis(table.columns, axis=1)
    for row, column in np.argwhere(table.isna().to_numpy())[:1]:
        raise reading_error(
            f'{sheet.source} has no value of "{table.columns[column].label}" for {period_name(table.index[row])}. '
            "Fill the gap, or " + FILL_ADVICE
        )
    return table


def _renamed(
    table: pd.DataFrame, truths: set[ColumnSeries], units: dict[ColumnSeries, Unit], source: str
) -> pd.DataFrame:
    """ColumnSeries that get the same name are added up. A truth value holds only where it holds throughout."""
    columns: dict[str, np.ndarray] = {}
    for series, values in zip(table, table.to_numpy().T, strict=True):
        label = units[series].in_mega if series in units else series.label
        name = without_text_mark(label) if series.new_name is None else series.new_name
        if name in columns and series.new_name is None:
            mend = "Choose one with " + Option("columns") + "."
            raise InputError(f'{source} has two columns for "{name}". ' + mend, code=ErrorCode.AMBIGUOUS_FILE)
        values = values > 1 - 1e-9 if series in truths else values
        columns[name] = columns[name] + values if name in columns else values
    return pd.DataFrame(columns, table.index)


def _scaled(table: pd.DataFrame, scale: float | Mapping[str, float] | None, source: str) -> pd.DataFrame:
    if scale is None:
        return table
    factors = scale if isinstance(scale, Mapping) else dict.fromkeys(table.select_dtypes(float), scale)
    for name, factor in factors.items():
        if str(name) not in table:
            raise InputError(f'{source}: scale names "{name}", which is no column. {suggestion(name, table.columns)}')
        if not isinstance(factor, Real) or not np.isfinite(float(factor)):
            raise InputError(f"{source}: scale is {factor!r}. Give a number, or one for each of some columns.")
    return pd.DataFrame({**table, **{str(name): table[str(name)] * factor for name, factor in factors.items()}})
