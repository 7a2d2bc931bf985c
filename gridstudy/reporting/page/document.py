"""One HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files
from string import Template

from gridstudy.base.markup import aside, section, tag
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page import analyses, opening, sections
from gridstudy.reporting.page.map.data import map_data
from gridstudy.reporting.page.packing import deflated, packed_json
from gridstudy.reporting.page.subject import ReportSubject

SCRIPTS = (
    *("unpacking", "tables", "charts"),
    *("map_values", "map_colours", "map_drawing", "map_pointer", "map_course", "map_search", "map_controls"),
    "start",
)
# The browser itself then refuses every request, and every script but ours. Plotly writes styles of its own.
POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'"


def page_of(findings: Findings) -> bytes:
    subject = ReportSubject(findings)
    parts = {
        "Violations": sections.violations(subject),
        "Map": _map(subject),
        "Outages": sections.outages(subject),
        "Changes": sections.changes(subject),
        "Loading and voltage": sections.loading_and_voltage(subject),
        "Costs and totals": sections.costs(subject),
        "Dispatch": sections.dispatch(subject),
        "Settlement": sections.settlement(subject),
        "Reserve": sections.reserve(subject),
        "Demand response": sections.demand_response(subject),
        "Scenarios": analyses.scenarios(findings),
        "Trade-off front": analyses.front(findings),
        "Variants": analyses.variants(findings),
        "Ranking": analyses.ranking(findings),
        "Assumptions": sections.assumptions(findings),
    }
    anchors = {title: re.sub(r"\W+", "-", f"on {title}").lower() for title, part in parts.items() if part}
    contents = "".join(f'<a href="#{anchor}">{title}</a>' for title, anchor in anchors.items())
    body = "".join(f'<div id="{anchor}">{section(title, parts[title])}</div>' for title, anchor in anchors.items())
    start = tag("h1", subject.title) + opening.opening(subject)
    return _with_scripts(subject.title, f'<main class="report">{start}<nav>{contents}</nav>{body}</main>').encode(
        "utf-8", "replace"
    )


def map_page(findings: Findings) -> str:
    """Only the map, which fills its window."""
    subject = ReportSubject(findings)
    return _with_scripts(subject.title, f'<main class="cell">{_map(subject)}</main>')


def plain_page(title: str, body: str) -> bytes:
    """In the report's style, with no map and no script."""
    return _page(title, f"<main>{tag('h1', title)}{body}</main>", _asset("report.css"), POLICY).encode()


def _map(subject: ReportSubject) -> str:
    data, notes = map_data(subject)
    return Template(_asset("map/map.html")).substitute(data=packed_json(data), notes=aside(notes))


def _with_scripts(title: str, body: str) -> str:
    script, (plotly, plotly_digest) = "".join(_asset(f"scripts/{name}.js") for name in SCRIPTS), _plotly()
    body += f'\n<script id="plotly" type="text/plain">{plotly}</script>\n<script type="module">{script}</script>'
    policy = f"{POLICY}; script-src '{_digest(script)}' '{plotly_digest}'"
    return _page(title, body, _asset("report.css") + _asset("map/map.css"), policy)


def _page(title: str, body: str, style: str, policy: str) -> str:
    return Template(_asset("report.html")).substitute(title=tag("title", title), body=body, style=style, policy=policy)


@cache
def _plotly() -> tuple[str, str]:
    """The installed package's script, with its licence at its head, and the digest that lets it run."""
    script = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return deflated(script.encode()), _digest(script)


def _asset(name: str) -> str:
    return files("gridstudy.reporting.page").joinpath(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
