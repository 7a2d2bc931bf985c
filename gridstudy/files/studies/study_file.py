"""What a `study.toml` may say."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.files.decoding import read_text

FORMAT_VERSION = 3
# The keys of `[run]` that become options of the net's own power flow.
POWER_FLOW_KEYS = ("enforce_q_lims", "enforce_p_lims", "distributed_slack")
Moment = str | datetime | date | None


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f'there is no key "{key}". {suggestion(key, known)}')
        return given


class TableFile(Section):
    """A file name, or a table of it and the options that settle how to read it."""

    file: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    by: Literal["index", "name"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    def path(self, folder: Path) -> Path:
        return named_file(folder, self.file)

    @property
    def options(self) -> dict[str, Any]:
        return self.model_dump(include={"encoding", "decimal", "sheet", "header_row"})


class DatedFile(TableFile):
    day_first: bool | None = None


class ProfileFile(DatedFile):
    timezone: str | None = None
    columns: dict[str, str | None] | list[str] | str | None = None
    start: Moment = None
    end: Moment = None
    scale: float | dict[str, float] | Literal["peak"] | None = None
    fill: bool = False
    resample: str | None = None
    ending: bool | None = None
    time_format: str | None = None


class OutageSource(Section):
    file: str
    sheet: str | None = None


class Run(Section):
    """What `gridstudy run` or `redispatch` does with the study unless its flags say otherwise."""

    commit: bool = False
    secure: bool = False
    bound: bool | None = None
    # `StudyFile` turns it into a feature, which is what a stored study has.
    n_minus_1: bool = Field(default=False, alias="n-1", exclude=True)
    run_control: bool | None = None
    enforce_q_lims: bool | None = None
    enforce_p_lims: bool | None = None
    distributed_slack: bool | None = None
    share: Literal["pro_rata"] | None = None
    settlement_by: str | None = None
    gap: float | None = None
    time_limit_s: float | None = None
    solver: str | None = None
    window: int | None = None
    lookahead: int | None = None
    # A stored study leaves these out, since they name places on one machine. Its net has the state from `after`.
    write_model: str | None = Field(default=None, exclude=True)
    start_from: str | None = Field(default=None, exclude=True)
    after: str | None = Field(default=None, exclude=True)


class Monitored(Section):
    min_kv: float | None = None
    areas: list[int | str] = []


def _join_dotted_keys(given: Any) -> Any:
    """TOML reads `load.p_mw = ...` as a table in a table, and `"load.p_mw" = ...` as one key."""
    if not isinstance(given, dict):
        return given
    joined = {}
    for key, value in given.items():
        if "." not in key and not isinstance(value, dict):
            raise ValueError(f'"{key}" names no column. Write it like {key}.p_mw = "file.csv".')
        for name, file in ({key: value} if "." in key else {f"{key}.{c}": f for c, f in value.items()}).items():
            if name in joined:
                raise ValueError(f"{name} is given twice. Keep one.")
            joined[name] = file if isinstance(file, list) else [file]
    return joined


# Each column has one file or several, such as one for wind and one for PV.
Profiles = Annotated[dict[str, Annotated[list[ProfileFile], Field(min_length=1)]], BeforeValidator(_join_dotted_keys)]


def each_file(profiles: Mapping[str, list[ProfileFile]]) -> list[tuple[str, ProfileFile]]:
    return [(dotted, file) for dotted, files in profiles.items() for file in files]


class Parts(Section):
    """What a study and its variants can both set."""

    tables: dict[str, TableFile] = {}
    profiles: Profiles = {}
    features: dict[str, dict[str, Any] | list[dict[str, Any]]] = {}


class Variant(Parts):
    without: list[str] = []


class StudyFile(Parts):
    """`front` and `rank` hold arguments of `pareto` and `rank`, whose own definitions check them."""

    format_version: int = FORMAT_VERSION
    title: str = ""
    notes: list[str] = []
    network: str
    step_hours: float | None = None
    start: Moment = None
    end: Moment = None
    drop: dict[str, list[int | str]] = {}
    monitored: Monitored = Monitored()
    run: Run = Run()
    front: dict[str, Any] | None = None
    variants: dict[str, Variant] = {}
    rank: dict[str, Any] | None = None

    def with_run(self, **options: Any) -> StudyFile:
        return self.model_copy(update={"run": self.run.model_copy(update=options)})

    def with_monitored(self, min_kv: float | None, areas: Sequence[str]) -> StudyFile:
        own = self.monitored
        monitored = Monitored(min_kv=own.min_kv if min_kv is None else min_kv, areas=list(areas or own.areas))
        return self.model_copy(update={"monitored": monitored})

    def with_outages(self, **arguments: Any) -> StudyFile:
        """With `Contingencies`, whose arguments these go over."""
        own = self.features.get("Contingencies", {})
        own = own[0] if isinstance(own, list) and len(own) == 1 else own
        if isinstance(own, list):
            raise InputError("The study needs one [features.Contingencies]. Keep one.")
        return self.model_copy(update={"features": self.features | {"Contingencies": own | arguments}})


def named_file(folder: Path, name: str) -> Path:
    if re.search(r"[\0-\x1f]", name):
        raise InputError(f"{name!r} is no file's name: in TOML, a backslash starts a special sign. Write paths with /.")
    # A study written on Windows must open elsewhere too.
    return folder / name.replace("\\", "/")


def read_study_file(path: Path) -> StudyFile:
    text, guessed_line = read_text(path)
    if guessed_line is not None:
        raise InputError(f"{path.name}, line {guessed_line} is not UTF-8 text. Save the file as UTF-8.")
    try:
        # Text copied from a web page has no-break spaces, which TOML does not count as spaces.
        content = tomllib.loads(re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\xa0", " "), text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path.name} is not valid TOML: {error}. Put text in "straight quotes", write paths with /, '
            "numbers with a decimal point, and true and false in lower case."
        ) from None
    check_format_version(content.get("format_version", FORMAT_VERSION), FORMAT_VERSION, path)
    file = validated(StudyFile, content, path.name)
    return file.with_outages().with_run(secure=content["run"].get("secure", True)) if file.run.n_minus_1 else file


def validated(kind: Any, content: Any, where: str) -> Any:
    try:
        return TypeAdapter(kind).validate_python(content)
    except ValidationError as error:
        raise InputError(f"{where}{_describe(error)}") from None


def check_format_version(version: Any, newest: int, path: Path) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path.name}: format_version is {version!r}. Set it to {newest}.")
    if version > newest:
        raise InputError(
            f"{path.name} has format_version {version}, but this gridstudy reads up to {newest}. Upgrade gridstudy."
        )


def _describe(error: ValidationError) -> str:
    """The first problem, as `, key.key: sentence`."""
    first = error.errors()[0]
    keys = [str(key) for key in first["loc"] if "[" not in str(key) and key not in ("str", "float")]
    # A profile's only file is in a list too, which the user did not write.
    keys = [key for before, key in pairwise(["", *keys]) if not (key == "0" and "." in before)]
    where = f", {'.'.join(keys)}" if keys else ""
    if first["type"] in ("missing", "missing_argument"):
        return f"{where} is missing. Add it."
    if first["type"] == "value_error":
        return f"{where}: {first['ctx']['error']}"
    return f"{where} is {first['input']!r}. {first['msg'].replace('Input should', 'It should')}."
