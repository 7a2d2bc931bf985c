"""Solves a check's power flow again after one outage, since a check keeps only the worst of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridstudy.flow.contingency import OutageFlows, Work
from gridstudy.flow.engine.network import Network
from gridstudy.flow.engine.tables import ResultTables
from gridstudy.flow.options import Options
from gridstudy.flow.outages import Outage, SecurityCriterion
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.ratings import LOADED_ELEMENTS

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
    options: Options
    uses_engine: bool
    criterion: SecurityCriterion = field(default_factory=SecurityCriterion)
    outages: Sequence[Outage] = ()

    def after(self, outage: Outage, periods: np.ndarray) -> tuple[np.ndarray, dict[Key, np.ndarray]]:
        """Whether each period of the study is solved, and the tables of `KEYS`, which are NaN where it is not.

        `periods` are the positions to solve, in order. Where only pandapower finds a solution, the flows are NaN.
        """
        network, count = Network(self.inputs, self.options), len(self.inputs)
        tables = {key: np.full((count, len(self.inputs.net[key[0]])), np.nan) for key in KEYS}
        is_solved = np.zeros(count, dtype=bool)
        work = Work([outage], np.zeros(1, dtype=int), periods, partial(_tables, outage), self.uses_engine)
        for _, (rows, solved, own) in work.solve(network, periods):
            is_solved[rows] = solved
            for key, values in own.items():
                tables[key][rows[solved]] = values[solved]
        return is_solved, tables


def _tables(outage: Outage, flows: OutageFlows) -> Part:
    after, block = flows.after, flows.after.cases.block
    tables: dict[Key, np.ndarray] = {("bus", "vm_pu"): after.vm_pu}
    tables |= {(element, "loading_percent"): values for element, values in after.loading_percent.items()}
    if after.solution is not None:
        results = ResultTables(block, after.solution)
        for element, column in (key for key in FLOWS if len(block.inputs.net[key[0]])):
            # These tables take the admittances of the intact net.
            circuits = block.inputs.static(element, "parallel", 1)
            left = circuits.copy()
            for loss in (loss for loss in outage.losses if loss.element == element):
                left[loss.row] = max(left[loss.row] - loss.circuits, 0)
            p_mw = results[element, column] * left / circuits
            tables[element, column] = np.where(after.solution.solved[:, None], p_mw, np.nan)
    return flows.period, after.solved, tables
