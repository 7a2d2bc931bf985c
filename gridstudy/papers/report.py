"""A paper's tables and figures as a folder with a report."""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.base.markup import aside, bullets, section, table, tag
from gridstudy.files.replacing import replacing, write_summary
from gridstudy.files.studies.study_file import FORMAT_VERSION
from gridstudy.files.tables.stored import write_records
from gridstudy.papers import PAPERS
from gridstudy.papers.exhibit import BY_CONSTRUCTION, MEANINGS, Exhibit
from gridstudy.papers.numbers import number_table
from gridstudy.reporting.page.document import plain_page
from gridstudy.reporting.page.images import images
from gridstudy.reporting.pictures import png_of


def write_paper(name: str, folder: Path, executor: Any, say: Callable[[list[str]], None]) -> None:
    paper, exhibits = import_module(f"gridstudy.papers.{PAPERS[name]}"), list[Exhibit]()
    say([paper.TITLE])
    for exhibit in paper.exhibits(executor):
        say([f"  {exhibit.label}, {exhibit.subject}: {exhibit.verdict}"])
        exhibits.append(exhibit)
    overview = pd.DataFrame([(each.label, each.subject, each.verdict) for each in exhibits])
    overview.columns = ["In the paper", "Subject", "Outcome"]
    with replacing(folder) as staging:
        parts = [
            section("Overview", table(overview), _legend(exhibits), bullets(paper.NOTES)),
            *(_written(each, staging) for each in exhibits),
        ]
        (staging / "report.html").write_bytes(plain_page(paper.TITLE, "".join(parts)))
        write_summary(staging, {"format_version": FORMAT_VERSION, "paper": name})


def _legend(exhibits: list[Exhibit]) -> str:
    used = [outcome for outcome in MEANINGS if any(outcome in each.verdict for each in exhibits)]
    return aside(f'"{outcome.capitalize()}" means that {MEANINGS[outcome]}.' for outcome in used)


def _opened_with(verdict: str, text: str) -> str:
    # str.capitalize would write "AC" in small letters.
    return "".join(tag("p", paragraph) for paragraph in f"{verdict[0].upper()}{verdict[1:]}. {text}".split("\n"))


def _written(exhibit: Exhibit, folder: Path) -> str:
    """Its section of the report, once its own files are in the folder."""
    stem, shown = re.sub(r"\W+", "_", exhibit.label.lower()), ""
    if exhibit.table is not None:
        write_records(rows := exhibit.table.reset_index(), folder / f"{stem}.csv")
        shown = number_table(rows)
    pictures = {f"{stem}_{number}": png_of(draw, exhibit.height_in) for number, draw in enumerate(exhibit.pictures, 1)}
    for name, png in pictures.items():
        (folder / f"{name}.png").write_bytes(png)
    remark = _opened_with(exhibit.outcome, exhibit.remark)
    if exhibit.by_construction:
        remark += _opened_with(f"in part {BY_CONSTRUCTION}", exhibit.by_construction)
    return section(f"{exhibit.label}: {exhibit.subject}", remark, shown, images(pictures, *pictures))
