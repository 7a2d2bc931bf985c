"""What a check does not keep of its outages, found by solving some of its periods again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.flow.contingency import OutageFlows
from gridstudy.flow.outages import Outage
from gridstudy.flow.replay import Replay, flows_mw
from gridstudy.flow.response.limits import Readings
from gridstudy.plot.loadings import Label


class WorstCase(NamedTuple):
    """The outage that loads a branch most, and then the power into it by each of its columns in `FLOWS`."""

    percent: float
    outage: Outage
    period: int
    p_mw: tuple[float, ...]


def worst_cases(replay: Replay, period_of: dict[Label, int]) -> dict[Label, WorstCase]:
    """For each branch, in the period at its position."""
    row_of = {label: replay.inputs.net[label[0]].index.get_loc(label[1]) for label in period_of}

    def worst_in(flows: OutageFlows) -> dict[Label, WorstCase]:
        after, found = flows.after, {}
        p_mw, loading_percent = flows_mw(flows), Readings(after).loading_percent
        for label, period in period_of.items():
            element, row = label[0], row_of[label]
            percent = np.where(after.cases.happens & (flows.period == period), loading_percent[element][:, row], np.nan)
            if np.isfinite(percent).any():
                case = np.nanargmax(percent)
                own_mw = tuple(table[case, row] for key, table in p_mw.items() if key[0] == element)
                found[label] = WorstCase(percent[case], replay.outages[flows.outage[case]], period, own_mw)
        return found

    worst: dict[Label, WorstCase] = {}
    for part in replay.solved_again(replay.outages, np.unique(list(period_of.values())), worst_in):
        worst |= {
            label: case for label, case in part.items() if label not in worst or case.percent > worst[label].percent
        }
    return worst
