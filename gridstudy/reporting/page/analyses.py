"""The report's sections on scenarios, fronts and variants."""

from __future__ import annotations

import pandas as pd

from gridstudy.base.markup import aside, bullets, table
from gridstudy.plot.data.choices import SSI
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page.charts import choices
from gridstudy.reporting.text import failure_lines, telling_columns
from gridstudy.study.html_summary import in_words

# More variants than this go down the page, in place of across it.
MOST_ACROSS = 8
FLOW_OF_FRONT = {
    "dc": "The points are DC schedules, which may not pass in AC.",
    "ac": "The points were found in AC, and each is a local optimum there.",
}
SCENARIO_COLUMNS = ("probability", "violations", "cost", "emissions", "renewable_mwh", "curtailed_mwh", "shed_mwh")


def scenarios(findings: Findings) -> str:
    if not findings.scenario_checks or findings.schedule is None:
        return ""
    rows = findings.scenarios().filter(SCENARIO_COLUMNS)
    return (
        aside(["The costs and totals above are expected values. The map and the other charts show the plan."])
        + choices.scenario_costs(findings.schedule)
        + table(_labelled(_headed(rows[telling_columns(rows, kept=SCENARIO_COLUMNS[:3])]), "Scenario"), 1000)
    )


def front(findings: Findings) -> str:
    if findings.front is None:
        return ""
    rows = findings.front.table
    shown = _headed(rows[telling_columns(rows, kept=findings.front.objectives)])
    chart = choices.fronts({"front": findings.front})
    return chart + aside([FLOW_OF_FRONT[findings.front.flow]]) + table(_labelled(shown, "Point"))


def variants(findings: Findings) -> str:
    if findings.variants is None:
        return ""
    solved = findings.variants[findings.variants.status != "failed"].drop(columns="error")
    rows = _headed(solved[telling_columns(solved, kept=["cost"])])
    is_across = len(rows) <= MOST_ACROSS
    shown = _labelled(rows.select_dtypes("number").T, "Figure") if is_across else _labelled(rows, "Variant")
    return (
        (table(shown) + aside(["A figure that is the same in all is left out."]) if len(solved) else "")
        + bullets(failure_lines(findings.variants))
        + choices.fronts(findings.variant_fronts)
    )


def ranking(findings: Findings) -> str:
    if findings.ranking is None:
        return ""
    rows = findings.ranking.rename(columns={"ssi": SSI})
    return choices.ranking(findings.ranking) + table(_labelled(_headed(rows), "Variant"))


def _headed(totals: pd.DataFrame) -> pd.DataFrame:
    """With words and units for the names of its columns."""
    columns = [totals[name] * factor if (factor := in_words(name)[2]) != 1 else totals[name] for name in totals]
    return pd.concat(columns, axis=1, keys=[_heading(name) for name in totals])


def _heading(total: str) -> str:
    text, unit, _ = in_words(total)
    return ", ".join(filter(None, [text[:1].upper() + text[1:], unit]))


def _labelled(rows: pd.DataFrame, header: str) -> pd.DataFrame:
    return rows.rename_axis(header).reset_index(allow_duplicates=True)
