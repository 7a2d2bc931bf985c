"""A profile's file, with its headers matched to the elements of a net."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Argument, Message
from gridstudy.base.names import Names
from gridstudy.base.wording import listing, zoned_name
from gridstudy.files.messages import Option, note_in_toml, settled_in_toml
from gridstudy.files.studies.study_file import ProfileFile
from gridstudy.files.tables.profiles import Request
from gridstudy.files.tables.readers import read_requested
from gridstudy.files.tables.sheets import FileOptions
from gridstudy.files.tables.times.periods import TimeOptions
from gridstudy.files.tables.times.span import Span
from gridstudy.files.tables.times.stamps import HOUR, usual_step
from gridstudy.grid.data.columns import GENERATORS, Key
from gridstudy.grid.data.headers.matching import Source, known_headers, matched_profiles
from gridstudy.grid.data.headers.units import is_power
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.profiles import are_same_periods, check_key
from gridstudy.grid.data.size import check_study_size

Profiles = dict[Key, Any]


@dataclass(frozen=True)
class Reading:
    """What holds for all of a study's files. `check_size` sees the periods before a column is spread over the net."""

    step_hours: float | None
    span: Span = field(default_factory=Span)
    check_size: Callable[[Inputs], None] = check_study_size

    def table(self, folder: Path, given: ProfileFile, in_mw: bool, names: Iterable[str] = ()) -> pd.DataFrame:
        """A file's own `start` and `end` go over the study's."""
        times = TimeOptions(given.day_first, given.timezone, given.ending, given.time_format, self.step_hours)
        span = replace(self.span, **given.model_dump(include={"start", "end"}, exclude_none=True))
        scale, known = None if given.scale == "peak" else given.scale, {name.casefold() for name in names}
        request = Request(given.columns, span, scale, given.fill, given.resample, times, in_mw, known)
        return read_requested(given.path(folder), request, FileOptions(**given.options))


def read_listed_profiles(net: Any, folder: Path, reading: Reading, dotted: str, given: ProfileFile) -> Profiles:
    """For a file that a `study.toml` names."""
    earlier = len(net["notes"])
    with settled_in_toml(dotted, given.file):
        profiles = read_matched_profiles(net, folder, reading, dotted, given)
    net["notes"][earlier:] = [note_in_toml(note, dotted, given.file) for note in net["notes"][earlier:]]
    return profiles


def key_of(dotted: str) -> Key:
    element, _, column = dotted.partition(".")
    check_key((element, column))
    return element, column


def read_matched_profiles(net: Any, folder: Path, reading: Reading, dotted: str, given: ProfileFile) -> Profiles:
    """A column per element index, or a Series for all of them."""
    key, name = key_of(dotted), given.path(folder).name
    table = reading.table(folder, given, is_power(key[1]), known_headers(net, key))
    net["notes"] += table.attrs.pop("notes")
    reading.check_size(Inputs(net, table.index, _step_hours(table.index)))
    source = Source(name, net["notes"], lambda *renamed: Message(Option("columns", renamed)), given.by)
    profiles = matched_profiles(net, key, table, source)
    if given.scale == "peak":
        profiles = {each: _at_peak(net, each, values, name) for each, values in profiles.items()}
    for values in profiles.values():
        values.attrs = table.attrs
    return profiles


def joined(net: Any, profiles: Profiles, more: Profiles, source: str) -> Profiles:
    """Two files may each have some of a table's units."""
    both = {}
    for key in profiles.keys() & more.keys():
        first, second = _on_one_clock(net, {"an earlier file": profiles[key], source: more[key]}).values()
        clash = f"{source} and another file both set {'.'.join(key)}"
        if not (isinstance(first, pd.DataFrame) and isinstance(second, pd.DataFrame)):
            raise InputError(f"{clash}, and one sets it for all. Head each file's columns with its own elements.")
        if len(twice := first.columns.intersection(second.columns)):
            raise InputError(f"{clash} of {Names(net).several(key[0], twice)}. Give each unit once.")
        if not are_same_periods(first.index, second.index):
            spans = " and ".join(_span_text(each.index) for each in (second, first))
            raise InputError(f"{clash}, for other periods: {spans}. Give both the same periods.")
        both[key] = first.join(second.set_axis(first.index))
        both[key].attrs = first.attrs | second.attrs
    return profiles | more | both


def _span_text(periods: pd.Index) -> str:
    return f"{len(periods):,} from {zoned_name(periods[0])} to {zoned_name(periods[-1])}"


def _step_hours(periods: pd.Index) -> float:
    return usual_step(periods) / HOUR if isinstance(periods, pd.DatetimeIndex) else 1.0


def _at_peak(net: Any, key: Key, table: pd.DataFrame | pd.Series, source: str) -> pd.DataFrame:
    element, column = key
    if isinstance(table, pd.Series):
        table = pd.DataFrame(dict.fromkeys(net[element].index, table))
    own = pd.Series(Inputs(net).static(element, column), net[element].index)[table.columns]
    peaks = table.astype(float).abs().max()
    for index in own.index[own.isna() | ((peaks == 0) & (own != 0))]:
        needed = f"a peak, and the network's own {column} of {Names(net).full(element, index)}"
        raise InputError(f"{source}: " + Argument("scale", "peak") + f" needs {needed}. Give a number as the scale.")
    net["notes"].append(f"{source} is scaled so that each {element} peaks at its {column} in the network.")
    return table * (own.abs() / peaks).fillna(0) * np.where((own < 0) & (table.min() >= 0), -1, 1)


def on_one_clock(net: Any, profiles: Profiles) -> Profiles:
    named = _on_one_clock(net, {".".join(key): table for key, table in profiles.items()})
    return dict(zip(profiles, named.values(), strict=True))


def _on_one_clock(net: Any, tables: dict[str, Any]) -> dict[str, Any]:
    """A file that names no zone shares that of the others, if its times are theirs."""
    zoned = next((table.index for table in tables.values() if getattr(table.index, "tz", None)), None)
    names = [name for name, each in tables.items() if zoned is not None and each.index.equals(zoned.tz_localize(None))]
    if names and zoned is not None:
        net["notes"].append(f"The times of {listing(names)} name no zone, and are taken in {zoned.tz}.")
    return tables | {name: tables[name].set_axis(zoned) for name in names}


def note_missing_loads(net: Any, table: pd.DataFrame | pd.Series, files: list[ProfileFile], column: str) -> None:
    """A column that an export lost would else go unnoticed."""
    drawing = net.load.index[net.load.in_service.astype(bool) & (net.load.p_mw != 0)]
    if isinstance(table, pd.DataFrame) and len(missing := drawing.difference(table.columns)):
        loads = Names(net).several("load", missing)
        subject = listing(file.path(Path()).name for file in files) + (" have" if files[1:] else " has")
        net["notes"].append(f"{subject} no column for {loads}: the network's {column} is kept.")


def note_idle_units(net: Any, profiles: Profiles) -> None:
    """Availability does not start a unit, and cases often come with their wind and PV out of service."""
    idle = []
    for element in GENERATORS:
        available_mw, switched = (profiles.get((element, each), pd.DataFrame()) for each in ("max_p_mw", "in_service"))
        if isinstance(available_mw, pd.DataFrame) and isinstance(switched, pd.DataFrame):
            off = net[element].index[~net[element].in_service.astype(bool)].difference(switched.columns)
            idle += [(element, index) for index in off if index in available_mw and available_mw[index].any()]
    if idle:
        net["notes"].append(
            f"The profile of max_p_mw is NOT USED for {Names(net).listing(idle)}, which the net has out of service. "
            "Set in_service, in the net or in a profile."
        )
