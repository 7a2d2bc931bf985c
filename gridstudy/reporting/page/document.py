"""One HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib.resources import files
from string import Template

from gridstudy.base.markup import tag
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page import analyses, images, sections
from gridstudy.reporting.page.map_data import map_data


def page_of(findings: Findings, pictures: dict[str, bytes]) -> bytes:
    check, schedule = findings.check, findings.schedule
    title = findings.title or str(check.study.inputs.net.get("name") or "Grid study")
    script, style = _asset("map.js"), _asset("report.css")
    parts = {
        "title": tag("title", title),
        "heading": tag("h1", title),
        "opening": sections.verdict(findings) + sections.violations(findings) + sections.outages(findings),
        "results": (
            ""
            if schedule is None
            else sections.costs(schedule) + sections.binding(schedule) + sections.changes(schedule)
        )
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


def plain_page(title: str, body: str) -> bytes:
    """In the report's style, with no map and no script."""
    style = _asset("report.css")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
        f"""style-src '{_digest(style)}'">"""
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{style}</style></head><body><main>{tag('h1', title)}{body}</main></body></html>\n"
    ).encode()


def _asset(name: str) -> str:
    return (files("gridstudy.reporting.page") / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
