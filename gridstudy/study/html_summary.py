"""Short accounts of studies and results as HTML tables, for notebooks and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.markup import bullets, table, tag
from gridstudy.base.names import ENDS, Names
from gridstudy.base.wording import counted, period_name
from gridstudy.flow.options import THREE_PHASE
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.network.phases import PHASES, of_phase
from gridstudy.study.summary.checks import (
    MOST_VIOLATIONS,
    lost_load_lines,
    outage_lines,
    verification_heading,
    worst_violations,
)
from gridstudy.study.summary.curtailment import lowered_text
from gridstudy.study.summary.notes import distinct_notes
from gridstudy.study.summary.schedules import NOISE, schedule_heading, security_lines, size_of, what_was_bought
from gridstudy.study.vocabulary import amount_text, cost_words, quantity_words, total_words

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule
    from gridstudy.study.study import Study
    from gridstudy.study.verification import Verification

# These have a number among the study's features, and no row in the net.
REQUIREMENTS = ("reserve", "interface", "feature", "charging")


def study_in_notebook(study: Study) -> str:
    inputs, periods = study.inputs, study.periods

    def count(*elements: str) -> str:
        return ", ".join(counted(len(inputs.net[each]), each) for each in elements if len(inputs.net[each]))

    load_mw = (inputs.values("load", "p_mw") * inputs.values("load", "scaling", 1) * inputs.in_service("load")).sum(
        axis=1
    )
    facts = {
        "Net": str(inputs.net.get("name") or ""),
        "Periods": " to ".join(dict.fromkeys(map(period_name, periods[[0, -1]]))),
        "Branches": count(*(element for element in ENDS if element != "switch")),
        "Units": count(*GENERATORS, "storage"),
        "Load": " to ".join(dict.fromkeys(amount_text(mw, "MW") for mw in (load_mw.min(), load_mw.max()))),
        "Profiles": ", ".join(f"{element}.{column}" for element, column in study.profiles),
        "Features": ", ".join(type(feature).__name__ for feature in study.features),
    }
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', text)}</tr>" for name, text in facts.items() if text)
    return _in_notebook(f"Study: {size_of(study)}", f"<table>{rows}</table>")


def schedule_in_notebook(schedule: Schedule) -> str:
    costs = cost_rows(schedule).rename(columns={"Cost": "Total"})
    costs["Total"] = [f"cost of {name}" for name in costs.Total[:-1]] + ["total cost"]
    rows = pd.concat([costs.tail(1) if len(costs) == 2 else costs, total_rows(schedule)])
    remarks = bullets(lowered_text(schedule) + security_lines(schedule))
    return _in_notebook(schedule_heading(schedule), table(rows), remarks, _folded_notes(schedule.notes))


def verification_in_notebook(check: Verification) -> str:
    inputs = check.study.inputs
    if check.ok:
        rows = table(_extreme_rows(check))
    else:
        rows = table(violation_rows(worst_violations(check.violations), inputs.names), MOST_VIOLATIONS)
    remarks = [f"{each[0].upper()}{each[1:]}." for each in lost_load_lines(check)]
    remarks += [f"Not checked: {each}." for each in check.unchecked] + outage_lines(check)
    return _in_notebook(verification_heading(check), rows, bullets(remarks), _folded_notes(check.notes))


def _in_notebook(heading: str, *parts: str) -> str:
    # With these classes, a notebook's MathJax leaves a name such as $x$ alone.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{tag("strong", heading)}</p>{"".join(parts)}</div>'


def _folded_notes(notes: Sequence[str]) -> str:
    notes = distinct_notes(notes)
    return f"<details>{tag('summary', counted(len(notes), 'note'))}{bullets(notes)}</details>" if notes else ""


def _extreme_rows(check: Verification) -> pd.DataFrame:
    """How near a check that passes comes to failing."""
    wanted = [
        ("highest loading", "loading_percent", 1),
        ("highest loading after an outage", "loading_percent_nminus1", 1),
    ]
    wanted += [("lowest voltage", "vm_pu", -1), ("highest voltage", "vm_pu", 1)] * (check.flow == "ac")
    if check.flow == THREE_PHASE:
        wanted += [
            ("highest loading of a neutral", "loading_n_percent", 1),
            ("highest unbalance", "unbalance_percent", 1),
        ]
        wanted += [
            (f"{side} voltage of phase {phase}", of_phase("vm_pu", phase), sign)
            for side, sign in (("lowest", -1), ("highest", 1))
            for phase in PHASES
        ]
    rows = []
    for words, column, sign in wanted:
        found = []
        for element in ENDS if column.startswith("loading") else ["bus"]:
            if (element, column) in check and (values := check.frames[element, column]).notna().any(axis=None):
                period, row = np.unravel_index(np.nanargmax(sign * values.to_numpy()), values.shape)
                name = check.study.inputs.names.short(element, values.columns[row])
                found.append((values.iat[period, row], name, period_name(values.index[period])))
        if found:
            value, name, when = max(found)
            rows.append((words, amount_text(value, "pu" if column.endswith("_pu") else "%"), name, when))
    return pd.DataFrame(rows, columns=["Quantity", "Value", "Element", "Period"])


def violation_rows(worst: pd.DataFrame, names: Names) -> pd.DataFrame:
    """From what `worst_violations` gives."""
    diverged, words = worst.quantity == "converged", [quantity_words(quantity) for quantity in worst.quantity]
    subjects = zip(worst.element, worst["index"], worst["name"], strict=True)
    return pd.DataFrame(
        {
            "Element": [_subject(names, *subject) for subject in subjects],
            "Quantity": [each.text for each in words],
            "Value": worst.value.mask(diverged),
            "Limit": worst.limit.mask(diverged),
            "Intact": worst.intact_value.mask(diverged | worst.outage.isna()),
            "Unit": [each.unit for each in words],
            "Without": outage_names(worst.outage, names),
            "Worst in": [period_name(period) for period in worst.period],
            "Scenario": worst.get("scenario"),
            "Periods": worst.periods,
        }
    )


def _subject(names: Names, element: str, index: Any, name: str) -> str:
    if element in REQUIREMENTS:
        return f"{element} {name or (f'session {index}' if element == 'charging' else '')}".strip()
    return "the whole net" if element == "net" or pd.isna(index) else names.short(element, index)


def outage_names(keys: pd.Series, names: Names) -> list[str]:
    return [names.outage(key, short=True) if isinstance(key, str) else "" for key in keys]


def cost_rows(schedule: Schedule) -> pd.DataFrame:
    parts = schedule.costs[np.abs(schedule.costs) >= 0.005]
    return pd.DataFrame({"Cost": [*map(cost_words, parts.index), "total"], "Amount": [*parts, schedule.cost]})


def total_rows(schedule: Schedule) -> pd.DataFrame:
    totals = schedule.totals.drop(["cost", *["load_factor"] * (len(schedule.periods) == 1)], errors="ignore")
    totals = totals.rename({"cost_of_security": f"cost of {what_was_bought(schedule)}"})
    rows = [(*in_words(name), amount) for name, amount in totals.items() if abs(amount) > NOISE]
    return pd.DataFrame(
        [(text, factor * amount, unit) for text, unit, factor, amount in rows], columns=["Total", "Amount", "Unit"]
    )


def in_words(total: str) -> tuple[str, str, int]:
    """A total's words, its unit, and the factor that gives its amount in that unit."""
    text, unit = total_words(total)
    return (text, "%", 100) if unit == "share" else (text, unit, 1)
