"""A study written as a folder that needs no other file."""

from __future__ import annotations

import dataclasses
import shutil
from collections.abc import Mapping
from numbers import Integral
from os.path import isfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.features.demand.charging import Charging
from gridstudy.features.uncertainty.scenarios import Scenarios
from gridstudy.files.networks.formats import read_network
from gridstudy.files.networks.pandapower_json import json_of
from gridstudy.files.studies.bundled import STUDY_FILE
from gridstudy.files.studies.feature_tables import Setting, feature_classes, read_features
from gridstudy.files.studies.folder import OpenedStudy
from gridstudy.files.studies.profile_files import Reading, key_of
from gridstudy.files.studies.study_file import FORMAT_VERSION, ProfileFile, each_file, named_file, read_study_file
from gridstudy.files.studies.toml_text import document
from gridstudy.files.tables.sessions import write_sessions
from gridstudy.files.tables.stored import read_table, write_table
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.profiles import read_inputs
from gridstudy.study.sessions import load_rows
from gridstudy.study.study import Study

NETWORK_FILE, SESSIONS_FILE = "network.json", "sessions.csv"


def write_study(study: Study, folder: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Returns the content of its `study.toml`, which has `settings` too."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / NETWORK_FILE).write_text(json_of(study.net), encoding="utf-8")
    features, left_out = _describe_features(study, folder)
    content = {
        "format_version": FORMAT_VERSION,
        "title": settings.get("title"),
        "notes": [f"{name} is code of your own, so the stored study does not have it." for name in left_out],
        "network": NETWORK_FILE,
        "step_hours": study.step_hours,
        "profiles": _write_profiles(study.profiles, folder, ""),
        "features": features,
        **settings,
    }
    (folder / STUDY_FILE).write_text(document(content), encoding="utf-8")
    return content


def copy_settings(opened: OpenedStudy, folder: Path) -> dict[str, Any]:
    """What a study's file says beyond the `Study`. The files of its variants are copied into `folder`."""
    file, copies = opened.file, dict[Path, str]()

    def with_copies(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: with_copies(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [with_copies(each) for each in value]
        # A scenario's profile may be a bare file name, under any key.
        if not isinstance(value, str) or key == "sheet" or not value.isprintable():
            return value
        if not isfile(path := named_file(opened.path.parent, value)):
            return value
        name = copies.setdefault(path, f"variants/{len(copies)}-{path.name}")
        (folder / "variants").mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / name)
        return name

    settings = {"title": file.title, "run": file.run.model_dump(exclude_none=True), "front": file.front}
    if opened.chosen is not None:
        return settings
    variants = {name: with_copies(each.model_dump(exclude_defaults=True)) for name, each in file.variants.items()}
    # The study's own profiles are stored as they were read, and those of its variants as whole files.
    span = {"start": file.start, "end": file.end} if variants else {}
    return settings | span | {"variants": variants, "rank": file.rank}


def read_stored_study(folder: Path, periods: pd.Index) -> Study:
    """Like `load_study`, but to the last digit and under the periods' own labels."""
    file = read_study_file(folder / STUDY_FILE)
    net = read_network(folder / NETWORK_FILE)
    net["notes"] = [*net["notes"], *file.notes]

    def read(dotted: str, given: ProfileFile) -> dict[Key, Any]:
        return {key_of(dotted): read_table(given.path(folder), periods)}

    profiles = {key_of(dotted): read_table(given.path(folder), periods) for dotted, given in each_file(file.profiles)}
    features = read_features(file.features, STUDY_FILE, Setting(folder, net, periods, Reading(file.step_hours), read))
    return Study(net, profiles, features, step_hours=file.step_hours)


def _write_profiles(profiles: Mapping[Key, pd.DataFrame], folder: Path, prefix: str) -> dict[str, Any]:
    files = {}
    for (element, column), table in profiles.items():
        name, is_timed = f"{prefix}{element}.{column}.csv", isinstance(table.index, pd.DatetimeIndex)
        write_table(table if is_timed else table.reset_index(drop=True), folder / name)
        # The file has offsets only, and hours of the day must stay those of the zone.
        zone = getattr(table.index, "tz", None)
        zone_name = getattr(zone, "key", None) or getattr(zone, "zone", None)
        files[f"{element}.{column}"] = {"file": name, "by": "index"} | ({"timezone": zone_name} if zone_name else {})
    return files


def _describe_features(study: Study, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The features' tables, and the names of those that are the user's own classes."""
    tables: dict[str, list[Any]] = {}
    left_out = []
    for feature in study.features:
        name = type(feature).__name__
        if feature_classes().get(name) is not type(feature):
            left_out.append(name)
            continue
        arguments = _fields(feature)
        if isinstance(feature, Scenarios):
            arguments["profiles"] = [
                _write_profiles(_by_index(study, profiles), folder, f"scenarios/{number}/")
                for number, profiles in enumerate(feature.profiles)
            ]
        if isinstance(feature, Charging):
            arguments["sessions"] = _write_sessions(study, arguments["sessions"], folder)
        tables.setdefault(name, []).append(_plain(arguments))
    return {name: listed[0] if len(listed) == 1 else listed for name, listed in tables.items()}, left_out


def _write_sessions(study: Study, sessions: pd.DataFrame, folder: Path) -> Any:
    if sessions.empty:
        return []
    indices = study.inputs.net.load.index[load_rows(sessions.load, study.inputs)]
    write_sessions(sessions.assign(load=indices), folder / SESSIONS_FILE)
    return {"file": SESSIONS_FILE, "by": "index", "decimal": "."}


def _by_index(study: Study, profiles: Mapping[Key, Any]) -> dict[Key, pd.DataFrame]:
    net = study.inputs.net
    return {
        key: pd.DataFrame(values, study.periods, net[key[0]].index[positions])
        for key, (positions, values) in read_inputs(net, profiles, study.step_hours).profiles.items()
    }


def _fields(instance: Any) -> dict[str, Any]:
    given = {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance) if field.init}
    return {name: value for name, value in given.items() if value is not None}


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return _plain(_fields(value))
    if isinstance(value, Mapping):
        # As text, an index could be taken for the name of another load.
        mark = {"by": "index"} if any(isinstance(key, Integral) for key in value) else {}
        return mark | {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
