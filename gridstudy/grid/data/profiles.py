"""Checks the user's profiles and brings them to one form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.advice import SAME_PERIODS
from gridstudy.base.errors import InputError
from gridstudy.base.messages import Message, ProfileKey
from gridstudy.base.names import Names
from gridstudy.base.notes import Note, NoteCode, as_notes
from gridstudy.base.wording import listing, period_name, suggestion, zoned_name
from gridstudy.grid.data.columns import FLAGS, GENERATORS, VARYING, Key
from gridstudy.grid.data.headers.in_python import by_element
from gridstudy.grid.data.inputs import Inputs, Profile
from gridstudy.grid.data.labels import row_positions
from gridstudy.grid.data.size import check_study_size


class Given(NamedTuple):
    """One table of a profile. A plain list has no labels of its own, so it takes those of the others."""

    key: Key
    table: pd.DataFrame | pd.Series
    is_labelled: bool


def read_inputs(
    net: Any, profiles: Mapping[Key, Any] | None, step_hours: float | None, notes: list[str] | None = None
) -> Inputs:
    """The net with its profiles, whose columns are resolved to rows of the net's tables. It adds to `notes`."""
    if profiles is not None and not isinstance(profiles, Mapping):
        raise InputError(
            f"profiles is a {type(profiles).__name__}. Pass a mapping such as "
            '{("load", "p_mw"): table}, with a row per period and a column per element.'
        )
    given = [each for key, value in (profiles or {}).items() for each in tables_of(key, value)]
    said = [note for each in given for note in each.table.attrs.get("notes", ())]
    # SimBench gives a table without columns for each kind of element that the net lacks.
    given = [each for each in given if each.table.ndim == 1 or each.table.shape[1]]
    periods = _common_periods(given)
    bare = Inputs(net, periods, _step_hours(periods, step_hours, step_in_attrs(each.table for each in given)))
    check_study_size(bare)
    resolved: dict[Key, Profile] = {}
    for key, table, _ in given:
        for home, matched in by_element(net, key, table, bare.step_hours, _title(key), said).items():
            profile = _resolve(net, home, matched)
            resolved[home] = _side_by_side(net, home, resolved[home], profile) if home in resolved else profile
    if notes is not None:
        notes += as_notes(said, NoteCode.PROFILE_FILE)
    return replace(bare, profiles=resolved)


def step_in_attrs(tables: Iterable[pd.DataFrame | pd.Series]) -> float | None:
    """`read_profile` keeps the step there, for a file that has times of day and no dates."""
    steps = {table.attrs["step_hours"] for table in tables if "step_hours" in table.attrs}
    if len(steps) > 1:
        raise InputError(f"The profiles have steps of {listing(f'{each:g} h' for each in sorted(steps))}. Use one.")
    return next(iter(steps), None)


def with_constant_power_factor(inputs: Inputs) -> Inputs:
    """Add a reactive profile for each load that has only an active one."""
    p_mw = inputs.static("load", "p_mw")
    follows = inputs.has_profile("load", "p_mw") & ~inputs.has_profile("load", "q_mvar") & (np.abs(p_mw) > 0)
    mvar_per_mw = inputs.static("load", "q_mvar") / np.where(follows, p_mw, 1)
    follows &= mvar_per_mw != 0
    return inputs.overridden(("load", "q_mvar"), follows, inputs.values("load", "p_mw") * mvar_per_mw)


def _title(key: Key) -> Message:
    return "Profile " + ProfileKey(*key)


def check_key(key: Any) -> None:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise InputError(f'The profile key {key!r} is not a pair such as ("load", "p_mw").')
    element, column = key
    if element not in VARYING:
        raise InputError(_title(key) + f': "{element}" takes no profile. {suggestion(element, VARYING)}')
    if column not in VARYING[element]:
        raise InputError(
            _title(key)
            + f': "{column}" is no column of {element} that can vary. '
            + suggestion(column, VARYING[element])
        )


def tables_of(key: Any, value: Any) -> list[Given]:
    check_key(key)
    if isinstance(value, pd.DataFrame | pd.Series):
        return [Given(key, value, True)]
    if isinstance(value, list | tuple) and value and all(isinstance(each, pd.DataFrame) for each in value):
        return [Given(key, each, True) for each in value]
    if isinstance(value, list | tuple | np.ndarray) and np.asarray(value, dtype=object).ndim == 1:
        return [Given(key, pd.Series(value), False)]
    raise InputError(
        _title(key) + f" is a {type(value).__name__}. Pass a DataFrame with a column per {key[0]}, a list of "
        "those, or a Series or list with one value per period for all of them."
    )


def are_same_periods(first: pd.Index, second: pd.Index) -> bool:
    """The same instants are the same periods, in whichever zones they are given."""
    have_zones = all(getattr(each, "tz", None) is not None for each in (first, second))
    return bool((first.tz_convert(second.tz) if have_zones else first).equals(second))


