"""Takes each branch out in turn, and checks pandapower's power flow without it."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from gridstudy.base.progress import progress
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.flow.outages import Outage, OutageSet, SecurityCriterion, as_pairs, emergency_percent, listed_outages
from gridstudy.flow.power_flow import Flows
from gridstudy.grid.data.columns import Key
from gridstudy.study.study import Study
from gridstudy.verification.network_limits import BRANCH_ELEMENTS, Results, check_voltages, complete_loading
from gridstudy.verification.tasks import Run, Runner
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, Violations

WORST_LOADING = "loading_percent_nminus1"


def as_criterion(outages: Any, study: Study) -> SecurityCriterion | None:
    """What `verify`'s argument asks for. The emergency rating is the study's own, if it has one."""
    if outages is None or outages is False or isinstance(outages, SecurityCriterion):
        return outages or None
    factor = next((f.emergency_factor for f in study.features if isinstance(f, SecurityCriterion)), 1.0)
    every = outages is True or (isinstance(outages, str) and outages.lower() in ("all", "n-1"))
    return SecurityCriterion(None if every else as_pairs(outages, "outages"), factor)


def check_outages(
    found: Violations, grid: DcGrid, runner: Runner, wanted: SecurityCriterion, converged: np.ndarray
) -> tuple[Results, list[tuple[str, Any]]]:
    """Each branch's worst loading under any outage, and the outages that are left out as islanding."""
    inputs, net = grid.inputs, grid.inputs.net
    outages = listed_outages(net, wanted.outages)
    worst = {element: np.full((len(inputs), len(net[element])), np.nan) for element in BRANCH_ELEMENTS}
    islanding: set[Outage] = set()
    runs: list[Run] = []
    for network, periods in grid.states:
        in_state = OutageSet(inputs, grid.branches, network, periods[0], outages)
        islanding.update(in_state.islanding)
        runs += runner.runs(periods[converged[periods]], in_state.survivable)
    place: dict[Outage | None, int] = {outage: number for number, outage in enumerate(outages)}
    runs.sort(key=lambda run: place[run.outage])
    with progress(f"{runner.flow.upper()} power flow under outages") as report:
        for outage, solved in groupby(runner.results(runs, _is_checked), lambda pair: pair[0].outage):
            assert outage is not None
            report(f"outage {place[outage] + 1} of {len(outages)}")
            found.outage = f"{outage.element} {net[outage.element].index[outage.row]}"
            results = _joined(found, solved)
            for element, so_far in worst.items():
                if (loading := results.get((element, "loading_percent"))) is not None:
                    limit = emergency_percent(inputs, element, wanted.emergency_factor)
                    found.above(element, "loading_percent", loading, limit, LOADING_TOLERANCE_PERCENT)
                    np.fmax(so_far, loading, out=so_far)
            if runner.flow == "ac" and results:
                check_voltages(found, results)
    found.outage = None
    labels = [(element, net[element].index[row]) for element, row in sorted(islanding)]
    return {(element, WORST_LOADING): loading for element, loading in worst.items()}, labels


def _is_checked(key: Key) -> bool:
    return key == ("bus", "vm_pu") or key[1] == "loading_percent" or key[0] == "impedance"


def _joined(found: Violations, solved: Iterable[tuple[Run, Flows]]) -> Results:
    whole = Flows({}, np.zeros(len(found.inputs), dtype=bool))
    for run, flows in solved:
        whole.put(run.periods, flows.results)
        for period in run.periods[~flows.converged]:
            found.not_converged(period)
    complete_loading(found.inputs, whole.results)
    return whole.results
