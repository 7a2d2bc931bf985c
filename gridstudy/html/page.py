"""One HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from gridstudy import plot
from gridstudy.errors import InputError
from gridstudy.files.replacing import check_replaceable, replace_file
from gridstudy.html import images, sections
from gridstudy.html.map_data import map_data
from gridstudy.html.markup import section, table, tag
from gridstudy.schedule import Schedule
from gridstudy.verification.result import Verification
from gridstudy.verification.verify import verify

MARK = b'<meta name="generator" content="gridstudy">'


def report(result: Any, path: str | Path, *, check: Verification | None = None, title: str | None = None) -> None:
    """Write one HTML file that works offline: the verdict, a map with a period slider, costs, plots and notes.

    Args:
        result: A `Schedule`, a `Verification`, or a `Front`, which is shown with its compromise.
        path: The file. An earlier report is replaced; any other file is left alone.
        check: The schedule's verification. The default is a new one by AC power flow.
        title: The heading. The default is the net's name.
    """
    front = result if hasattr(type(result), "compromise") else None
    if front is None and not isinstance(result, Schedule | Verification):
        raise InputError(
            f"result is of type {type(result).__name__}. Give a Schedule, a Verification or a Front, "
            "such as dispatch(study) or verify(study)."
        )
    target = check_replaceable(path, (".html", ".htm"), _is_report)
    shown = result if front is None else front.compromise()
    if isinstance(shown, Verification):
        page = page_of(shown, None, images.verification_pictures(shown), title=title)
    else:
        check = verify(shown) if check is None else check
        if not (isinstance(check, Verification) and check.periods.equals(shown.periods)):
            raise InputError("check is not a verification of this schedule. Pass verify(schedule), or leave it out.")
        page = page_of(check, shown, images.schedule_pictures(shown, check, None), title=title, front=front)
    replace_file(target, page)


def page_of(
    check: Verification,
    schedule: Schedule | None,
    pictures: dict[str, bytes],
    *,
    before: Verification | None = None,
    front: Any = None,
    title: str | None = None,
) -> bytes:
    title = title or str(check.study.inputs.net.get("name") or "Grid study")
    script, style = _asset("map.js"), _asset("report.css")
    parts = {
        "title": tag("title", title),
        "heading": tag("h1", title),
        "opening": sections.verdict(check, schedule, before) + sections.violations(check),
        "results": ("" if schedule is None else sections.costs(schedule) + sections.changes(schedule))
        + images.picture_sections(pictures)
        + ("" if front is None else _front_section(front))
        + sections.notes(check, schedule),
        # No "<" is left that could close the element.
        "data": json.dumps(map_data(check, schedule), separators=(",", ":")).replace("<", "\\u003c"),
        "script": script,
        "style": style,
        # The browser itself then refuses every other script and every request.
        "policy": f"default-src 'none'; img-src data:; script-src '{_digest(script)}'; style-src '{_digest(style)}'",
    }
    return Template(_asset("report.html")).substitute(parts).encode("utf-8", "replace")


def _front_section(front: Any) -> str:
    picture = images.drawn(plot.fronts, front, 5)
    return section(
        "Trade-off front",
        tag("p", "The rest of this report shows the front's compromise.", "aside"),
        images.image("fronts", picture),
        table(front.table.reset_index()),
    )


def _asset(name: str) -> str:
    return (files("gridstudy.html") / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return MARK in file.read(500)
