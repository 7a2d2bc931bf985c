"""Writes the HTML report, or shows its map in a notebook."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from gridstudy.analysis.front import Front
from gridstudy.base.errors import InputError
from gridstudy.files.sealing import BLANK_SEAL, check_replaceable, replace_file
from gridstudy.reporting.findings import Findings, is_comparable, verified
from gridstudy.reporting.page.cell import InteractiveMap
from gridstudy.reporting.page.document import page_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification

MARK = b'<meta name="generator" content="gridstudy">'


def report(
    result: Any,
    path: str | Path,
    *,
    check: Verification | None = None,
    title: str | None = None,
    before: Verification | None = None,
) -> None:
    """Write one HTML file that works offline: the verdict, what was changed, a map, tables and charts.

    Args:
        result: A `Schedule`, a `Verification`, or a `Front`, which is shown with its compromise.
        path: The file. An earlier report that is unchanged is replaced; any other file is left alone.
        check: The schedule's verification. The default is a new one by AC power flow.
        title: The heading. The default is the net's name.
        before: The verification of the same net and periods before a repair, to compare the result with.
    """
    _check_arguments(result, before)
    target = check_report_path(path)
    write_report(target, replace(_findings(result, check, before), title=title))


def interactive_map(
    result: Any, *, check: Verification | None = None, before: Verification | None = None
) -> InteractiveMap:
    """The report's map with its controls, which a notebook shows in a cell. The arguments are those of `report`."""
    _check_arguments(result, before)
    return InteractiveMap(_findings(result, check, before))


def _check_arguments(result: Any, before: Any) -> None:
    if not isinstance(result, Schedule | Verification | Front):
        raise InputError(
            f"result is of type {type(result).__name__}. Give a Schedule, a Verification or a Front, "
            "such as dispatch(study) or verify(study)."
        )
    if before is not None and not isinstance(before, Verification):
        raise InputError(f"before is of type {type(before).__name__}. Give verify() of the schedule before the repair.")
    if before is not None and not is_comparable(before, result[0] if isinstance(result, Front) else result):
        raise InputError("before has other periods or elements than the result. Give a verification of the same study.")


def _findings(
    result: Schedule | Verification | Front, check: Verification | None, before: Verification | None
) -> Findings:
    if isinstance(result, Front):
        notes = ["The schedule is the front's compromise."]
        return replace(verified(result.compromise(), check), before=before, front=result, run_notes=notes)
    return replace(Findings(result) if isinstance(result, Verification) else verified(result, check), before=before)


def check_report_path(path: str | Path) -> Path:
    return check_replaceable(path, (".html", ".htm"), lambda content: MARK in content[:500])


def write_report(target: Path, findings: Findings) -> None:
    replace_file(target, page_of(findings) + b"<!-- %s -->\n" % BLANK_SEAL)
