"""The map in a notebook's cell."""

from __future__ import annotations

from html import escape

from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page.document import map_page
from gridstudy.study.summary.schedules import size_of

HEIGHT_PX = 820
# Jupyter takes the frame out of a notebook that is not trusted, and shows the text inside it.
WITHOUT_FRAME = "The interactive map needs scripts. Run this cell again, or trust the notebook."


class InteractiveMap:
    """What `interactive_map` returns. A notebook shows it as the last value of a cell, or through `display`."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def __repr__(self) -> str:
        size = size_of(self._findings.check.study)
        return f"Interactive map of {size}. A notebook shows it; elsewhere, report() writes it to a file."

    def _repr_html_(self) -> str:
        # A frame of its own keeps its scripts and styles from the notebook's, and from those of another map.
        page = escape(map_page(self._findings).encode("utf-8", "replace").decode())
        look = f"width: 100%; height: {HEIGHT_PX}px; border: 0"
        attributes = f'title="Map of the network" sandbox="allow-scripts" style="{look}" srcdoc="{page}"'
        return f"<iframe {attributes}>{WITHOUT_FRAME}</iframe>"
