"""Writes the HTML report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from gridstudy.analysis.front import Front
from gridstudy.base.errors import InputError
from gridstudy.files.sealing import BLANK_SEAL, check_replaceable, replace_file
from gridstudy.reporting.findings import Findings, verified
from gridstudy.reporting.page.document import page_of
from gridstudy.reporting.pictures import draw_pictures
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification

MARK = b'<meta name="generator" content="gridstudy">'


def report(result: Any, path: str | Path, *, check: Verification | None = None, title: str | None = None) -> None:
    """Write one HTML file that works offline: the verdict, a map with a period slider, costs, plots and notes.

    Args:
        result: A `Schedule`, a `Verification`, or a `Front`, which is shown with its compromise.
        path: The file. An earlier report that is unchanged is replaced; any other file is left alone.
        check: The schedule's verification. The default is a new one by AC power flow.
        title: The heading. The default is the net's name.
    """
    if not isinstance(result, Schedule | Verification | Front):
        raise InputError(
            f"result is of type {type(result).__name__}. Give a Schedule, a Verification or a Front, "
            "such as dispatch(study) or verify(study)."
        )
    target = check_report_path(path)
    if isinstance(result, Front):
        notes = ["The schedule is the front's compromise."]
        findings = replace(verified(result.compromise(), check), front=result, run_notes=notes)
    else:
        findings = Findings(result) if isinstance(result, Verification) else verified(result, check)
    write_report(target, replace(findings, title=title))


def check_report_path(path: str | Path) -> Path:
    return check_replaceable(path, (".html", ".htm"), lambda content: MARK in content[:500])


def write_report(target: Path, findings: Findings, pictures: dict[str, bytes] | None = None) -> None:
    page = page_of(findings, draw_pictures(findings) if pictures is None else pictures)
    replace_file(target, page + b"<!-- %s -->\n" % BLANK_SEAL)
