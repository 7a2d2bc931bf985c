"""The studies that ship with gridstudy. Listing them does not import pandapower."""

from __future__ import annotations

import tomllib
from pathlib import Path

STUDY_FILE = "study.toml"


def bundled_studies() -> dict[str, Path]:
    """The folder of each bundled study, by name."""
    package = Path(__file__).resolve().parents[2]
    # A wheel has them inside the package, and a checkout beside it.
    home = package / "networks" if (package / "networks").is_dir() else package.parent / "networks"
    return {file.parent.name: file.parent for file in sorted(home.glob(f"*/{STUDY_FILE}"), key=lambda f: f.parent.name)}


def title_of(folder: Path) -> str:
    return str(tomllib.loads((folder / STUDY_FILE).read_text(encoding="utf-8")).get("title", ""))
