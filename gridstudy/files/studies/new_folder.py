"""A commented study folder for the user to fill in."""

from __future__ import annotations

import dataclasses
import inspect
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import KNOWN_BY_NAME
from gridstudy.files.networks.formats import network_files
from gridstudy.files.studies.bundled import STUDY_FILE
from gridstudy.files.studies.feature_tables import feature_classes
from gridstudy.files.studies.folder import FROM_PANDAPOWER, OpenedStudy, open_study
from gridstudy.files.studies.stored import copy_settings, write_study
from gridstudy.files.studies.study_file import FORMAT_VERSION
from gridstudy.files.studies.toml_text import assignments, inline, named_sections
from gridstudy.files.tables.spelling import is_number
from gridstudy.files.tables.stored import column_headers, write_records
from gridstudy.files.writing import writing
from gridstudy.grid.data.columns import EMISSION_TERMS, GENERATORS, POLY_TERMS, RAMPS, RESERVE_TERMS, STORE_LOSSES

LIMITS = ("name", "bus", "in_service", "controllable", "min_p_mw", "max_p_mw")
OF_GENERATORS = (
    *(*LIMITS, *POLY_TERMS, *RAMPS, "min_up_h", "min_down_h", "startup_cost", "shutdown_cost"),
    *("startup_limit_mw", "shutdown_limit_mw", "initial_on_h", "initial_p_mw", "committable", "must_run", "renewable"),
    *(*RESERVE_TERMS, *EMISSION_TERMS),
)
OF_STORAGE = (
    *(*LIMITS, "min_e_mwh", "max_e_mwh", "soc_percent"),
    *("final_soc_percent", "charge_efficiency", "discharge_efficiency", *STORE_LOSSES),
)
UNIT_COLUMNS = {**dict.fromkeys(GENERATORS, OF_GENERATORS), "storage": OF_STORAGE}
VOLTAGE_LIMITS = ["min_vm_pu", "max_vm_pu"]
OPENING = """\
## Run this study with: gridstudy run FOLDER --out results
## A line with ## explains. A line with one # is a setting: remove the # to use it.
"""
COMMENTS = {
    "tables": """\
## Data of units and buses, a row per element. A filled cell replaces the network's value, and a blank keeps it.
## A unit that runs costs cp0_eur + cp1_eur_per_mw * P + cp2_eur_per_mw2 * P^2 an hour.
## initial_on_h is the hours on before the first period or, if negative, off.
""",
    "profiles": """\
## Values over time, in CSV or Excel: a row per period, and a column per element under its name or index.
## The first column has times such as 2030-01-07 18:00, or counts the periods under "hour" or "period".
## For load.p_mw, a single column headed "total" is shared among the loads as in the network.
## Availability is sgen.max_p_mw, and maintenance gen.in_service or line.in_service.
## Where a file can be read in two ways, say which, as in
##   load.p_mw = { file = "load.csv", decimal = ",", day_first = true, timezone = "Europe/Berlin" }
## To take a part of a published table: columns = { ND = "total" }, scale = 0.01, start = 2030-01-07, end = 2030-01-08
""",
    "run": """\
## commit also decides which units are on. secure repairs the schedule until it passes AC power flow.
## n-1 = true secures it against the loss of each branch too, or against the outages of [features.Contingencies].
## Also: bound = true to prove the gap in AC,
## gap, time_limit_s, solver, and window and lookahead to solve a number of periods at a time.
""",
}
FRONT = """\
## A trade-off between two totals. With compromise, the schedule is the front's best balance in place of the
## cheapest one. bounds = { emissions = 5000 } keeps the points, and so that choice, within a limit.
# [front]
# objectives = ["cost", "emissions"]
# points = 11
# method = "augmented"
# compromise = false
"""
VARIANTS = """\
## Variants of this study, which are solved and shown side by side. Each may have features, tables and profiles of
## its own, and leave out features, as in without = ["Reserve"]. One that changes nothing is the study itself.
# [variants.Base]
# [variants."With reserve"]
# features.Reserve.share_of_load = 0.1
"""
FEATURES = """\
## Features take their Python arguments. A list with a value per period may be a table, as { file = "price.csv" }.
## Scenarios are written like profiles = [{ sgen.max_p_mw = "calm.csv" }, { sgen.max_p_mw = "windy.csv" }].
"""
RANK = """\
## Ranks the variants by any columns of variants.csv.
# [rank]
# criteria = { cost = "min", mean_price = "min" }
# weights = { cost = 2, mean_price = 1 }
"""


def create_folder(folder: Path, source: str) -> list[str]:
    """Write the files, and return their names. Nothing is written if any of them is there already."""
    _refuse_existing(folder, [STUDY_FILE])
    opened = open_study(source)
    with writing(folder), ExitStack() as undo:
        if not folder.exists():
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
        with TemporaryDirectory() as scratch:
            draft = Path(scratch)
            _write_draft(draft, opened, source)
            names = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
            # The network may be in the folder already, as after `init . --from case.m`.
            own = (
                {file.resolve() for file in network_files(path)}
                if (path := Path(source).expanduser()).is_file()
                else set()
            )
            names = [name for name in names if (folder / name).resolve() not in own]
            _refuse_existing(folder, names)
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with (folder / name).open("xb") as file:
                    # Or half a folder would be in the way of the next try.
                    undo.callback((folder / name).unlink)
                    file.write((draft / name).read_bytes())
        undo.pop_all()
    return names


