"""What a check does not keep of its outages, found by solving some of its periods again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridstudy.flow.contingency import OutageFlows, changes_after
from gridstudy.flow.outages import Outage
from gridstudy.flow.plain import PlainFlow
from gridstudy.flow.replay import FLOWS, Replay, flows_mw
from gridstudy.grid.data.columns import Key
from gridstudy.plot.loadings import Label, highest, lowest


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
        # Only the signs are drawn, and those hold for a branch that has lost a circuit too.
        p_mw = flows_mw(flows)
        for label, period in period_of.items():
            element, row = label[0], row_of[label]
            percent = np.where(
                _counts(flows) & (flows.period == period), after.loading_percent[element][:, row], np.nan
            )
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


def voltage_range_pu(replay: Replay, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The study's periods x buses: the lowest and the highest voltage after any outage, in those at `periods`."""

    def range_in(flows: OutageFlows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        vm_pu = np.where(_counts(flows)[:, None], flows.after.vm_pu, np.nan)
        vm_pu = vm_pu.reshape(len(flows.after.cases.outages), -1, vm_pu.shape[1])
        return flows.period[: vm_pu.shape[1]], lowest(vm_pu), highest(vm_pu)

    low_pu, high_pu = np.full((2, len(replay.inputs), len(replay.inputs.net.bus)), np.nan)
    for rows, low, high in replay.solved_again(replay.outages, periods, range_in):
        low_pu[rows], high_pu[rows] = np.fmin(low_pu[rows], low), np.fmax(high_pu[rows], high)
    return low_pu, high_pu


def pandapower_flows_mw(replay: Replay, cases: Iterable[tuple[Outage, int]]) -> Iterator[dict[Key, np.ndarray]]:
    """The rows of `FLOWS` for each outage and period. A replay has none for a case that the engine has not solved."""
    plain = None
    for outage, period in cases:
        plain = plain or PlainFlow(replay.inputs, replay.options)
        results = plain.run(period, changes_after(replay.inputs, replay.options, period, outage)) or {}
        yield {key: results[key] for key in FLOWS if key in results}


def _counts(flows: OutageFlows) -> np.ndarray:
    return flows.after.cases.happens & ~flows.after.cases.splits
