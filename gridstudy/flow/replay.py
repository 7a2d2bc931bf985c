"""A check's power flow again: as a net, or after one outage, since a check keeps only the worst of each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridstudy.flow.contingency import OutageFlows, Work
from gridstudy.flow.criterion import SecurityCriterion
from gridstudy.flow.engine.network import Network
from gridstudy.flow.options import START_OPTIONS, PowerFlowOptions, start_of
from gridstudy.flow.outages import Outage
from gridstudy.flow.phases.nets import three_phase_net
from gridstudy.flow.phases.solving import solver_options
from gridstudy.flow.response.limits import Readings
from gridstudy.flow.response.tables import CaseTables
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.grid.quiet import quietly
from gridstudy.grid.setpoints.write_back import net_in_period

FLOWS = (
    *((element, "p_from_mw") for element in ("line", "impedance")),
    ("trafo", "p_hv_mw"),
    *(("trafo3w", f"p_{side}_mw") for side in ("hv", "mv", "lv")),
)
KEYS = (("bus", "vm_pu"), *((element, "loading_percent") for element in LOADED_ELEMENTS), *FLOWS)
Part = tuple[np.ndarray, np.ndarray, dict[Key, np.ndarray]]


@dataclass(frozen=True)
class Replay:
    """`inputs` are the set points, and `outages` those that were checked, with their corrective moves."""

    inputs: Inputs
    options: PowerFlowOptions
    uses_engine: bool
    criterion: SecurityCriterion = field(default_factory=SecurityCriterion)
    outages: Sequence[Outage] = ()

    def net(self, period: int) -> Any:
        """An independent copy of the intact net that was solved, with the options in its `user_pf_options`."""
        net = net_in_period(self.inputs, period)
        net["bus"] = net.bus.drop(columns=list(START_OPTIONS), errors="ignore")
        if self.options.has_phases:
            with quietly():
                net = three_phase_net(net)
            net["user_pf_options"] = solver_options(self.options)
        else:
            # What the controllers set is in the net already.
            given = {name: value for name, value in self.options.given.items() if name != "run_control"}
            net["user_pf_options"] = {**(net.get("user_pf_options") or {}), **start_of(self.inputs, period), **given}
        return net

    def after(self, outage: Outage, periods: np.ndarray) -> tuple[np.ndarray, dict[Key, np.ndarray]]:
        """Whether each period of the study is solved, and the tables of `KEYS`, which are NaN where it is not.

        `periods` are the positions to solve, in order.
        """
        count = len(self.inputs)
        tables = {key: np.full((count, len(self.inputs.net[key[0]])), np.nan) for key in KEYS}
        is_solved = np.zeros(count, dtype=bool)
        for rows, solved, own in self.solved_again([outage], periods, _tables):
            is_solved[rows] = solved
            for key, values in own.items():
                tables[key][rows[solved]] = values[solved]
        return is_solved, tables

    def solved_again(
        self, outages: Sequence[Outage], periods: np.ndarray, summarise: Callable[[OutageFlows], Any]
    ) -> Iterator[Any]:
        """What `summarise` keeps of each batch of cases."""
        self.options.refuse_outages_in_phases()
        if len(periods):
            work = Work(outages, np.arange(len(outages)), periods, summarise, self.uses_engine)
            yield from (summary for _, summary in work.solve(Network(self.inputs, self.options), periods))


def flows_mw(flows: OutageFlows) -> dict[Key, np.ndarray]:
    """Cases x rows for `FLOWS`."""
    tables = CaseTables(flows.after)
    return {key: tables[key] for key in FLOWS if key in tables}


def _tables(flows: OutageFlows) -> Part:
    after = flows.after
    tables: dict[Key, np.ndarray] = {("bus", "vm_pu"): after.vm_pu}
    tables |= {(element, "loading_percent"): values for element, values in Readings(after).loading_percent.items()}
    return flows.period, after.solved, tables | flows_mw(flows)
