"""Power flow results over time, under the user's own elements."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from gridstudy.flow.series import Flows
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import compacted
from gridstudy.grid.network.phases import NEUTRAL_LOADING, PHASES, UNBALANCE, of_phase
from gridstudy.grid.setpoints.slack import PowerFlowInputs

# What a result has even when no period converged.
ALWAYS = {
    "bus": ("vm_pu", "va_degree"),
    "line": ("p_from_mw", "loading_percent"),
    "trafo": ("p_hv_mw", "loading_percent"),
    "trafo3w": ("p_hv_mw", "loading_percent"),
    "impedance": ("p_from_mw", "loading_percent"),
    **dict.fromkeys(("ext_grid", "gen", "sgen", "load", "storage"), ("p_mw", "q_mvar")),
}
LIMITED_BY_PHASE = (("bus", "vm_pu"), ("line", "loading_percent"), ("trafo", "loading_percent"))
ALWAYS_IN_PHASES = (
    *((element, of_phase(column, phase)) for element, column in LIMITED_BY_PHASE for phase in PHASES),
    *(UNBALANCE, NEUTRAL_LOADING),
)


class OwnResults(Mapping[Key, np.ndarray]):
    """The power of a stand-in counts for the unit that it stands for. Each table is made once, when first asked for."""

    def __init__(self, plan: PowerFlowInputs, flows: Flows) -> None:
        self._plan, self._flows = plan, flows
        always = ((element, column) for element, columns in ALWAYS.items() for column in columns)
        of_phases = ALWAYS_IN_PHASES if flows.network.options.has_phases else ()
        self._tables: dict[Key, np.ndarray | None] = dict.fromkeys([*flows, *always, *of_phases])

    def __getitem__(self, key: Key) -> np.ndarray:
        if (table := self._tables[key]) is None:
            table = self._tables[key] = compacted(self._made(*key))
        return table

    def __setitem__(self, key: Key, table: np.ndarray) -> None:
        self._tables[key] = table

    def __contains__(self, key: object) -> bool:
        return key in self._tables

    def __iter__(self) -> Iterator[Key]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def _made(self, element: str, column: str) -> np.ndarray:
        inputs, stand_ins = self._plan.inputs, self._plan.stand_ins
        table, own_gens = self._of_power_flow(element, column), len(inputs.net.gen) - len(stand_ins)
        for offset, (own_element, row) in enumerate(stand_ins):
            if own_element == element and column in ("p_mw", "q_mvar"):
                # pandapower leaves the results of ext_grids blank while none is in service.
                table[:, row] = np.nan_to_num(table[:, row]) + self._of_power_flow("gen", column)[:, own_gens + offset]
        return table[:, :own_gens] if element == "gen" else table

    def _of_power_flow(self, element: str, column: str) -> np.ndarray:
        if (element, column) in self._flows:
            return self._flows[element, column]
        return np.full((len(self._plan.inputs), len(self._plan.inputs.net[element])), np.nan)
