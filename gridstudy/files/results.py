"""A results folder: the schedule, its inputs, its AC verification and its pictures."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.errors import InputError
from gridstudy.files.decoding import read_text
from gridstudy.files.pictures import write_pictures
from gridstudy.files.replacing import SUMMARY, recover, replacing
from gridstudy.files.result_workbook import write_workbook
from gridstudy.files.stored_study import read_stored_study, write_study
from gridstudy.files.stored_tables import (
    checked_tables,
    describe_periods,
    periods_from,
    read_table,
    write_records,
    write_table,
)
from gridstudy.files.study_file import check_format_version
from gridstudy.html.images import schedule_pictures
from gridstudy.html.page import page_of
from gridstudy.schedule import Schedule
from gridstudy.verification.result import Verification

FORMAT_VERSION = 1
STUDY_FOLDER = "study"


def write_results(
    folder: Path,
    schedule: Schedule,
    check: Verification,
    before: Verification | None,
    pictures: bool,
    excel: bool = False,
    title: str | None = None,
) -> None:
    with replacing(folder) as staging:
        _write_schedule(schedule, staging)
        for (element, column), table in checked_tables(check):
            write_table(table, staging / check.flow / f"{element}.{column}.csv")
        write_records(check.violations, staging / "violations.csv")
        if ("gen", "delta_p_mw") in schedule:
            write_records(schedule.changes, staging / "changes.csv")
        if pictures:
            write_pictures(staging, schedule, check, before)
            drawn = schedule_pictures(schedule, check, before, staging)
            (staging / "report.html").write_bytes(page_of(check, schedule, drawn, before=before, title=title))
        if excel:
            write_workbook(staging / "results.xlsx", schedule, check)
        summary = {
            "format_version": FORMAT_VERSION,
            "cost": schedule.cost,
            "ok": check.ok,
            "flow": check.flow,
            "violations": len(check.violations),
            **_describe(schedule),
            "files": sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file()),
        }
        (staging / SUMMARY).write_text(json.dumps(summary, indent=1, allow_nan=False), encoding="utf-8")


def load_schedule(folder: str | Path) -> Schedule:
    """Reopen what `Schedule.save` or `gridstudy run --out` wrote. The original files are not needed."""
    folder = Path(folder).expanduser()
    recover(folder)
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} has no {SUMMARY}. Name a folder that Schedule.save or gridstudy run wrote.")
    text, _ = read_text(path)
    try:
        summary = json.loads(text)
        check_format_version(summary["format_version"], FORMAT_VERSION, path)
        return _read_schedule(folder, summary)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it, or run the study again.") from None


def _write_schedule(schedule: Schedule, folder: Path) -> None:
    write_study(schedule.study, folder / STUDY_FOLDER, {})
    for element, column in schedule:
        if schedule[element, column].shape[1]:
            write_table(schedule[element, column], folder / f"{element}.{column}.csv")


def _describe(schedule: Schedule) -> dict[str, Any]:
    return {
        "status": schedule.status,
        "gap": _number(schedule.gap),
        "costs": {name: _number(value) for name, value in schedule.costs.items()},
        "totals": {name: _number(value) for name, value in schedule.totals.items()},
        "notes": schedule.notes,
        "options": schedule.options,
        "tables": [f"{element}.{column}" for element, column in schedule],
        "periods": describe_periods(schedule.periods),
    }


def _number(value: float) -> float | str:
    return float(value) if np.isfinite(value) else str(float(value))


def _read_schedule(folder: Path, summary: dict[str, Any]) -> Schedule:
    study = read_stored_study(folder / STUDY_FOLDER, periods_from(summary["periods"]))
    tables = {}
    for name in summary["tables"]:
        element, column = name.split(".")
        indices, path = study.inputs.net[element].index, folder / f"{Path(name).name}.csv"
        table = read_table(path, study.periods) if len(indices) else pd.DataFrame(index=study.periods)
        if set(table.columns) != set(indices):
            raise InputError(f"{path} does not have a column for each {element}. Restore it, or run the study again.")
        tables[element, column] = table.reindex(columns=indices)
    return Schedule(
        study,
        tables,
        pd.Series(summary["costs"], name="cost").astype(float),
        pd.Series(summary["totals"], name="total").astype(float),
        summary["status"],
        float(summary["gap"]),
        list(summary["notes"]),
        dict(summary["options"]),
    )
