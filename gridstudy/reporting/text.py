"""What a run found, in a few lines: its verdict, scenarios, front and variants."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gridstudy.analysis.front import Front
from gridstudy.base.wording import figure_text
from gridstudy.reporting.findings import Findings
from gridstudy.study.summary import MOST_VIOLATIONS, NOISE, verification_lines
from gridstudy.study.verification import Verification

MOST_FIGURES = 6


def check_lines(findings: Findings) -> list[str]:
    return verification_lines(findings.check, findings.schedule) + scenario_lines(findings.scenario_checks)


def scenario_lines(checks: Sequence[Verification]) -> list[str]:
    """With the worst violation of each scenario that fails."""
    failing = {number: check for number, check in enumerate(checks) if not check.ok}
    if not failing:
        return [f"Scenarios: {'the one passes' if len(checks) == 1 else f'all {len(checks):,} pass'}"] if checks else []
    lines = [f"Scenarios: violations in {len(failing):,} of {len(checks):,}"]
    for number, check in list(failing.items())[:MOST_VIOLATIONS]:
        lines.append(f"  scenario {number}: {verification_lines(check)[1].strip()}")
    return lines + [f"  and {len(failing) - MOST_VIOLATIONS:,} more"] * (len(failing) > MOST_VIOLATIONS)


def front_lines(front: Front) -> list[str]:
    title, *rows = repr(front).splitlines()
    return [title, *(f"  {row.rstrip()}" for row in rows if row.strip() != "point"), ""]


def variant_lines(variants: pd.DataFrame, ranking: pd.DataFrame | None) -> list[str]:
    """The ranking, or else the first figures in which the variants differ."""
    table = variants.select_dtypes("number") if ranking is None else ranking
    table = table[telling_columns(table, kept=["cost"])[:MOST_FIGURES]] if ranking is None else table
    table = table.drop(variants.index[variants.status == "failed"])
    rows = table.to_string(float_format=figure_text, na_rep="").splitlines() if len(table) else []
    return ["Variants" if ranking is None else "Variants, best first"] + [
        f"  {line}" for line in rows + failure_lines(variants)
    ]


def failure_lines(variants: pd.DataFrame) -> list[str]:
    return [f'"{name}" failed: {error}' for name, error in variants.error[variants.status == "failed"].items()]


def telling_columns(table: pd.DataFrame, kept: Iterable[str]) -> list[str]:
    """Those in `kept`, and those that are not the same in every row."""

    def varies(cells: pd.Series) -> bool:
        if cells.dtype.kind != "f":
            return cells.nunique() > 1
        return not np.allclose(cells, cells.iloc[:1], rtol=1e-7, atol=10 * NOISE, equal_nan=True)

    return [name for name, cells in table.items() if name in kept or varies(cells)]
