"""Pictures as part of the page."""

from __future__ import annotations

import base64
from html import escape

from gridstudy.html.markup import section

# A picture that is not named here gets a section of its own, between these and those of the network.
TITLES = {"dispatch_stack": "Dispatch", "commitment": "Commitment", "prices": "Prices"}
OF_THE_NETWORK = (
    *("before_and_after", "dc_against_ac", "loading_heatmap"),
    *("loading_duration", "voltage_band", "loading_map"),
)
# These stand beside their tables.
OF_ANALYSES = ("front", "variant_fronts", "ranking")


def images(pictures: dict[str, bytes], *names: str) -> str:
    """Those of the names that were drawn."""
    return "".join(
        f'<img alt="{escape(_title(name))}" src="data:image/png;base64,{base64.b64encode(pictures[name]).decode()}">'
        for name in names
        if name in pictures
    )


def picture_sections(pictures: dict[str, bytes]) -> str:
    alone = [name for name in TITLES | pictures if name not in (*OF_THE_NETWORK, *OF_ANALYSES)]
    sections = [section(_title(name), images(pictures, name)) for name in alone]
    return "".join([*sections, section("Loading and voltage", images(pictures, *OF_THE_NETWORK))])


def _title(name: str) -> str:
    return TITLES.get(name, name.replace("_", " ").capitalize())