def _refuse_existing(folder: Path, names: list[str]) -> None:
    for path in (folder / name for name in names):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists already, and init never overwrites. Move it, or name another folder.")


def _write_draft(folder: Path, opened: OpenedStudy, source: str) -> None:
    study, path = opened.study(), Path(source).expanduser()
    net = study.inputs.net
    content = {"format_version": FORMAT_VERSION, "title": opened.file.title or str(net.get("name") or path.stem)}
    settings: dict[str, Any] = {}
    if path.is_file() and path.suffix.lower() != ".toml":
        for file in network_files(path):
            shutil.copyfile(file, folder / file.name)
        settings["network"] = path.name
    elif source.startswith(FROM_PANDAPOWER):
        settings["network"] = source
    else:
        settings = write_study(study, folder, copy_settings(opened, folder) | content)
    settings["tables"] = {element: f"{element}.csv" for element in UNIT_COLUMNS if len(net[element])}
    for element, name in settings["tables"].items():
        write_records(_unit_table(net, element), folder / name)
    voltages = net.bus.reindex(columns=["name", *VOLTAGE_LIMITS])
    if len(net.bus) > 1 and voltages[VOLTAGE_LIMITS].isna().any(axis=None):
        settings["tables"]["bus"] = "bus.csv"
        write_records(voltages.rename_axis("index").reset_index(), folder / "bus.csv")
    if not study.inputs.profiles and len(net.load):
        settings["profiles"] = {"load.p_mw": _write_flat_day(net, folder / "load.csv")}
    settings["run"] = opened.file.run.model_dump(exclude_none=True)
    (folder / STUDY_FILE).write_text("\n".join(_paragraphs(content | settings)), encoding="utf-8")


def _unit_table(net: Any, element: str) -> pd.DataFrame:
    costs = net.poly_cost[net.poly_cost.et == element].drop_duplicates("element", keep=False).set_index("element")
    table = net[element].assign(**costs.reindex(net[element].index)[list(POLY_TERMS)])
    # The column has our index of a bus, which a user would take for the number in their file.
    table = table.reindex(columns=UNIT_COLUMNS[element]).drop(columns=["bus"] * bool(net.get(KNOWN_BY_NAME)))
    return table.mask(table.isin([np.inf, -np.inf])).rename_axis("index").reset_index()


def _write_flat_day(net: Any, path: Path) -> str | dict[str, str]:
    """Returns what `study.toml` must say of it."""
    loads = net.load
    headers = column_headers(loads, numbers_are_names=True)
    day = pd.DataFrame(np.tile(loads.p_mw.to_numpy(), (24, 1)), columns=headers)
    write_records(day.rename_axis("hour").reset_index(allow_duplicates=True), path)
    hides_indices = net.get(KNOWN_BY_NAME) and not isinstance(headers[0], str)
    if not hides_indices and not any(is_number(str(name)) for name in loads.get("name", pd.Series()).dropna()):
        return path.name
    return {"file": path.name, "by": "name" if isinstance(headers[0], str) else "index"}


def _paragraphs(content: dict[str, Any]) -> Iterator[str]:
    features, variants = content.pop("features", {}), content.pop("variants", {})
    front, rank = content.pop("front", None), content.pop("rank", None)
    sections = {name: content.pop(name, {}) for name in COMMENTS}
    step = "" if "step_hours" in content else "## The length of a period, if the profiles have no times.\n"
    given = {key: value for key, value in content.items() if value}
    yield OPENING + assignments(given) + (step and f"{step}# step_hours = 1.0\n")
    for name, settings in sections.items():
        yield f"{COMMENTS[name]}[{name}]\n" + "".join(f"{key} = {inline(value)}\n" for key, value in settings.items())
    yield FRONT if front is None else f"[front]\n{assignments(front)}"
    yield from named_sections("variants", variants) or [VARIANTS]
    yield RANK if rank is None else f"[rank]\n{assignments(rank)}"
    yield FEATURES
    yield from named_sections("features", features)
    for name, kind in feature_classes().items():
        if name not in features:
            yield "".join(f"{line}".rstrip() + "\n" for line in _feature_lines(name, kind))


def _feature_lines(name: str, kind: Any) -> Iterator[str]:
    yield from (f"## {line}" for line in (inspect.getdoc(kind) or "").splitlines() if line not in ("", "Args:"))
    yield f"# [features.{name}]"
    for field in dataclasses.fields(kind):
        if isinstance(field.default, bool | int | float | str | tuple):
            yield f"# {field.name} = {inline(field.default)}"
        else:
            is_needed = field.default is field.default_factory is dataclasses.MISSING
            yield f"# {field.name} = ...  ## {'required' if is_needed else 'optional'}"
