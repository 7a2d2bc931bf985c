"""Features from their tables in a `study.toml`, checked by the features' own definitions."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

import gridstudy
from gridstudy.errors import InputError
from gridstudy.files.study_file import ProfileFile, describe
from gridstudy.files.tables import read_profile
from gridstudy.model.feature import Feature
from gridstudy.text import suggestion


def feature_classes() -> dict[str, type[Feature]]:
    public = {name: getattr(gridstudy, name) for name in dir(gridstudy) if name[0].isupper()}
    return {name: kind for name, kind in public.items() if issubclass(kind, Feature) and kind is not Feature}


def read_features(tables: dict[str, Any], path: Path) -> list[Feature]:
    features = []
    known = feature_classes() if tables else {}
    for name, given in tables.items():
        if name not in known:
            raise InputError(f'{path.name}: there is no feature "{name}". {suggestion(name, known)}')
        for arguments in given if isinstance(given, list) else [given]:
            arguments = _with_files(arguments, path.parent, f"{path.name}, features.{name}")
            features.append(_create(known[name], arguments, f"{path.name}, features.{name}"))
    return features


def _with_files(value: Any, folder: Path, where: str) -> Any:
    """Any value written as `{file = "name.csv"}` is that table, with a row per period."""
    if isinstance(value, list):
        return [_with_files(each, folder, where) for each in value]
    if not isinstance(value, dict):
        return value
    if not isinstance(value.get("file"), str):
        return {key: _with_files(each, folder, where) for key, each in value.items()}
    try:
        file = ProfileFile.model_validate(value)
    except ValidationError as error:
        raise InputError(f"{where}{describe(error)}") from None
    table = read_profile(file.path(folder), **file.options)
    return table.rename(columns=lambda header: int(header) if file.by == "index" and header.isdigit() else header)


def _create(kind: Any, arguments: dict[str, Any], where: str) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in arguments.keys() - fields.keys():
        raise InputError(f'{where}: there is no key "{key}". {suggestion(key, fields)}')
    for key, field in fields.items():
        if key not in arguments and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{where}.{key} is missing. Add it.")
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{kind.__name__}: ')}") from None


def describe_features(features: Iterable[Feature], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The features' tables, and the names of those that are the user's own classes."""
    tables: dict[str, list[Any]] = {}
    left_out = []
    for feature in features:
        name = type(feature).__name__
        if feature_classes().get(name) is type(feature):
            tables.setdefault(name, []).append(_plain(feature))
        else:
            left_out.append(name)
    return {name: listed[0] if len(listed) == 1 else listed for name, listed in tables.items()}, left_out


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {name: _plain(each) for name, each in given.items() if each is not None}
    if isinstance(value, Mapping):
        return {".".join(key) if isinstance(key, tuple) else str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
