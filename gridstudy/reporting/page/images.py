"""Pictures as part of the page."""

from __future__ import annotations

import base64

from gridstudy.base.markup import section

# The pictures of fronts and rankings are not here, since they stand beside their tables.
SECTIONS = {
    "Dispatch": ("dispatch_stack",),
    "Commitment": ("commitment",),
    "Prices": ("prices",),
    "Demand response": ("load_response", "tariffs", "programme_map"),
    "Loading and voltage": (
        *("before_and_after", "dc_against_ac", "loading_heatmap"),
        *("loading_duration", "voltage_band", "loading_map"),
    ),
}


def images(pictures: dict[str, bytes], *names: str) -> str:
    """Those of the names that were drawn."""
    return "".join(
        f'<img alt="{_title(name)}" src="data:image/png;base64,{base64.b64encode(pictures[name]).decode()}">'
        for name in names
        if name in pictures
    )


def picture_sections(pictures: dict[str, bytes]) -> str:
    return "".join(section(title, images(pictures, *names)) for title, names in SECTIONS.items())


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()
