"""Takes each branch out in turn, and checks pandapower's power flow without it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gridstudy.features.contingencies import Contingencies
from gridstudy.grid.outages import Outage, OutageSet, as_pairs, emergency_percent, listed_outages
from gridstudy.grid.power_flow import PowerFlow
from gridstudy.grid.topology import Grid
from gridstudy.progress import progress
from gridstudy.study import Study
from gridstudy.verification.network_limits import BRANCH_ELEMENTS, Results, check_voltages, complete_loading
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, Violations

WORST_LOADING = "loading_percent_nminus1"


def as_contingencies(outages: Any, study: Study) -> Contingencies | None:
    """What `verify`'s argument asks for. The emergency rating is the study's own, if it has one."""
    if outages is None or outages is False or isinstance(outages, Contingencies):
        return outages or None
    factor = next((f.emergency_factor for f in study.features if isinstance(f, Contingencies)), 1.0)
    every = outages is True or (isinstance(outages, str) and outages.lower() in ("all", "n-1"))
    return Contingencies(None if every else as_pairs(outages, "outages"), factor)


def check_outages(
    found: Violations, grid: Grid, power_flow: PowerFlow, wanted: Contingencies, converged: np.ndarray
) -> tuple[Results, list[tuple[str, Any]]]:
    """Each branch's worst loading under any outage, and the outages that are left out as islanding."""
    inputs, net = grid.inputs, grid.inputs.net
    outages = listed_outages(net, wanted.outages)
    worst = {element: np.full((len(inputs), len(net[element])), np.nan) for element in BRANCH_ELEMENTS}
    islanding: set[Outage] = set()
    with progress(f"{power_flow.flow.upper()} power flow under outages") as report:
        for network, periods in grid.states:
            in_state = OutageSet(inputs, grid.branches, network, periods[0], outages)
            islanding.update(in_state.islanding)
            for number, outage in enumerate(in_state.survivable):
                report(f"outage {number + 1} of {len(in_state.survivable)}")
                found.outage = f"{outage.element} {net[outage.element].index[outage.row]}"
                results = _results_without(found, power_flow, outage, periods[converged[periods]])
                for element, so_far in worst.items():
                    if (loading := results.get((element, "loading_percent"))) is not None:
                        limit = emergency_percent(inputs, element, wanted.emergency_factor)
                        found.above(element, "loading_percent", loading, limit, LOADING_TOLERANCE_PERCENT)
                        np.fmax(so_far, loading, out=so_far)
                if power_flow.flow == "ac" and results:
                    check_voltages(found, results)
    found.outage = None
    labels = [(element, net[element].index[row]) for element, row in sorted(islanding)]
    return {(element, WORST_LOADING): loading for element, loading in worst.items()}, labels


def _results_without(found: Violations, power_flow: PowerFlow, outage: Outage, periods: np.ndarray) -> Results:
    results: Results = {}
    for period in periods:
        power_flow.set_period(period)
        with _without(power_flow.net[outage.element], outage.row):
            snapshot = power_flow.run()
        if snapshot is None:
            found.not_converged(period)
        for key, values in (snapshot or {}).items():
            if key[0] in ("bus", *BRANCH_ELEMENTS):
                results.setdefault(key, np.full((len(found.inputs), len(values)), np.nan))[period] = values
    complete_loading(found.inputs, results)
    return results


@contextmanager
def _without(table: Any, row: int) -> Iterator[None]:
    index = table.index[row]
    has_more = "parallel" in table and table.at[index, "parallel"] > 1
    column = "parallel" if has_more else "in_service"
    before = table.at[index, column]
    table.at[index, column] = before - 1 if has_more else False
    try:
        yield
    finally:
        table.at[index, column] = before
