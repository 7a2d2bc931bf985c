"""PNG pictures as part of a page."""

from __future__ import annotations

import base64


def images(pictures: dict[str, bytes], *names: str) -> str:
    return "".join(
        f'<img alt="{_title(name)}" src="data:image/png;base64,{base64.b64encode(pictures[name]).decode()}">'
        for name in names
    )


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()
