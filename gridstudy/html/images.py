"""Pictures as part of the page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.figure import Figure

from gridstudy import plot
from gridstudy.files.pictures import pictures_of, write_pictures
from gridstudy.html.markup import section
from gridstudy.schedule import Schedule
from gridstudy.verification.result import Verification

# A picture that is not named here gets a section of its own, between these and those of the network.
TITLES = {"dispatch_stack": "Dispatch", "commitment": "Commitment", "prices": "Prices"}
OF_THE_NETWORK = (
    *("before_and_after", "dc_against_ac", "loading_heatmap"),
    *("loading_duration", "voltage_band", "loading_map"),
)


def schedule_pictures(
    schedule: Schedule, check: Verification, before: Verification | None, folder: Path | None = None
) -> dict[str, bytes]:
    """The PNG files of a results folder, by name. They are drawn now unless `folder` has them already."""
    if folder is not None:
        return {name: (folder / f"{name}.png").read_bytes() for name in pictures_of(schedule, check, before)}
    with TemporaryDirectory() as scratch:
        write_pictures(Path(scratch), schedule, check, before)
        return schedule_pictures(schedule, check, before, Path(scratch))


def verification_pictures(check: Verification) -> dict[str, bytes]:
    heights_in = {"loading_heatmap": 6.5, "loading_duration": 4.5, "loading_map": 7}
    if check.flow == "ac":
        heights_in["voltage_band"] = 4.5
    return {name: drawn(getattr(plot, name), check, height_in) for name, height_in in heights_in.items()}


def drawn(draw: Callable[..., Any], result: Any, height_in: float) -> bytes:
    figure, png = Figure(figsize=(9, height_in), layout="constrained"), io.BytesIO()
    draw(result, ax=figure.subplots())
    figure.savefig(png, format="png", dpi=130)
    return png.getvalue()


def image(name: str, png: bytes) -> str:
    return f'<img alt="{escape(_title(name))}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def picture_sections(pictures: dict[str, bytes]) -> str:
    def images(names: Iterable[str]) -> str:
        return "".join(image(name, pictures[name]) for name in names if name in pictures)

    alone = [name for name in TITLES | pictures if name not in OF_THE_NETWORK]
    sections = [section(_title(name), images([name])) for name in alone]
    return "".join([*sections, section("Loading and voltage", images(OF_THE_NETWORK))])


def _title(name: str) -> str:
    return TITLES.get(name, name.replace("_", " ").capitalize())
