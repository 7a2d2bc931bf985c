"""Features from their tables in a `study.toml`, checked by the features' own definitions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy import features as built_in
from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion, zoned_name
from gridstudy.files.messages import note_in_toml, placed, settled_in_toml
from gridstudy.files.outages.formats import read_outage_file
from gridstudy.files.studies.profile_files import Reading, joined
from gridstudy.files.studies.study_file import (
    DatedFile,
    OutageSource,
    ProfileFile,
    Profiles,
    each_file,
    named_file,
    validated,
)
from gridstudy.files.tables.sessions import read_sessions, with_load_indices
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.headers.units import is_power
from gridstudy.grid.data.labels import indices_of
from gridstudy.study.feature import Feature


@dataclass(frozen=True)
class Setting:
    """The study that features are read for. `periods` are those of its profiles, if it has any."""

    folder: Path
    net: Any
    periods: pd.Index | None
    reading: Reading
    read_profiles: Callable[[str, ProfileFile], dict[Key, Any]]


def feature_classes() -> dict[str, type[Feature]]:
    return {name: getattr(built_in, name) for name in dir(built_in) if name[0].isupper()}


def read_features(tables: dict[str, Any], source: str, setting: Setting) -> list[Feature]:
    features = []
    known = feature_classes() if tables else {}
    for name, given in tables.items():
        if name not in known:
            raise InputError(f'{source}: there is no feature "{name}". {suggestion(name, known)}')
        where = f"{source}, features.{name}"
        for arguments in given if isinstance(given, list) else [given]:
            check_keys(arguments, known[name], where)
            values = {
                key: READERS.get((name, key), _value)(value, f"{where}.{key}", setting)
                for key, value in arguments.items()
            }
            # A feature's errors start with its name, which completes the place. Those of its inner tables do not.
            has_inner_table = any(isinstance(values.get(key), dict) for key in ("programme", "elasticity"))
            with placed(where) if has_inner_table else placed(f"{source}, features", separator="."):
                features.append(known[name](**values))
    return features


def check_keys(
    given: dict[str, Any], definition: Any, where: str, supplied: Iterable[str] = (), more: Iterable[str] = ()
) -> None:
    """The keys must be arguments of a class or function, other than those that gridstudy supplies, or in `more`."""
    parameters = {key: each for key, each in inspect.signature(definition).parameters.items() if key not in supplied}
    known = [*parameters, *more]
    for key in (key for key in given if key not in known):
        raise InputError(f'{where}: there is no key "{key}". {suggestion(key, known) if known else "It takes none."}')
    for key, parameter in parameters.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"{where}.{key} is missing. Add it.")


def _value(value: Any, where: str, setting: Setting) -> Any:
    if isinstance(value, list):
        return [_value(each, where, setting) for each in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("file"), str):
        return _table(validated(ProfileFile, value, where), where, setting)
    values = {key: _value(each, f"{where}.{key}", setting) for key, each in value.items()}
    if {"table", "classes"} <= values.keys() and "periods" not in values and setting.periods is not None:
        # The arguments of elasticity_matrix, whose own default is a day from midnight.
        return {"periods": setting.periods, "step_hours": setting.reading.step_hours} | values
    if isinstance(values.get("by"), str):
        by = values.pop("by")
        return dict(zip(_keys(values, by, where, setting), values.values(), strict=True))
    return values


def _keys(texts: Iterable[str], by: str, where: str, setting: Setting) -> list[Any]:
    """TOML's keys are text, so `by` says what a number among them is."""
    if by == "name":
        return indices_of(setting.net, "load", pd.Index(list(texts)), f"{where}, key", by).tolist()
    if by != "index":
        raise InputError(f'{where}.by is {by!r}. Give "index" or "name".')
    return [int(text) if text.removeprefix("-").isdecimal() else text for text in texts]


def _table(file: ProfileFile, where: str, setting: Setting) -> pd.DataFrame:
    key, reading = where.rpartition(".")[2], setting.reading
    if file.scale == "peak":
        raise InputError(f'{where}: scale = "peak" is for profiles of the network. Give a number.')
    with settled_in_toml(key, file.file):
        table = replace(reading, span=replace(reading.span, needs_dates=False)).table(
            setting.folder, file, is_power(key)
        )
    setting.net["notes"] += [note_in_toml(note, key, file.file) for note in table.attrs.pop("notes")]
    _check_times(table, file, setting)
    return table.set_axis(_keys(table.columns, file.by, where, setting), axis=1) if file.by else table


def _check_times(table: pd.DataFrame | pd.Series, file: ProfileFile, setting: Setting) -> None:
    """A feature takes its values by position, so other times would pass unnoticed."""
    if isinstance(table.index, pd.DatetimeIndex) and isinstance(setting.periods, pd.DatetimeIndex):
        for ours, theirs in zip(table.index, setting.periods, strict=False):
            if ours != theirs and ((ours.tz and theirs.tz) or ours.tz_localize(None) != theirs.tz_localize(None)):
                raise InputError(
                    f"{file.file} has {zoned_name(ours)} where the profiles have {zoned_name(theirs)}. "
                    "Give both the same times, in the same zone."
                )


def _scenario_profiles(listed: Any, where: str, setting: Setting) -> list[dict[Any, Any]]:
    if not isinstance(listed, list):
        raise InputError(f'{where} must be a list, such as [{{ sgen.max_p_mw = "calm.csv" }}, ...].')
    scenarios = []
    for number, given in enumerate(listed):
        files = validated(Profiles, given, f"{where}[{number}]")
        with placed(f"{where}[{number}]"):
            profiles: dict[Key, Any] = {}
            for dotted, file in each_file(files):
                profiles = joined(setting.net, profiles, setting.read_profiles(dotted, file), file.file)
            scenarios.append(profiles)
    return scenarios


def _load_profile(given: Any, where: str, setting: Setting) -> Any:
    if not (isinstance(given, str) or (isinstance(given, dict) and isinstance(given.get("file"), str))):
        return _value(given, where, setting)
    file = validated(ProfileFile, given, where)
    table = setting.read_profiles("load.p_mw", file)["load", "p_mw"]
    _check_times(table, file, setting)
    return table if isinstance(table, pd.DataFrame) else dict.fromkeys(setting.net.load.index, table)


def _outages(given: Any, where: str, setting: Setting) -> Any:
    """A text without a suffix, such as "all", names no file."""
    if isinstance(given, str) and Path(given).suffix:
        given = {"file": given}
    if not (isinstance(given, dict) and isinstance(given.get("file"), str)):
        return _value(given, where, setting)
    source = validated(OutageSource, given, where)
    outages = read_outage_file(named_file(setting.folder, source.file), setting.net, source.sheet)
    setting.net["notes"] += outages.notes
    return outages


def _sessions(given: Any, where: str, setting: Setting) -> Any:
    if not (isinstance(given, str) or (isinstance(given, dict) and isinstance(given.get("file"), str))):
        return given
    file = validated(DatedFile, given, where)
    with settled_in_toml("sessions", file.file):
        table = read_sessions(file.path(setting.folder), day_first=file.day_first, **file.options)
        return with_load_indices(table, setting.net, file.file, file.by)


# The arguments that name files of their own kind. Profiles are written and read as under [profiles].
READERS = {
    ("Scenarios", "profiles"): _scenario_profiles,
    ("DirectLoadControl", "controlled_mw"): _load_profile,
    ("Contingencies", "outages"): _outages,
    ("Charging", "sessions"): _sessions,
}
