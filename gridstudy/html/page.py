"""One HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from gridstudy.analysis.front import Front
from gridstudy.errors import InputError
from gridstudy.files.findings import Findings, verified
from gridstudy.files.pictures import draw_pictures
from gridstudy.files.replacing import check_replaceable, replace_file
from gridstudy.html import analyses, images, sections
from gridstudy.html.map_data import map_data
from gridstudy.html.markup import tag
from gridstudy.schedule import Schedule
from gridstudy.verification.result import Verification

MARK = b'<meta name="generator" content="gridstudy">'


def report(result: Any, path: str | Path, *, check: Verification | None = None, title: str | None = None) -> None:
    """Write one HTML file that works offline: the verdict, a map with a period slider, costs, plots and notes.

    Args:
        result: A `Schedule`, a `Verification`, or a `Front`, which is shown with its compromise.
        path: The file. An earlier report is replaced; any other file is left alone.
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
    return check_replaceable(path, (".html", ".htm"), _is_report)


def write_report(target: Path, findings: Findings) -> None:
    replace_file(target, page_of(findings, draw_pictures(findings)))


def page_of(findings: Findings, pictures: dict[str, bytes]) -> bytes:
    check, schedule = findings.check, findings.schedule
    title = findings.title or str(check.study.inputs.net.get("name") or "Grid study")
    script, style = _asset("map.js"), _asset("report.css")
    parts = {
        "title": tag("title", title),
        "heading": tag("h1", title),
        "opening": sections.verdict(findings) + sections.violations(findings),
        "results": ("" if schedule is None else sections.costs(schedule) + sections.changes(schedule))
        + analyses.scenarios(findings)
        + analyses.front(findings, pictures)
        + analyses.variants(findings, pictures)
        + images.picture_sections(pictures)
        + sections.notes(findings),
        # No "<" is left that could close the element.
        "data": json.dumps(map_data(check, schedule), separators=(",", ":")).replace("<", "\\u003c"),
        "script": script,
        "style": style,
        # The browser itself then refuses every other script and every request.
        "policy": f"default-src 'none'; img-src data:; script-src '{_digest(script)}'; style-src '{_digest(style)}'",
    }
    return Template(_asset("report.html")).substitute(parts).encode("utf-8", "replace")


def _asset(name: str) -> str:
    return (files("gridstudy.html") / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return MARK in file.read(500)
