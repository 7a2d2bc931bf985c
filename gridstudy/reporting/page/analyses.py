"""The report's sections on scenarios, fronts and variants."""

from __future__ import annotations

import pandas as pd

from gridstudy.base.markup import bullets, section, table, tag
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page.images import images
from gridstudy.reporting.text import failure_lines, telling_columns

# More variants than this go down the page, in place of across it.
MOST_ACROSS = 8


def scenarios(findings: Findings) -> str:
    if not findings.scenario_checks:
        return ""
    rows = findings.scenarios()
    shown = ["probability", "violations", "cost", "emissions", "renewable_mwh", "curtailed_mwh", "shed_mwh"]
    return section(
        "Scenarios",
        tag("p", "The costs and totals above are expected values. The map and the plots show the plan.", "aside"),
        table(rows[telling_columns(rows.filter(shown), kept=shown[:3])].reset_index(), 30),
    )


def front(findings: Findings, pictures: dict[str, bytes]) -> str:
    if findings.front is None:
        return ""
    rows = findings.front.table
    return section(
        "Trade-off front",
        images(pictures, "front"),
        table(rows[telling_columns(rows, kept=findings.front.objectives)].reset_index()),
    )


def variants(findings: Findings, pictures: dict[str, bytes]) -> str:
    if findings.variants is None:
        return ""
    solved = findings.variants[findings.variants.status != "failed"].drop(columns="error")
    rows = solved[telling_columns(solved, kept=["cost"])]
    if len(rows) <= MOST_ACROSS:
        rows = rows.select_dtypes("number").T
    ranked = pd.DataFrame() if findings.ranking is None else _labelled(findings.ranking, "variant")
    return section(
        "Variants",
        table(_labelled(rows, "")) if len(solved) else "",
        tag("p", "A figure that is the same in all is left out.", "aside"),
        bullets(failure_lines(findings.variants)),
        images(pictures, "variant_fronts"),
    ) + section("Ranking", images(pictures, "ranking"), table(ranked))


def _labelled(rows: pd.DataFrame, header: str) -> pd.DataFrame:
    return rows.rename_axis(header).reset_index(allow_duplicates=True)