def _common_periods(given: list[Given]) -> pd.Index:
    if not given:
        return pd.RangeIndex(1)
    first, first_table, _ = next((each for each in given if each.is_labelled), given[0])
    periods = first_table.index
    if len(periods) == 0:
        raise InputError(_title(first) + " has no rows. Give it one per period.")
    for key, table, is_labelled in given:
        if len(table) != len(periods):
            raise InputError(
                _title(key) + f" has {len(table)} periods, but profile " + ProfileKey(*first) + f" has {len(periods)}. "
                "Give all profiles the same periods."
            )
        if is_labelled and not are_same_periods(table.index, periods):
            row = int(np.argmax([a != b for a, b in zip(table.index, periods, strict=True)]))
            raise InputError(
                _title(key)
                + f" has {zoned_name(table.index[row])} where profile "
                + ProfileKey(*first)
                + f" has {zoned_name(periods[row])}. "
                + SAME_PERIODS
            )
    if isinstance(periods, pd.MultiIndex) or periods.hasnans:
        raise InputError(_title(first) + " needs one label per period as its index: a time or a number.")
    if periods.has_duplicates:
        repeated = period_name(periods[periods.duplicated()][0])
        raise InputError(
            _title(first) + f" has {repeated} twice. Drop one row or, if the clocks change then, "
            "give the index a time zone."
        )
    if isinstance(periods, pd.PeriodIndex):
        periods = periods.to_timestamp()
    if not pd.api.types.is_object_dtype(periods) and not periods.is_monotonic_increasing:
        raise InputError(_title(first) + ": the periods are not in order. Sort them with sort_index().")
    return periods.copy()


def _step_hours(periods: pd.Index, given: float | None, in_attrs: float | None) -> float:
    if given is not None and not (isinstance(given, int | float | np.number) and 0 < given < np.inf):
        raise InputError(f"step_hours is {given!r}. Give a positive number of hours.")
    if not isinstance(periods, pd.DatetimeIndex | pd.TimedeltaIndex) or len(periods) < 2:
        if given and in_attrs and not np.isclose(given, in_attrs):
            raise InputError(f"step_hours is {given:g}, but the profiles step {in_attrs:g} h. Leave step_hours out.")
        return float(given or in_attrs or 1.0)
    steps = np.asarray((periods[1:] - periods[:-1]) / pd.Timedelta(hours=1))
    lengths, counts = np.unique(steps.round(9), return_counts=True)
    usual = float(steps[np.isclose(steps, lengths[counts.argmax()])][0])
    uneven = np.flatnonzero(~np.isclose(steps, usual))
    if len(uneven):
        row = uneven[0]
        clocks = "convert it to UTC" if getattr(periods, "tz", None) else "give the index a time zone"
        raise InputError(
            f"The profiles step {steps[row]:g} h from {periods[row]} to {periods[row + 1]}, but {usual:g} h "
            f"elsewhere. Fill the gap or resample; if the clocks change then, {clocks}."
        )
    if given is not None and not np.isclose(given, usual):
        raise InputError(f"step_hours is {given:g}, but the profiles step {usual:g} h. Leave step_hours out.")
    return usual


def _resolve(net: Any, key: Key, table: pd.DataFrame | pd.Series) -> Profile:
    element = key[0]
    count = len(net[element])
    if count == 0:
        raise InputError(_title(key) + f": the net has no {element}. Drop the profile.")
    if isinstance(table, pd.Series):
        values = _numbers(key, table.to_frame(), in_columns=False)
        return Profile(np.arange(count), np.broadcast_to(values, (len(table), count)))
    positions = row_positions(net[element], element, table.columns, _title(key) + ", column")
    return Profile(positions, _numbers(key, table, in_columns=True))


def _side_by_side(net: Any, key: Key, first: Profile, second: Profile) -> Profile:
    for position in np.intersect1d(first.positions, second.positions):
        twice = Names(net).full(key[0], net[key[0]].index[position])
        raise InputError(_title(key) + f": two tables both set {twice}. Give each {key[0]} once.")
    values = np.hstack([first.values, second.values])
    values.flags.writeable = False
    return Profile(np.r_[first.positions, second.positions], values)


def unused_plan_notes(inputs: Inputs) -> list[Note]:
    """For generators that have an output in a profile, but never run. A file may have them out of service."""
    idle = []
    for element in (each for each in GENERATORS if (each, "p_mw") in inputs.profiles):
        rows, p_mw = inputs.profiles[element, "p_mw"]
        is_idle = ~inputs.in_service(element)[:, rows].any(axis=0) & (np.nan_to_num(p_mw) != 0).any(axis=0)
        idle += [(element, index) for index in inputs.net[element].index[rows[is_idle]]]
    text = (
        f"The planned output of {inputs.names.listing(idle)} is NOT USED, since that is out of service. "
        "To run it, set its in_service, in the net or in a profile."
    )
    return [Note(NoteCode.UNUSED_PLAN, text)] if idle else []


def _numbers(key: Key, table: pd.DataFrame, in_columns: bool) -> np.ndarray:
    is_numeric = all(dtype.kind in "fiub" for dtype in set(table.dtypes))
    numeric = table if is_numeric else table.astype(object).apply(pd.to_numeric, errors="coerce")
    values = numeric.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if key[1] in (*FLAGS, "must_run"):
        wrong, wanted = ~np.isin(values, (0, 1)), "True or False"
    elif key[1].startswith(("min_", "max_", "ramp_")):
        wrong, wanted = np.isnan(values), "a number"
    else:
        wrong, wanted = ~np.isfinite(values), "a number"
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        place = f', column "{table.columns[column]}"' if in_columns else ""
        raise InputError(
            _title(key) + f", {period_name(table.index[row])}{place}: {table.iat[row, column]} is not "
            f"{wanted}. Fill the gap or correct the value."
        )
    values.flags.writeable = False
    return values
