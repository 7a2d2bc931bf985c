"""A results folder: the schedule, its inputs, its AC verification and its pictures."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Phrase
from gridstudy.files.decoding import read_text
from gridstudy.files.replacing import SUMMARY, check_writable, read_whole, replacing, write_summary
from gridstudy.files.results.report import write_report
from gridstudy.files.results.stored_notes import notes_and_status, notes_as_json
from gridstudy.files.results.workbook import write_workbook
from gridstudy.files.studies.folder import OpenedStudy
from gridstudy.files.studies.stored import copy_settings, read_stored_study, write_study
from gridstudy.files.studies.study_file import FORMAT_VERSION, Run, check_format_version
from gridstudy.files.tables.stored import (
    checked_tables,
    describe_periods,
    periods_from,
    read_records,
    read_table,
    table_file,
    write_records,
    write_table,
)
from gridstudy.grid.data.size import check_workbook_size
from gridstudy.reporting.findings import Findings, verified
from gridstudy.reporting.pictures import draw_pictures
from gridstudy.study.records import RECORD_COLUMNS
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.study.verification import Verification

STUDY_FOLDER = "study"


def save_schedule(
    schedule: Schedule,
    folder: Path,
    check: Verification | None,
    before: Verification | None,
    pictures: bool,
    excel: bool,
    title: str | None,
) -> None:
    check_writable(folder)
    if excel:
        check_workbook_size(schedule.study.inputs)
    write_results(folder, replace(verified(schedule, check), before=before, title=title), pictures, excel)


def write_results(
    folder: Path, findings: Findings, pictures: bool, excel: bool, opened: OpenedStudy | None = None
) -> None:
    """`opened` gives the stored study its options and analyses, so that the whole run can be repeated from it."""
    schedule, check = findings.schedule, findings.check
    assert schedule is not None
    with replacing(folder) as staging:
        if opened is None:
            settings = {"title": findings.title, "run": _run_options(schedule)}
        else:
            settings = copy_settings(opened, staging / STUDY_FOLDER)
        write_study(schedule.study, staging / STUDY_FOLDER, settings)
        for number, each in [(None, schedule), *enumerate(schedule.scenarios)]:
            for element, column in (key for key in each if each[key].shape[1]):
                write_table(each[element, column], _tables_folder(staging, number) / table_file(element, column))
            for name, table in each.records.items() if number is not None else ():
                write_records(table, _tables_folder(staging, number) / f"{name}.csv")
        for (element, column), table in checked_tables(check):
            write_table(table, staging / check.flow / table_file(element, column))
        for name, table in findings.records().items():
            write_records(table, staging / f"{name}.csv")
        if pictures:
            for name, png in draw_pictures(findings).items():
                (staging / f"{name}.png").write_bytes(png)
            write_report(staging / "report.html", findings)
        if excel:
            write_workbook(staging / "results.xlsx", findings)
        scenarios = zip(schedule.probabilities, schedule.scenarios, findings.scenario_checks, strict=True)
        summary = {
            "format_version": FORMAT_VERSION,
            "cost": schedule.cost,
            "ok": findings.ok,
            "flow": check.flow,
            "violations": len(check.violations),
            "unchecked": check.unchecked,
            **_describe(schedule),
            "scenarios": [{"probability": share, "ok": own.ok, **_describe(each)} for share, each, own in scenarios],
            "periods": describe_periods(schedule.periods),
        }
        write_summary(staging, summary)


def load_schedule(folder: str | Path) -> Schedule:
    """Reopen a results folder. The study's original files are not needed.

    Args:
        folder: What `Schedule.save` or `gridstudy run --out` wrote, in this release or an earlier one.

    Returns:
        The schedule, with its study, tables and notes.

    Raises:
        InputError: The folder holds no results, is damaged, or is of a later format.
    """
    folder = Path(folder).expanduser()
    return read_whole(folder, partial(_read_folder, folder))


def _read_folder(folder: Path) -> Schedule:
    path = folder / SUMMARY
    if not path.is_file():
        fault = f"has no {SUMMARY}" if folder.exists() else "does not exist"
        writers = Phrase("Schedule.save or gridstudy run", "gridstudy run")
        raise InputError(f"{folder} {fault}. Name a folder that " + writers + " wrote.")
    text, guessed_line = read_text(path)
    try:
        if guessed_line:
            raise ValueError(f"line {guessed_line} is not UTF-8")
        summary = json.loads(text)
        check_format_version(summary["format_version"], FORMAT_VERSION, path)
        return _read_results(folder, summary)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it, or run the study again.") from None


def _tables_folder(folder: Path, scenario: int | None) -> Path:
    return folder if scenario is None else folder / "scenarios" / str(scenario)


def _run_options(schedule: Schedule) -> dict[str, Any]:
    given = schedule.options | schedule.power_flow_options
    options = {key: value for key, value in given.items() if key in Run.model_fields and value is not None}
    return options | {"secure": schedule.flow == "ac"}


def _describe(schedule: Schedule) -> dict[str, Any]:
    return {
        "status": schedule.status,
        "gap": _number(schedule.gap),
        "costs": {name: _number(value) for name, value in schedule.costs.items()},
        "totals": {name: _number(value) for name, value in schedule.totals.items()},
        **notes_as_json(schedule.notes),
        "options": schedule.options,
        "tables": [f"{element}.{column}" for element, column in schedule],
        "records": list(schedule.records),
    }


def _number(value: float) -> float | str:
    return float(value) if np.isfinite(value) else str(float(value))


def _read_results(folder: Path, summary: dict[str, Any]) -> Schedule:
    study = read_stored_study(folder / STUDY_FOLDER, periods_from(summary["periods"]))
    schedule, outcomes = _read_schedule(folder, summary, study), summary["scenarios"]
    scenarios = scenarios_of(study.features)
    studies = scenarios.studies(study) if outcomes and scenarios else []
    for number, (described, own) in enumerate(zip(outcomes, studies, strict=True)):
        schedule.scenarios.append(_read_schedule(_tables_folder(folder, number), described, own))
        schedule.probabilities.append(float(described["probability"]))
    return schedule


def _read_schedule(folder: Path, summary: dict[str, Any], study: Study) -> Schedule:
    tables = {}
    for name in summary["tables"]:
        element, column = name.split(".", 1)
        indices, path = study.inputs.net[element].index, folder / table_file(element, column)
        table = read_table(path, study.periods) if len(indices) else pd.DataFrame(index=study.periods)
        if set(table.columns) != set(indices):
            raise InputError(f"{path} does not have a column for each {element}. Restore it, or run the study again.")
        if column in ("p_mw", "in_service", "step") and table.isna().any(axis=None):
            raise InputError(f"{path} has a blank among its set points. Restore it, or run the study again.")
        tables[element, column] = table.reindex(columns=indices)
    notes, status = notes_and_status(summary)
    schedule = Schedule(
        study,
        tables,
        pd.Series(summary["costs"], name="cost").astype(float),
        pd.Series(summary["totals"], name="total").astype(float),
        status,
        float(summary["gap"]),
        notes,
        dict(summary["options"]),
    )
    for name in summary.get("records", ()):
        schedule.records[name] = read_records(folder / f"{name}.csv", RECORD_COLUMNS[name], study.inputs)
    return schedule
