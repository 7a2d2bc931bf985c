"""What a redispatch lowered, where and for which limit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.names import Names
from gridstudy.base.wording import counted, listing
from gridstudy.study.summary.layout import MOST_BINDING, indented
from gridstudy.study.vocabulary import amount_text, quantity_words

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule


def curtailment_lines(schedule: Schedule) -> list[str]:
    if schedule.curtailment.empty:
        return []
    return indented([_lowered_amount(schedule), *indented(_lowered_places(schedule))])


def _lowered_amount(schedule: Schedule) -> str:
    """`12 MWh curtailed in 3 periods`, for a schedule that has rows of `curtailment`."""
    rows, renewable_mwh = schedule.curtailment, curtailed_renewables_mwh(schedule)
    total, when = amount_text(rows.curtailed_mwh.sum(), "MWh"), counted(rows.period.nunique(), "period")
    if is_all_curtailment(schedule):
        return f"{total} curtailed in {when}"
    return f"{total} of downward redispatch in {when}" + bool(renewable_mwh) * (
        f", of which {amount_text(renewable_mwh, 'MWh')} is curtailment of renewables"
    )


def lowered_text(schedule: Schedule) -> list[str]:
    """The same as `curtailment_lines`, on one line."""
    return [f"{_lowered_amount(schedule)}: {'; '.join(_lowered_places(schedule))}"] if len(schedule.curtailment) else []


def _lowered_places(schedule: Schedule) -> list[str]:
    """At which units, and for which limits."""
    by_unit_and_limit = curtailment_totals(schedule.curtailment, schedule.study.inputs.names)
    return [
        f"{word} " + listing((f"{name} ({amount_text(mwh, 'MWh')})" for name, mwh in totals.items()), MOST_BINDING)
        for word, totals in zip(("at", "for"), by_unit_and_limit, strict=True)
    ]


def is_all_curtailment(schedule: Schedule) -> bool:
    """The table `curtailment` has every generator that is lowered, but the word is only for renewables."""
    return bool(_is_renewable(schedule).all())


def curtailed_renewables_mwh(schedule: Schedule) -> float:
    return float(schedule.curtailment.curtailed_mwh[_is_renewable(schedule)].sum())


def _is_renewable(schedule: Schedule) -> np.ndarray:
    """For rows of `curtailment`. Unless the net says otherwise, an sgen without a rating follows the weather."""
    rows, inputs = schedule.curtailment, schedule.study.inputs
    found = np.zeros(len(rows), dtype=bool)
    for element in rows.element.unique():
        by_default = np.isnan(inputs.static(element, "max_p_mw")) & (element == "sgen")
        renewables = inputs.net[element].index[inputs.static(element, "renewable", by_default) != 0]
        found |= ((rows.element == element) & rows["index"].isin(renewables)).to_numpy(dtype=bool)
    return found


def curtailment_totals(curtailment: pd.DataFrame, names: Names) -> tuple[pd.Series, pd.Series]:
    """MWh by unit and by limit, largest first."""

    def limit(element: str, index: Any, quantity: str, outage: str) -> str:
        if not element:
            return "other rules"
        without = f" without {names.outage(outage, short=True)}" if outage else ""
        return f"{quantity_words(quantity).text} of {names.short(element, index)}{without}"

    def totals(name_of: Any, *columns: str) -> pd.Series:
        mwh = curtailment.groupby(list(columns), dropna=False).curtailed_mwh.sum()
        return mwh.groupby([name_of(*key) for key in mwh.index]).sum().sort_values(ascending=False)

    by_limit = totals(limit, "limit_element", "limit_index", "limit_quantity", "outage")
    return totals(names.short, "element", "index"), by_limit
